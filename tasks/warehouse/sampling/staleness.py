"""Whether a dated table has stopped, judged by its own rhythm: a quarterly or a sparse one is silent for long."""

from datetime import date

import numpy as np
import pandas as pd

_DAYS_OF_GRACE = 45
"""A table may run a month behind the loans."""
_RHYTHM_DAYS = 3 * 365
_TRICKLE = 0.05
"""A month with less than this share of the usual rows does not show that the table lives."""
_MANY_PAUSES = 8


def stopped_on(rows_by_day: pd.Series, newest: date) -> date | None:
    """The table's last day with rows, if it has since been silent for longer than its past explains.

    ``rows_by_day`` has the days up to ``newest`` in order, and the count of rows that became known on each.
    """
    if rows_by_day.empty:
        return None
    months = pd.DatetimeIndex(rows_by_day.index).to_period("M")
    usual = rows_by_day.groupby(months).sum().tail(24).median()
    days = rows_by_day.index[rows_by_day.groupby(months).transform("sum") >= _TRICKLE * usual]
    ages = (pd.Timestamp(newest) - days).days.to_numpy()
    silence, pauses = ages[-1], -np.diff(ages[ages <= ages[-1] + _RHYTHM_DAYS])
    return days[-1].date() if silence > _longest_silence(pauses) else None


def _longest_silence(pauses: np.ndarray) -> float:
    """Half as long again as its longest pause, and more where pauses vary. One earlier outage sets no standard."""
    if not len(pauses):
        return 365 + _DAYS_OF_GRACE
    usual = np.sort(pauses)[:-1] if len(pauses) >= _MANY_PAUSES else pauses
    return float(1.5 * usual.max() + 4 * usual.std() + _DAYS_OF_GRACE)
