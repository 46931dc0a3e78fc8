"""Writing a delivery's rows as Parquet, a file for each month, in an order that does not depend on theirs."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from scorecard_core.months import month_label
from tasks.project import Project
from tasks.warehouse.ingest.hashing import content_keys, digest_hashes
from tasks.warehouse.storage import columns as roles
from tasks.warehouse.storage.columns import LOAN, MONTH, ROW
from tasks.warehouse.storage.parts import Part

_ROW_GROUP = 122_880


def write_parts(
    project: Project, frame: pd.DataFrame, months: NDArray[np.int64], blank: Part, folder: Path
) -> Iterator[tuple[Part, NDArray[np.int64]]]:
    """Each part, and which of the frame's rows it holds. Month 0 stands for none."""
    whole, content = digest_hashes(frame, list(roles.key_columns(project).values()))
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
        yield replace(blank, month=month, rows=len(rows), digest=digest, columns=kinds, file=path), rows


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
