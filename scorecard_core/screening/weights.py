"""The sampling weight of a table that holds all of the bads and only some of the goods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.column_names import name_words
from scorecard_core.screening.ranks import Numbers

_WEIGHT = {"weight", "weights", "wgt", "wght", "wt", "sampwt", "sampleweight", "gewicht", "poids", "peso"}
_SAMPLING = {"sample", "sampling", "samp", "smp", "case", "obs", "row", "record", "survey", "design", "population"}
_VAGUE = {"w", "freq", "frequency", "factor"}
_MOST_STRATA = 20


@dataclass(frozen=True)
class Weight:
    """``bad_rate`` is that of the rows, and ``weighted_rate`` of the book that they stand for.

    One that is not ``sure`` might as well be a code for the outcome, or a quantity.
    """

    column: str
    bad_rate: float
    weighted_rate: float
    sure: bool

    @property
    def evidence(self) -> str:
        return f"weighted by {self.column}, the bad rate is {self.weighted_rate:.1%} and not {self.bad_rate:.1%}"


def find_weight(X: pd.DataFrame, y: Numbers) -> Weight | None:
    """The column that says how many loans each row stands for, if there is one."""
    known, found = ~np.isnan(y), []
    bad = y[known] == 1
    if bad.all() or not bad.any():
        return None
    for name, values in X.items():
        if values.dtype.kind not in "fiu":
            continue
        weights = values.to_numpy(dtype=float, na_value=np.nan)[known]
        possible = (np.isfinite(weights) & (weights > 0)).all() and np.ptp(weights) > 0
        if possible and (sure := _is_weight(set(name_words(name)), weights[bad], weights[~bad])) is not None:
            found.append(Weight(str(name), float(bad.mean()), float(np.average(bad, weights=weights)), sure))
    return max(found, key=lambda each: each.sure, default=None)


def _is_weight(words: set[str], of_bads: Numbers, of_goods: Numbers) -> bool | None:
    """True if surely, False if perhaps, and None if not."""
    named = bool(words & (_WEIGHT | _VAGUE)) and words <= _WEIGHT | _VAGUE | _SAMPLING
    bads, goods = pd.unique(of_bads), pd.unique(of_goods)
    few = len(np.union1d(bads, goods)) <= _MOST_STRATA
    by_outcome = few and (of_goods > bads.max()).mean() > 0.9 and goods.min() >= bads.min()
    if named and (by_outcome or words & _SAMPLING):
        return True
    if named and words & _WEIGHT:
        return few or bool(of_goods.mean() > 1.5 * of_bads.mean())
    if not by_outcome or len(bads) > 1:
        return None
    if words & _WEIGHT and bads[0] == 1:
        return True
    if len(goods) > 1:
        return False if bads[0] == 1 and goods.min() > 1 else None
    if bads[0] % 1 or goods[0] % 1:
        return bool(1 in (bads[0], goods[0]))
    # Statuses are coded 1, 2, 3 and 9 too.
    return bool(goods[0] not in (2, 3, 9, 99)) if bads[0] == 1 else None
