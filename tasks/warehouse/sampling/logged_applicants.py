"""The applicants that the decision log knows: each once, at their first decision by a champion."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.card.values import holds_any
from scorecard_core.errors import DataError
from scorecard_core.loans import DECIDED, Applicants, Loans
from tasks.project import Project
from tasks.reading import Column, ReadingSettings, Schema, read_frame
from tasks.warehouse.sampling.catalogue import Catalogue
from tasks.warehouse.sampling.fetching import fetch_numbered
from tasks.warehouse.sampling.joins import Joined
from tasks.warehouse.storage.columns import JOINED, LOAN
from tasks.warehouse.storage.connection import Connection, literal, parquet, reading, scalar
from tasks.warehouse.storage.decision_log import INPUT, BatchNote, LoggedBatch, log_lock, logged_batches
from tasks.warehouse.storage.ledger import schema_in
from tasks.warehouse.storage.parts import kinds_of, parts_as_of, stack, stored_parts, whole_key

MOST_APPLICANTS = 1_000_000
MONTHS_TO_SETTLE = 6
"""A column that the batches of so many latest months all brought is not lacking. Months without it are left out."""
_STRAYS = 0.02
"""Up to this share of a month's applicants may lack a column that the others have. They are left out."""
_DTYPES = {"text": "str", "date": "datetime64[us]"}
Marks = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class _Inputs:
    """The applicants' columns, and for each of them who ``brought`` it."""

    columns: pd.DataFrame
    brought: dict[str, Marks]


def logged_applicants(
    project: Project,
    as_of: int | None,
    columns: Sequence[str],
    until: str | None = None,
    deliveries: Sequence[str] | None = None,
) -> Applicants | None:
    """Those of the months up to ``as_of``, in order of month and id. None if there are none.

    Only the batches that were logged by the ISO time ``until`` count, and tables are joined as they stood after
    ``deliveries``. The facts are ``id``, ``month``, ``weight``, and what the version decided.
    """
    if not logged_batches(project):
        return None
    with log_lock(project):  # A batch that is taking its time stamp just now is waited for.
        batches = [each for each in logged_batches(project) if not until or each.time <= datetime.fromisoformat(until)]
    logged = [(batch, note) for batch in batches if (note := batch.note()).applications]
    if not logged:
        return None
    with reading(project) as connection:
        catalogue = Catalogue.of(connection, project, parts_as_of(connection, project, as_of, deliveries), deliveries)
        wanted = list(dict.fromkeys([*columns, *project.sample.exclude]))
        schema = _schema(connection, catalogue, wanted)
        first = _first_decisions(connection, logged, as_of)
        if not len(first):
            return None
        inputs = _logged_inputs(project, schema, logged, first)
        for join in catalogue.joins:
            _join(connection, project, join, inputs, first)
    for name in wanted:
        if derived := catalogue.derived.get(name):
            inputs.columns[name] = derived.values(inputs.columns)
            sources = [inputs.brought[each] for each in derived.formula.inputs]
            inputs.brought[name] = np.all([np.ones(len(first), dtype=bool), *sources], axis=0)
    in_scope = ~_excluded(project, inputs)
    lacking, kept = _lacking({name: inputs.brought[name] for name in columns}, first["month"], in_scope)
    if not kept.any():
        return None
    frame = inputs.columns.loc[kept, list(columns)].reset_index(drop=True)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("str"), "category"))
    facts = first.loc[kept, ["id", "month", "weight", *DECIDED]].reset_index(drop=True)
    return Applicants(Loans(frame, facts), "decision log", lacking)


