"""How sharply some range or category of one column parts bads from goods.

The measure is d' = z(share of the bads in it) - z(share of the goods in it), with z the normal quantile. For an
ordinary predictor d' is about the same at every cut, and AUC = Phi(d' / sqrt 2): Gini 0.6 is d' 1.2, Gini 0.8 is 1.8.
A column that is filled in after the outcome has a cut where d' is far higher, even if its Gini is modest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

_LEAST_SHARE = 0.2
_STANDARD_ERRORS = 1.3  # by which a share is marked down


@dataclass(frozen=True)
class Separation:
    """The sharpest set of values: the shares of the bads and of the goods in it. ``gini`` is the whole column's."""

    sharpness: float = 0.0
    bad_share: float = 0.0
    good_share: float = 0.0
    gini: float = 0.0

    @property
    def excess(self) -> float:
        """How much sharper the set is than any cut of an ordinary predictor with this Gini."""
        return self.sharpness - float(np.sqrt(2) * ndtri((1 + min(self.gini, 0.9999)) / 2))


def of_numbers(values: NDArray[np.float64], bad: NDArray[np.bool_]) -> Separation:
    """Over every cut, with the gaps on either side."""
    known = ~np.isnan(values)
    bads, goods = np.sort(values[known & bad]), np.sort(values[known & ~bad])
    cuts = np.unique(np.concatenate([each[:: max(1, len(each) // 200)] for each in (bads, goods)]))
    below = [
        np.concatenate([[0], *(np.searchsorted(each, cuts, side) for side in ("left", "right")), [len(each)]])
        for each in (bads, goods)
    ]
    totals = int(bad.sum()), int((~bad).sum())
    gaps = totals[0] - len(bads), totals[1] - len(goods)
    sets = [np.concatenate([counts, counts + gap]) for counts, gap in zip(below, gaps, strict=True)]
    gaps_last = [np.append(np.sort(counts), total) for counts, total in zip(below, totals, strict=True)]
    gaps_first = [np.append(0, np.sort(counts) + gap) for counts, gap in zip(below, gaps, strict=True)]
    return _sharpest(sets[0], sets[1], *totals, gini=max(_gini(*gaps_last), _gini(*gaps_first)))


def of_categories(values: Any, bad: NDArray[np.bool_]) -> Separation:
    """Over the riskiest categories, ranked on the other half of the loans so that rare ones cannot fit the outcome."""
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    half = np.where(bad, np.cumsum(bad), np.cumsum(~bad)) % 2 == 0
    rates = np.empty(len(bad))
    for learn in (half, ~half):
        counts, bads = (np.bincount(codes[which], minlength=codes.max() + 1) for which in (learn, learn & bad))
        rates[~learn] = ((bads + bad.mean()) / (counts + 1))[codes[~learn]]
    return of_numbers(rates, bad)


def _gini(bads: NDArray[np.intp], goods: NDArray[np.intp]) -> float:
    return float(abs(2 * np.trapezoid(bads / bads[-1], goods / goods[-1]) - 1))


def _sharpest(
    bads: NDArray[np.intp], goods: NDArray[np.intp], all_bads: int, all_goods: int, *, gini: float
) -> Separation:
    bads, goods = np.concatenate([bads, all_bads - bads]), np.concatenate([goods, all_goods - goods])
    # The best of many cuts flatters, so each share is first moved towards the other by its own uncertainty.
    sharpness = ndtri(_at_least(bads, all_bads)) + ndtri(_at_least(all_goods - goods, all_goods))
    sharpness[(bads < _LEAST_SHARE * all_bads) | (goods > (1 - _LEAST_SHARE) * all_goods)] = 0
    best = int(sharpness.argmax())
    return Separation(float(sharpness[best]), bads[best] / all_bads, goods[best] / all_goods, gini)


def _at_least(count: NDArray[np.intp], total: int) -> NDArray[np.float64]:
    """Wilson's lower bound on a share."""
    from statsmodels.stats.proportion import proportion_confint

    lower, _ = proportion_confint(count, total, alpha=2 * ndtr(-_STANDARD_ERRORS), method="wilson")
    return lower.clip(1e-9, 1 - 1e-9)
