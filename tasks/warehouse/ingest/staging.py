"""Reading what has arrived and laying it out, a Parquet file for each month, ready to be checked."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.errors import DataError, NotYetDelivered, SettingsError, suggestion
from scorecard_core.months import month_label, months_of, parse_month
from tasks import reading as reader
from tasks.project import Project
from tasks.reading.disk_store import DiskStore, clear_disk_stores
from tasks.warehouse.ingest.arrivals import Arrival, is_settled
from tasks.warehouse.ingest.part_files import write_parts
from tasks.warehouse.ingest.rereading import without_replaced
from tasks.warehouse.ingest.setting_aside import bad_rows_of, gone_bad
from tasks.warehouse.ingest.source_files import stamp_of, wait_until_quiet, without_own_month
from tasks.warehouse.ingest.staged import Staged
from tasks.warehouse.sampling.labelling import check_layout
from tasks.warehouse.storage import columns as roles
from tasks.warehouse.storage.columns import LOAN, MONTH, ROW
from tasks.warehouse.storage.connection import plain_disk_errors, reading
from tasks.warehouse.storage.erasures import Erased, id_column
from tasks.warehouse.storage.ledger import ledger_of, schema_in
from tasks.warehouse.storage.parts import Kind, Part, last_month, parts_as_of, today

_EARLIEST = parse_month("1950-01")
QUIET_SECONDS = 1.0


@contextmanager
def staging_folder(project: Project) -> Iterator[Path]:
    """Scratch space in the warehouse, cleared also of what a killed run left. Hold the project's lock around it."""
    warehouse = project.workspace.warehouse
    with plain_disk_errors(project):
        spilt = (path for path in warehouse.glob("spill-[0-9]*") if not psutil.pid_exists(int(path.name[6:])))
        scratch = ("staging-*", ".*.partial*", "parquet/.*.partial*", "parquet/[el]*/.*.partial*")
        for stale in (*spilt, *(path for pattern in scratch for path in warehouse.glob(pattern))):
            shutil.rmtree(stale) if stale.is_dir() else stale.unlink()
        clear_disk_stores(warehouse)
        warehouse.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="staging-", dir=warehouse) as folder:
            yield Path(folder)


def stage(project: Project, arrivals: Sequence[Arrival], as_of: int | None, folder: Path) -> list[list[Staged]]:
    """Read the arrivals, and group those that must be judged together because they share a month. Oldest first."""
    with reading(project) as connection:
        schema, ledger = schema_in(connection, project), ledger_of(connection, project)
        erased = Erased.read(connection)
        month_is_in = last_month(parts_as_of(connection, project, as_of)) == as_of
    files = []
    for arrival in arrivals:
        if arrival.tentative and month_is_in:
            continue
        with plain_disk_errors(project):
            file = _stage_one(project, arrival, schema, as_of, erased, Path(tempfile.mkdtemp(dir=folder)))
        lines = [each for each in ledger if each.source == arrival.source]
        if not is_settled(project, lines, file.arrival.checksum, as_of) and (file.parts or not arrival.tentative):
            files.append(file)
            schema = file.schema if file.parts else schema
    if any(file.arrival.again for file in files):
        with reading(project) as connection:
            files = without_replaced(connection, project, files)
    files.sort(key=lambda file: file.arrival.turn)
    of_one_month = len({each.month for each in arrivals}) == 1 and arrivals[0].month is not None
    return [files] if files and of_one_month else _sharing_months(files)


def _sharing_months(files: Sequence[Staged]) -> list[list[Staged]]:
    def months(group: Iterable[Staged]) -> set[int]:
        return {month or 0 for file in group for month in _months_of(file)}

    groups: list[list[Staged]] = []
    for file in files:
        joined = [group for group in groups if months(group) & months([file])]
        members = sorted([file, *(each for group in joined for each in group)], key=files.index)
        groups = [*(group for group in groups if group not in joined), members]
    return sorted(groups, key=lambda group: min(months(group), default=-1))


def _months_of(file: Staged) -> list[int | None]:
    """Of one that gave no rows, only the name can tell."""
    if file.parts or not file.arrival.month:
        return [part.month for part in file.parts]
    return [file.arrival.month]