def _first_decisions(
    connection: Connection, logged: Sequence[tuple[LoggedBatch, BatchNote]], as_of: int | None
) -> pd.DataFrame:
    """The applicants' facts, with the ``batch``, ``file`` and ``place`` of each one's row."""
    files = [
        (str(batch.path), number, place, each.digest, note.version, note.load)
        for number, (batch, note) in enumerate(logged)
        for place, each in enumerate(note.files)
    ]
    names = ["filename", "batch", "file", "digest", "version", "load"]
    connection.register("logged_files", pd.DataFrame(files, columns=names).astype({"load": "Int64"}))
    rows = parquet([batch.path for batch, _ in logged], "filename = true", "file_row_number = true")
    # As ``content_keys`` makes them: the hash of the row and of no month, plus a count among rows that are alike.
    no_month = int(pd.util.hash_array(np.zeros(1, np.int64))[0])
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE first_decisions AS
        WITH decided AS NOT MATERIALIZED (
            SELECT id, likeness, month, score, pd, coalesce(decision = 'accept', true)::DOUBLE AS approved,
                   coalesce(decision = 'refer', false)::DOUBLE AS referred,
                   batch, file, file_row_number AS place, digest, version, load
            FROM {rows} JOIN logged_files USING (filename, file)),
        unnamed AS (
            FROM decided WHERE id IS NULL QUALIFY rank() OVER (PARTITION BY digest ORDER BY batch, file) = 1),
        keyed AS (
            FROM decided WHERE id IS NOT NULL
            QUALIFY row_number() OVER (PARTITION BY id ORDER BY batch, place) = 1
            UNION ALL
            SELECT * REPLACE (((likeness::HUGEINT + {no_month} - 1
                + row_number() OVER (PARTITION BY likeness ORDER BY batch, place)) % {2**64})::VARCHAR AS id)
            FROM unnamed)
        SELECT * EXCLUDE (likeness, digest, load) FROM keyed
        ANTI JOIN {_loans_by_load(connection)} loans
            ON loans.id = keyed.id AND loans.since <= coalesce(keyed.load, 0)
        WHERE coalesce(month, 0) <= {10**9 if as_of is None else as_of}"""
    )
    one_in = max(1, math.ceil(scalar(connection, "SELECT count(*) FROM first_decisions") / MOST_APPLICANTS))
    query = f"""SELECT *, {one_in}::DOUBLE AS weight FROM first_decisions WHERE md5_number_lower(id) % {one_in} = 0
                ORDER BY month, id"""
    first = connection.sql(query).to_arrow_table().to_pandas()
    connection.execute("DROP TABLE first_decisions")
    return first.astype({"id": "str", "month": "Int32", "version": float})


def _loans_by_load(connection: Connection) -> str:
    """A relation of the ids in the warehouse, and the load ``since`` which each has been there.

    Where an earlier edition of a whole month was pruned, that month's loans count from then.
    """
    query = """SELECT own.part, least(own.added_in, min(earlier.added_in)) FROM parts own
               LEFT JOIN (FROM parts SEMI JOIN pruned_parts USING (part)) earlier
                   ON earlier.feed = own.feed AND earlier.month = own.month
                   AND coalesce(earlier.seen_through, earlier.month) >= earlier.month
               GROUP BY own.part, own.added_in"""
    since = dict(connection.execute(query).fetchall())
    parts = stored_parts(connection, f"NOT starts_with(feed, {literal(JOINED)})")
    selects = [f"SELECT {LOAN} AS id, {since[part.number]} AS since FROM {part.relation}" for part in parts]
    rows = stack(["SELECT NULL::VARCHAR AS id, 0 AS since", *selects])
    return f"(SELECT id, min(since) AS since FROM {rows} GROUP BY id)"


def _schema(connection: Connection, catalogue: Catalogue, wanted: Sequence[str]) -> Schema:
    """How the warehouse reads these columns today, and those that they are derived from or joined by."""
    project = catalogue.project
    stored = schema_in(connection, project) or Schema()
    known = {each.name: each for each in stored.recoding(project.data.recode).columns}
    for join in (each for each in catalogue.built.joins if not each.summarised):
        table = schema_in(connection, project.table(join.table)) or Schema()
        table = table.recoding(project.data.join[join.table].recode)
        own = {each.name: each for each in table.columns}
        known |= {each.name: replace(own[each.source], name=each.name) for each in join.columns if each.source in own}
    names = [name for name in wanted if name not in catalogue.derived]
    names += [each for name in wanted if name in catalogue.derived for each in catalogue.derived[name].formula.inputs]
    if catalogue.joins:
        names += [*project.data.join_keys, *filter(None, [project.data.originated])]
    kinds, columns = kinds_of(catalogue.parts) | catalogue.further, []
    for name in dict.fromkeys(names):
        kind = kinds.get(name, "empty")
        columns.append(known[name] if name in known and known[name].kind == kind else Column(name, kind))  # type: ignore[arg-type]
    return replace(stored, columns=tuple(columns))


def _logged_inputs(
    project: Project, schema: Schema, logged: Sequence[tuple[LoggedBatch, BatchNote]], first: pd.DataFrame
) -> _Inputs:
    """With today's names, codes and types, as the warehouse would give them to an old file that it read again."""
    brought = {name: np.zeros(len(first), dtype=bool) for name in schema.kinds}
    pieces: dict[tuple[str, pa.DataType], list[tuple[NDArray[np.intp], pa.ChunkedArray]]] = defaultdict(list)
    for number, rows in first.sort_values(["batch", "place"]).groupby("batch"):
        batch, note = logged[int(number)]  # type: ignore[arg-type]
        targets, names = rows.index.to_numpy(), _names_today(project, note, schema)
        table = pa.concat_tables(_rows_at(batch, rows["place"].to_numpy(), ["file", *(INPUT + n for n in names)]))
        for then, today in names.items():
            if INPUT + then in table.column_names:
                has = np.array([then in file.columns for file in note.files])
                brought[today][targets] = has[rows["file"].to_numpy()]
                pieces[today, table[INPUT + then].type].append((targets, table[INPUT + then]))
    schema = _typed_as_logged(schema, list(pieces))
    columns = {
        name: pd.Series(index=first.index, dtype=_DTYPES.get(kind, float)) for name, kind in schema.kinds.items()
    }
    for (name, kind), found in pieces.items():
        targets = np.concatenate([each for each, _ in found])
        values = pa.chunked_array([chunk for _, each in found for chunk in each.chunks], kind).to_pandas()
        read = read_frame(values.to_frame(name), schema.only([name]), ReadingSettings())
        columns[name] = columns[name].fillna(read.frame[name].set_axis(targets))
        if 2 * len(read.problems) > values.count():
            brought[name][targets] = False
    if project.data.id in columns:
        columns[project.data.id], brought[project.data.id] = first["id"], np.ones(len(first), dtype=bool)
    return _Inputs(pd.DataFrame(columns, first.index), brought)


