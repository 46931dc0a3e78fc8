"""Writing a delivery's rows as Parquet, a file for each month, in an order that does not depend on theirs."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from scorecard_core.months import month_label
from scorecard_core.threads import in_threads
from tasks.progress import Tally
from tasks.project import Project
from tasks.reading.cells import with_nulls
from tasks.warehouse.ingest.hashing import content_keys, digest_from, digest_hashes
from tasks.warehouse.storage import columns as roles
from tasks.warehouse.storage.columns import LOAN, MONTH, ROW
from tasks.warehouse.storage.connection import ROW_GROUP
from tasks.warehouse.storage.parts import Part

_CELLS_AT_ONCE = 15_000_000


def write_parts(
    project: Project, frame: pd.DataFrame, months: NDArray[np.int64], blank: Part, folder: Path
) -> list[tuple[Part, NDArray[np.int64]]]:
    """Each part, and which of the frame's rows it holds. Month 0 stands for none."""
    whole, content = digest_hashes(frame, list(roles.key_columns(project).values()))
    if project.data.id:
        loans = frame[project.data.id]
    else:
        # A start date tells two like loans apart, and follows one through snapshots; else the month must do.
        lasting = [name for name in frame if name not in (*roles.later_columns(project), project.data.as_of)]
        loans = content_keys(frame, lasting, np.zeros_like(months) if project.data.originated else months, whole)
    # In order of their hashes, so that what is stored does not depend on the order of the file.
    order = np.argsort(months.astype(np.min_scalar_type(months.max(initial=0))), kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(months[order])) + 1) if len(order) else []
    columns, progress = dict(frame.items()), Tally("laying out the months", len(frame))

    def write(rows: NDArray[np.int64]) -> tuple[Part, NDArray[np.int64]]:
        rows, month = rows[np.argsort(whole[rows], kind="stable")], int(months[rows[0]]) or None
        path = folder / f"{month}.parquet"
        kinds = _write_rows(columns, loans, rows, month, path, progress)
        digest = digest_from(whole[rows], content[rows])
        return replace(blank, month=month, rows=len(rows), digest=digest, columns=kinds, file=path), rows

    return in_threads(write, groups, len(frame))


def _write_rows(
    frame: Mapping[Any, pd.Series],
    loans: pd.Series,
    rows: NDArray[np.int64],
    month: int | None,
    path: Path,
    progress: Tally,
) -> dict[str, str]:
    """Returns each column's kind. An empty one is not written, since it has no type yet."""
    filled = [
        name
        for name, values in frame.items()
        if not all(values.array.take(some).isna().all() for some in (rows[:100], rows))
    ]
    at_once = ROW_GROUP * max(1, _CELLS_AT_ONCE // (ROW_GROUP * len(frame)))
    first_day = date.fromisoformat(f"{month_label(month)}-01") if month else None

    def piece(start: int) -> pa.Table:
        chosen = rows[start : start + at_once]
        own = {
            LOAN: pa.array(loans.iloc[chosen]),
            ROW: pa.array(start + np.arange(len(chosen))),
            MONTH: pa.repeat(pa.scalar(first_day, pa.date32()), len(chosen)),
        }
        taken = {name: frame[name].array.take(chosen) for name in filled}
        return pa.table(own | {name: _plain(values) for name, values in taken.items()})

    table = piece(0)
    texts = [name for name in filled if frame[name].dtype.kind == "O"]
    # Rows lie in the order of their hashes, so only the range of a date can spare a reader any.
    dates = [MONTH, *(name for name in filled if frame[name].dtype.kind == "M")]
    how = {"use_dictionary": texts, "write_statistics": dates, "write_batch_size": ROW_GROUP}
    with pq.ParquetWriter(path, table.schema, **how) as writer:
        for start in range(0, len(rows), at_once):
            table = piece(start) if start else table
            writer.write_table(table, ROW_GROUP)
            progress.add(len(table))
    kinds = {"f": "number", "M": "date"}
    return {name: kinds.get(frame[name].dtype.kind, "text") if name in filled else "empty" for name in frame}


def _plain(values: Any) -> pa.Array:
    """Not as a dictionary, which would put every category of the whole file into each part."""
    if isinstance(values, pd.Categorical):
        return pa.array(values.categories, pa.large_string()).take(pa.array(values.codes, mask=values.codes < 0))
    return with_nulls(values)