def _stage_one(
    project: Project, arrival: Arrival, schema: reader.Schema | None, as_of: int | None, erased: Erased, folder: Path
) -> Staged:
    data = project.data
    kind: Kind = "snapshot" if data.as_of or arrival.month else "vintage" if data.originated else "undated"
    dated_by = data.as_of or (None if arrival.month else data.originated)
    until = (dated_by, as_of) if dated_by and as_of and (arrival.tentative or not arrival.month) else None
    try:
        table = _with_derived(project, _read(project, arrival, schema, until, DiskStore(folder)), until)
        _check_columns(project, arrival.source, list(table.frame), first=schema is None)
    except DataError as error:
        if isinstance(error, NotYetDelivered) or (arrival.path is None and "gave no answer" in str(error)):
            raise  # nothing was delivered, so there is nothing to refuse
        return Staged(replace(arrival, checksum=arrival.checksum or roles.digest_of(str(error))), error=str(error))
    if schema is None:
        check_layout(project, [kind])

    table = _without_erased(project, table, erased, schema)
    faults = {each.row: (each.column or "", each.cause) for each in table.faults}
    bad_rows = bad_rows_of(project, table.frame, table.lines, faults)
    table = _only(table, ~np.isin(np.arange(len(table.frame)), list(faults))) if faults else table
    reported = arrival.month or max(today(), as_of or 0)
    months = np.full(len(table.frame), arrival.month or 0)
    if dated_by:
        months = months_of(table.frame[dated_by]).to_numpy(dtype=int, na_value=0)
        months = np.where((months >= _EARLIEST) & (months <= reported), months, 0)
    blank = Part(arrival.source, kind, None, 0, "", {})
    written = write_parts(project, table.frame, months, blank, folder)
    parts, lines = tuple(part for part, _ in written), {part.month: table.lines[rows] for part, rows in written}
    last, notes = last_month(parts), table.notes
    edition = max((month for month in table.later if month <= reported), default=last)
    cut_short = None
    if last and data.originated and edition == last and _stops_early(table.frame[data.originated], last):
        cut_short = last - 1
        notes += (f"Its loans stop early in {month_label(last)}, so that month does not count as ended.",)
    if kind == "vintage":
        parts = tuple(replace(part, edition=edition, seen_through=cut_short or last) for part in parts)
    elif cut_short:
        parts = tuple(replace(part, seen_through=cut_short) if part.month == last else part for part in parts)
    if ahead := sum(rows for month, rows in table.later.items() if month > reported):
        notes += (f"{ahead:,} rows are dated in the future, and were not loaded.",)
    if arrival.path is None:
        arrival = replace(arrival, checksum=roles.digest_of([(part.month, part.digest) for part in parts]))
    bad_rate = float(gone_bad(project, table.frame).mean()) if parts else 0.0
    return Staged(arrival, parts, table.schema, notes, table.later, reported, "", bad_rows, bad_rate, lines)


def _only(table: reader.Table, kept: NDArray[np.bool_]) -> reader.Table:
    faults = tuple(replace(each, row=int(kept[: each.row].sum())) for each in table.faults if kept[each.row])
    return replace(table, frame=table.frame[kept].reset_index(drop=True), lines=table.lines[kept], faults=faults)


def _without_erased(project: Project, table: reader.Table, erased: Erased, known: reader.Schema | None) -> reader.Table:
    column = id_column(project, table.frame)
    if not (erased.hashes and column and (gone := erased.among(pa.array(table.frame[column]))).any()):
        return table
    kept, note = _only(table, ~gone), f"Left out the rows of erased loans ({gone.sum():,})."
    schema = held_categories(table.schema, kept.frame, [known] if known else [])
    return replace(kept, schema=schema, notes=(*table.notes, note))


def held_categories(schema: reader.Schema, rows: pd.DataFrame, known: Sequence[reader.Schema]) -> reader.Schema:
    """The schema with only those categories that these rows hold, or that were known before them."""
    unheld = {each.name: set(each.categories) for each in schema.columns if each.categories}
    for each in (column for other in known for column in other.columns if column.name in unheld):
        unheld[each.name] -= set(each.categories)
    held = {name: set(rows[name].unique()) for name in unheld if name in rows}
    return schema.forgetting({name: values - held.get(name, set()) for name, values in unheld.items()})


