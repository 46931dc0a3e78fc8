"""Whether the newest loans of a flagged book are too young to have gone bad."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.months import months_of

_LONGEST_WINDOW = 36
_USUAL_WINDOW = 12
_WINDOWS = (3, 6, 12, 18, 24, 36, 48, 60, 84, 120)
# Each pair is the most that the young loans' bad rate may be, as a share of the older loans', and the least z.
# A better policy can halve a bad rate, so the first evidence must be far stronger than that, at any of 36 cuts.
_CLEAR = (0.25, 4.5)
_STILL_RISING = (0.75, 2.5)


@dataclass(frozen=True)
class YoungLoans:
    """The loans of the newest ``months``, which a window of that length leaves out."""

    months: int
    loans: int
    bads: int
    older_rate: float

    @property
    def evidence(self) -> str:
        newest = "month holds" if self.months == 1 else f"{self.months} months hold"
        return (
            f"The newest {newest} {self.bads:,} bads in {self.loans:,} loans ({self.bads / self.loans:.1%}), against "
            f"{self.older_rate:.1%} before: these loans look too young to have gone bad."
        )


@dataclass(frozen=True)
class BadsDate:
    """A date that the bads have and the goods lack, and a window that holds this ``share`` of the bads."""

    column: str
    window_months: int
    share: float


def find_young_loans(originated: pd.Series, y: np.ndarray, dated: BadsDate | None = None) -> YoungLoans | None:
    """The newest months, if they clearly lack bads, and with them the next ones in which bads are still coming in."""
    month, known = months_of(originated).to_numpy(dtype=int), ~np.isnan(y)
    age = (month.max() - month)[known]
    loans, bads = np.bincount(age), np.bincount(age, y[known])
    longest = max(_LONGEST_WINDOW, dated.window_months if dated else 0)
    months = _sharpest_shortfall(loans, bads, range(longest + 1), *_CLEAR)
    if not months:
        return None
    while longer := _sharpest_shortfall(loans, bads, range(months, longest + 1), *_STILL_RISING):
        months = longer
    older_rate = float(bads[months:].sum() / loans[months:].sum())
    return YoungLoans(months, int(loans[:months].sum()), int(bads[:months].sum()), older_rate)


def _sharpest_shortfall(loans: np.ndarray, bads: np.ndarray, ages: range, ratio: float, least_z: float) -> int:
    """The age that best parts the loans from ``ages.start`` on into younger ones with too few bads and the rest."""
    z, start = {}, ages.start
    for age in range(start + 1, min(len(loans), ages.stop)):
        young, old = (bads[start:age].sum(), loans[start:age].sum()), (bads[age:].sum(), loans[age:].sum())
        # At least half of the bads must remain to learn from.
        if young[1] and old[0] >= bads.sum() / 2 and young[0] * old[1] < ratio * old[0] * young[1]:
            # The root of the likelihood-ratio statistic of two bad rates against one.
            gain = _likelihood(*young) + _likelihood(*old) - _likelihood(young[0] + old[0], young[1] + old[1])
            z[age] = math.sqrt(max(2 * gain, 0))
    return max((age for age in z if z[age] >= least_z), key=z.__getitem__, default=0)


def _likelihood(bads: float, loans: float) -> float:
    return sum(count * math.log(count / loans) for count in (bads, loans - bads) if count)


def mature(originated: pd.Series, y: np.ndarray, window: int) -> np.ndarray:
    """The outcomes, with NaN for loans younger than the window."""
    month = months_of(originated)
    return np.where((month + window <= month.max()).to_numpy(dtype=bool), y, np.nan)


def find_bads_date(dates: pd.DataFrame, originated: pd.Series, y: np.ndarray) -> BadsDate | None:
    """Of several such dates the earliest is taken: a default comes before its write-off."""
    found = []
    for name, values in dates.items():
        filled = values.notna().to_numpy()
        if (filled & (y == 1)).sum() >= max(1, 0.95 * max((y == 1).sum(), (filled & ~np.isnan(y)).sum())):
            found.append(str(name))
    if not found:
        return None
    column, month = min(found, key=lambda name: dates[name].median()), months_of(originated)
    ages = (months_of(dates[column]) - month)[y == 1].dropna().to_numpy(dtype=float)
    span = int(month.max() - month.min())
    # Half of the months should stay mature, but a window without bads is of no use however many do.
    window = min(fitting_window(ages), max(1, span // 2, int(np.quantile(ages, 0.25))))
    return BadsDate(column, window, float((ages <= window).mean()))


def fitting_window(ages: np.ndarray) -> int:
    """The shortest usual window that suits defaults of these ages in months.

    From a year on, it must hold most of the bads of twice its length. A shorter one must hold nearly all.
    """
    for window in _WINDOWS:
        inside = (ages <= window).sum()
        least = 0.95 * len(ages) if window < _USUAL_WINDOW else max(0.5 * (ages <= 2 * window).sum(), 0.2 * len(ages))
        if inside > least:
            return window
    return _WINDOWS[-1] if len(ages) else _USUAL_WINDOW
