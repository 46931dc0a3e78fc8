"""A few rows with an unreadable or impossible value do not cost the month, unless they are mostly bads."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc

from scorecard_core.card.values import holds_any
from scorecard_core.outcomes import Delinquency, EventDate, Flag
from tasks.project import Project
from tasks.quality.column_rules import Measure
from tasks.warehouse.storage.bad_rows import BadRow

_LISTED = 5


def gone_bad(project: Project, frame: pd.DataFrame) -> NDArray[np.bool_]:
    """As far as a row shows it by itself."""
    match project.outcome:
        case EventDate() as outcome:
            return frame[outcome.column].notna().to_numpy()
        case Delinquency() as outcome if frame[outcome.column].dtype.kind == "f":
            return (frame[outcome.column] >= outcome.bad_from).to_numpy()
        case Flag() as outcome:
            return holds_any(frame[outcome.column], outcome.bad)
    return np.zeros(len(frame), dtype=bool)


def bad_rows_of(
    project: Project, frame: pd.DataFrame, lines: NDArray[np.int64], faults: Mapping[int, tuple[str, str]]
) -> tuple[BadRow, ...]:
    """``faults`` gives a column and a cause by row."""
    bad, telling = gone_bad(project, frame.iloc[list(faults)]), project.outcome.later_columns
    return tuple(
        BadRow(int(lines[row]), column, cause, bool(is_bad or column in telling))
        for (row, (column, cause)), is_bad in zip(faults.items(), bad, strict=True)
    )


def measure_bad_rows(rows: Sequence[BadRow], bad_rate: float) -> Iterator[Measure]:
    if not rows:
        return
    listed = "; ".join(f"line {each.line}, column {each.column}: {each.cause}" for each in rows[:_LISTED])
    were = "1 row was" if len(rows) == 1 else f"{len(rows):,} rows were"
    if len(rows) > _LISTED:
        listed += "; ..."
    yield Measure("rows_set_aside", len(rows), 0, f"{were} set aside ({listed})")
    bads = sum(each.bad for each in rows)
    telling = bads >= 3 and 2 * bads > len(rows) and bdtrc(bads - 1, len(rows), bad_rate) < 0.001
    yield Measure("bads_set_aside", float(telling), 0, f"{bads:,} of the {len(rows):,} rows set aside are of bad loans")