def _with_derived(project: Project, table: reader.Table, until: tuple[str, int] | None) -> reader.Table:
    """With the derived columns that date a row or tell its outcome, and without the rows that they date later."""
    if not (names := roles.derived_at_ingest(project)):
        return table
    from scorecard_core.deriving.expressions import derive

    kinds = {name: kind for name, kind in table.schema.kinds.items() if name in table.frame}
    if taken := set(project.data.derive) & set(kinds):
        raise SettingsError(f"data.derive.{min(taken)}: the data has such a column already. Choose another name.")
    derived = {name: derive(name, project.data.derive, kinds).values(table.frame) for name in names}
    for name in set(names) & set(roles.date_columns(project)):
        if derived[name].dtype.kind != "M":
            raise SettingsError(f"data.derive.{name} must give a date, as DATE '2024-03-01' + to_months(n) does.")
    table = replace(table, frame=table.frame.assign(**derived))
    if not until or until[0] not in derived:
        return table
    months = months_of(derived[until[0]]).to_numpy(dtype=int, na_value=0)
    return replace(_only(table, months <= until[1]), later=dict(Counter(months[months > until[1]].tolist())))


def _stops_early(starts: pd.Series, month: int) -> bool:
    """Whether the month lacks the later days on which earlier months made many of their loans."""
    months, days = months_of(starts).to_numpy(dtype=int, na_value=0), starts.dt.day.to_numpy(dtype=int, na_value=0)
    newest, usual = days[months == month], days[(months < month) & (months >= month - 12)]
    if not len(newest) or len(usual) < 50:
        return False
    later = float(np.mean(usual > newest.max()))
    return later > 0.3 and (1 - later) ** len(newest) < 1e-4


def _read(
    project: Project, arrival: Arrival, schema: reader.Schema | None, until: tuple[str, int] | None, disk: DiskStore
) -> reader.Table:
    data = project.data
    how: dict[str, Any] = {
        "text_columns": roles.identifiers(project),
        "date_columns": roles.date_columns(project),
        "expected": (*roles.named_columns(project), *project.features.exclude, *_sources(project)),
        "until": until,
        "spare": data.max_bad_rows,
        "shelf": disk,
    }
    if arrival.path:
        with _at_rest(arrival, arrival.path):
            used = [*how["text_columns"], *how["date_columns"], *roles.named_columns(project), *_sources(project)]
            return reader.read_table(*without_own_month(arrival.path, data, used), schema, **how)
    return reader.read_query(data.source, data.query or "", data, schema, folder=project.folder, **how)


def _sources(project: Project) -> list[str]:
    derived_from = {source for name in project.data.derive for source in roles.sources_of(project, name)}
    return sorted({*derived_from, *project.strategy.names})


@contextmanager
def _at_rest(arrival: Arrival, path: reader.TableLocation) -> Iterator[None]:
    """A file must stay as it was found until it is read and a moment old, whatever the reader made of it."""
    try:
        yield
    finally:
        with suppress(FileNotFoundError):
            wait_until_quiet(path, QUIET_SECONDS)
            if stamp_of(path) != arrival.stamp:
                raise NotYetDelivered(f"{arrival.source} is still being written. Run again when it is whole.")


def _check_columns(project: Project, source: str, found: Sequence[str], first: bool) -> None:
    for key, column in roles.required_columns(project).items():
        if column not in found and project.data.join and first:
            raise SettingsError(
                f"{project.file.name}, {key}: {source} has no column '{column}'.{suggestion(column, found)} The id, "
                "the dates and the outcome must stand in data.source, not in a joined table."
            )
        if column not in found and first:
            raise SettingsError(
                f"{project.file.name}, {key}: {source} has no column '{column}'.{suggestion(column, found)}"
            )
        if column not in found:
            raise DataError(
                f"{source}, column {column}, rule lost_column: it is missing, and {key} needs it. Restore it."
            )
    folded = pd.Index([*found, LOAN, ROW, MONTH]).str.lower()
    if folded.has_duplicates:
        raise DataError(
            f"{source}, column {folded[folded.duplicated()][0]}: the warehouse tells names apart without regard to "
            f"case, and keeps {LOAN}, {ROW} and {MONTH} for itself. Rename the column."
        )