def _typed_as_logged(schema: Schema, logged: Sequence[tuple[str, pa.DataType]]) -> Schema:
    """A column may be empty in every loan, and filled for those whom a rule on it declines."""

    def typed(column: Column) -> Column:
        types = [each for name, each in logged if name == column.name]
        if any(pa.types.is_string(each) or pa.types.is_large_string(each) for each in types):
            return Column(column.name, "text")
        return Column(column.name, "date" if any(map(pa.types.is_temporal, types)) else "number")

    return replace(schema, columns=tuple(typed(each) if each.kind == "empty" else each for each in schema.columns))


def _names_today(project: Project, note: BatchNote, schema: Schema) -> dict[str, str]:
    """For each column of the batch that is wanted, the name that the project has for it today."""
    rename = project.data.rename
    changed = {note.rename.get(source, source): name for source, name in rename.items()}
    logged = dict.fromkeys(name for file in note.files for name in file.columns)
    names = {name: changed.get(name, name) for name in logged}
    return {then: today for then, today in names.items() if today in schema.kinds}


def _rows_at(batch: LoggedBatch, places: NDArray[np.int64], columns: Sequence[str]) -> Iterator[pa.Table]:
    start = 0
    for table in batch.tables(columns):
        low, high = np.searchsorted(places, [start, start + len(table)])
        yield table.take(places[low:high] - start)
        start += len(table)


def _join(connection: Connection, project: Project, join: Joined, inputs: _Inputs, first: pd.DataFrame) -> None:
    """Give those who brought the key, and not a column, that column as it was known on their date."""
    keys, frame, brought = join.definition.key_columns, inputs.columns, inputs.brought
    keyed = np.all([brought[key] for key in keys], axis=0)
    kinds = {name: kind for name, (_, kind) in join.columns.items() if name in frame and (keyed & ~brought[name]).any()}
    if not kinds:
        return
    # With no date of their own, all that is sure to have been known is what was there when their month began.
    months = first["month"].to_numpy(dtype=float, na_value=np.nan) - 1970 * 12
    known = pd.Series(months.astype("datetime64[M]").astype("datetime64[us]"))
    if (day := frame.get(project.data.originated or "")) is not None:
        known = day.mask(day == day.dt.normalize(), day + pd.Timedelta(days=1, microseconds=-1)).fillna(known)
    own = {f"_key{place}": frame[key] for place, key in enumerate(keys)}
    connection.register("applied", pa.table({"_n": np.arange(len(frame)), "_known": known, **own}))
    applied = f"(SELECT _n, _known, {whole_key(f'{each}::VARCHAR' for each in own)} AS _key FROM applied)"
    try:
        join.attach(connection, "joined_applicants", applied, list(kinds))
    except DataError:  # The table serves the book, and these keys alone have rows that differ.
        return
    found = fetch_numbered(connection, "joined_applicants", len(frame), kinds | {"_rows": "number"})
    if not _knows_the_declined((found["_rows"] == 1).to_numpy(), first, keyed):
        return
    for name in kinds:
        frame[name] = frame[name].where(brought[name], found[name].astype(frame[name].dtype))
        brought[name] = brought[name] | keyed


def _knows_the_declined(matched: Marks, first: pd.DataFrame, keyed: Marks) -> bool:
    """A table may hold booked loans alone. Then to have no row in it says nothing of an applicant."""
    approved = first["approved"].to_numpy() == 1
    accepted, declined = matched[keyed & approved], matched[keyed & ~approved]
    if not (len(accepted) and len(declined)):
        return bool(matched.any())
    return bool(matched.any() and declined.mean() >= accepted.mean() / 2)


def _excluded(project: Project, inputs: _Inputs) -> Marks:
    excluded = np.zeros(len(inputs.columns), dtype=bool)
    for name, values in project.sample.exclude.items():
        numbers = [int(each) for each in values if isinstance(each, bool)]  # A derived condition is 1 or 0.
        excluded |= holds_any(inputs.columns[name], [*values, *numbers]) & inputs.brought[name]
    return excluded


def _lacking(brought: Mapping[str, Marks], month: pd.Series, in_scope: Marks) -> tuple[frozenset[str], Marks]:
    """The columns that are lacking, and the applicants who have all the others."""
    months, places = np.unique(month.fillna(0).to_numpy(dtype=int), return_inverse=True)
    counts = np.bincount(places, in_scope, len(months))
    lacking, kept = set(), in_scope.copy()
    for name, has in brought.items():
        without = np.bincount(places, in_scope & ~has, len(months)) > _STRAYS * counts
        if without[-MONTHS_TO_SETTLE:].any():
            lacking.add(name)
        else:
            kept &= has & ~without[places]
    return frozenset(lacking), kept
