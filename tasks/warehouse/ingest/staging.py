"""Reading what has arrived and laying it out, a Parquet file for each month, ready to be checked."""

import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from scorecard_core.errors import DataError, NotYetDelivered, SettingsError, suggestion
from scorecard_core.months import month_label, months_of, parse_month
from tasks import reading as reader
from tasks.project import Project
from tasks.warehouse.ingest.arrivals import Arrival, is_settled, stamp_of
from tasks.warehouse.ingest.hashing import content_keys, row_hashes
from tasks.warehouse.sampling.samples import check_layout
from tasks.warehouse.storage import columns as roles
from tasks.warehouse.storage.columns import LOAN, MONTH, ROW
from tasks.warehouse.storage.connection import plain_disk_errors, reading
from tasks.warehouse.storage.ledger import ledger_of, schema_in
from tasks.warehouse.storage.parts import Kind, Part, last_month, parts_as_of, today

_EARLIEST = parse_month("1950-01")
_ROW_GROUP = 122_880
QUIET_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Staged:
    """An arrival that was read, or the ``error`` that stopped that. ``later`` counts by month the rows held back.

    No row should be dated after the month ``reported``.
    """

    arrival: Arrival
    parts: tuple[Part, ...] = ()
    schema: reader.Schema | None = None
    notes: tuple[str, ...] = ()
    later: Mapping[int, int] = field(default_factory=dict)
    reported: int = 0
    error: str = ""


@contextmanager
def staging_folder(project: Project) -> Iterator[Path]:
    """Scratch space in the warehouse, cleared also of what a killed run left. Hold the project's lock around it."""
    warehouse = project.workspace.warehouse
    with plain_disk_errors(project):
        spilt = (path for path in warehouse.glob("spill-[0-9]*") if not psutil.pid_exists(int(path.name[6:])))
        scratch = ("staging-*", ".*.partial*", "parquet/.*.partial*", "parquet/loans/.*.partial*")
        for stale in (*spilt, *(path for pattern in scratch for path in warehouse.glob(pattern))):
            shutil.rmtree(stale) if stale.is_dir() else stale.unlink()
        warehouse.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="staging-", dir=warehouse) as folder:
            yield Path(folder)


def stage(project: Project, arrivals: Sequence[Arrival], as_of: int | None, folder: Path) -> list[list[Staged]]:
    """Read the arrivals, and group those that must be judged together because they share a month. Oldest first."""
    with reading(project) as connection:
        schema, ledger = schema_in(connection, project), ledger_of(connection, project)
        month_is_in = last_month(parts_as_of(connection, project, as_of)) == as_of
    files = []
    for arrival in arrivals:
        if arrival.tentative and month_is_in:
            continue
        with plain_disk_errors(project):
            file = _stage_one(project, arrival, schema, as_of, Path(tempfile.mkdtemp(dir=folder)))
        lines = [each for each in ledger if each.source == arrival.source]
        if not is_settled(project, lines, file.arrival.checksum, as_of) and (file.parts or not arrival.tentative):
            files.append(file)
            schema = file.schema if file.parts else schema
    return [files] if files and arrivals[0].month is not None else _sharing_months(files)


def _sharing_months(files: Sequence[Staged]) -> list[list[Staged]]:
    def months(group: Iterable[Staged]) -> set[int]:
        return {part.month or 0 for file in group for part in file.parts}

    groups: list[list[Staged]] = []
    for file in files:
        joined = [group for group in groups if months(group) & months([file])]
        members = sorted([file, *(each for group in joined for each in group)], key=files.index)
        groups = [*(group for group in groups if group not in joined), members]
    return sorted(groups, key=lambda group: min(months(group), default=-1))


def _stage_one(
    project: Project, arrival: Arrival, schema: reader.Schema | None, as_of: int | None, folder: Path
) -> Staged:
    data = project.data
    kind: Kind = "snapshot" if data.as_of or arrival.month else "vintage" if data.originated else "undated"
    dated_by = data.as_of or (None if arrival.month else data.originated)
    until = (dated_by, as_of) if dated_by and as_of and (arrival.tentative or not arrival.month) else None
    try:
        table = _read(project, arrival, schema, until)
        _check_columns(project, arrival.source, list(table.frame), first=schema is None)
    except DataError as error:
        if isinstance(error, NotYetDelivered) or (arrival.path is None and "gave no answer" in str(error)):
            raise  # nothing was delivered, so there is nothing to refuse
        return Staged(replace(arrival, checksum=arrival.checksum or roles.digest_of(str(error))), error=str(error))
    if schema is None:
        check_layout(project, [kind])

    reported = arrival.month or max(today(), as_of or 0)
    months = np.full(len(table.frame), arrival.month or 0)
    if dated_by:
        months = months_of(table.frame[dated_by]).to_numpy(dtype=int, na_value=0)
        months = np.where((months >= _EARLIEST) & (months <= reported), months, 0)
    blank = Part(arrival.source, kind, None, 0, "", {})
    parts = tuple(_write_parts(project, table.frame, months, blank, folder))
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
    return Staged(arrival, parts, table.schema, notes, table.later, reported)


def _stops_early(starts: pd.Series, month: int) -> bool:
    """Whether the month lacks the later days on which earlier months made many of their loans."""
    months, days = months_of(starts).to_numpy(dtype=int, na_value=0), starts.dt.day.to_numpy(dtype=int, na_value=0)
    newest, usual = days[months == month], days[(months < month) & (months >= month - 12)]
    if not len(newest) or len(usual) < 50:
        return False
    later = float(np.mean(usual > newest.max()))
    return later > 0.3 and (1 - later) ** len(newest) < 1e-4


def _read(
    project: Project, arrival: Arrival, schema: reader.Schema | None, until: tuple[str, int] | None
) -> reader.Table:
    data = project.data
    how: dict[str, Any] = {
        "text_columns": [data.id] if data.id else [],
        "date_columns": roles.date_columns(project),
        "expected": (*roles.named_columns(project), *project.features.exclude),
        "until": until,
    }
    if arrival.path:
        with _at_rest(arrival, arrival.path):
            return reader.read_table(arrival.path, data, schema, **how)
    return reader.read_query(data.source, data.query or "", data, schema, folder=project.folder, **how)


@contextmanager
def _at_rest(arrival: Arrival, path: Path) -> Iterator[None]:
    """A file must stay as it was found until it is read and a moment old, whatever the reader made of it."""
    try:
        yield
    finally:
        with suppress(FileNotFoundError):
            time.sleep(min(max(path.stat().st_mtime + QUIET_SECONDS - time.time(), 0), QUIET_SECONDS))
            if stamp_of(path) != arrival.stamp:
                raise NotYetDelivered(f"{arrival.source} is still being written. Run again when it is whole.")


def _check_columns(project: Project, source: str, found: Sequence[str], first: bool) -> None:
    for key, column in roles.required_columns(project).items():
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


def _write_parts(
    project: Project, frame: pd.DataFrame, months: NDArray[np.int64], blank: Part, folder: Path
) -> Iterator[Part]:
    """Month 0 stands for none."""
    keys = list(roles.key_columns(project).values())
    content = row_hashes(frame, [name for name in frame if name not in keys])
    whole = content + row_hashes(frame, keys)
    if project.data.id:
        loans = frame[project.data.id]
    else:
        # A start date tells two like loans apart, and follows one through snapshots; else the month must do.
        lasting = [name for name in frame if name not in (*roles.later_columns(project), project.data.as_of)]
        loans = content_keys(frame, lasting, months * (not project.data.originated), whole)
    # In order of their hashes, so that what is stored does not depend on the order of the file.
    order = np.lexsort((whole, months))
    for rows in np.split(order, np.flatnonzero(np.diff(months[order])) + 1) if len(order) else ():
        month = int(months[rows[0]]) or None
        path = folder / f"{month}.parquet"
        kinds = _write_rows(frame, loans, rows, month, path)
        digest = f"{whole[rows].sum():016x}{content[rows].sum():016x}"
        yield replace(blank, month=month, rows=len(rows), digest=digest, columns=kinds, file=path)


def _write_rows(
    frame: pd.DataFrame, loans: pd.Series, rows: NDArray[np.int64], month: int | None, path: Path
) -> dict[str, str]:
    """Returns each column's kind. An empty one is not written, since it has no type yet."""
    filled = [name for name in frame if frame[name].iloc[rows[:100]].count() or frame[name].iloc[rows].count()]
    first_day = date.fromisoformat(f"{month_label(month)}-01") if month else None

    def piece(start: int) -> pa.Table:
        chosen = rows[start : start + _ROW_GROUP]
        own = {
            LOAN: pa.array(loans.iloc[chosen]),
            ROW: pa.array(start + np.arange(len(chosen))),
            MONTH: pa.repeat(pa.scalar(first_day, pa.date32()), len(chosen)),
        }
        return pa.table(own | {name: pa.array(frame[name].array.take(chosen), from_pandas=True) for name in filled})

    first = piece(0)
    with pq.ParquetWriter(path, first.schema) as writer:
        for start in range(0, len(rows), _ROW_GROUP):
            writer.write_table(piece(start) if start else first)
    kinds = {"f": "number", "M": "date"}
    return {name: kinds.get(frame[name].dtype.kind, "text") if name in filled else "empty" for name in frame}
