"""The way that risk should run along a variable, and what the loans must show to overrule that."""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import xlogy

from scorecard_core.binning.partition import Trend, run_sums
from scorecard_core.binning.woe import Floats

# The gain in deviance that a turn needs. Its place is searched for, and again each month, so chance gives far more than
# a chi-square would. What every lender knows of a variable takes more to overrule than the order of a scale does.
_AGAINST_AN_ORDER, _AGAINST_THE_USUAL = 12.0, 25.0
_CLEAR_RISE, _MOST_TAIL_COST = 2.71, 6.0


def believable_trend(goods: Floats, bads: Floats, usual: str | None) -> Trend:
    """The ``usual`` trend, or with none the better of the two; ``auto`` if the loans speak strongly against it."""
    filled = goods + bads > 0
    bads, loans = bads[filled], (goods + bads)[filled]

    def deviance(part: slice, rising: bool) -> float:
        if not len(loans[part]):
            return 0.0
        rate = isotonic_regression(bads[part] / loans[part], weights=loans[part], increasing=rising).x.clip(0, 1)
        return -2 * float((xlogy(bads[part], rate) + xlogy((loans - bads)[part], 1 - rate)).sum())

    straight: dict[Trend, float] = {"rising": deviance(slice(None), True), "falling": deviance(slice(None), False)}
    trend = min((each for each in straight if usual in (None, each)), key=straight.__getitem__)
    turns = ((turn, rising) for turn in range(len(loans)) for rising in (True, False))
    best = min((deviance(slice(at), way) + deviance(slice(at, None), not way) for at, way in turns), default=0.0)
    return "auto" if straight[trend] - best >= (_AGAINST_THE_USUAL if usual else _AGAINST_AN_ORDER) else trend


def risk_rises(goods: Floats, bads: Floats) -> bool:
    """Whether the bad rate is higher toward the last of these bins."""
    loans = goods + bads
    return bool((loans.cumsum() - loans / 2) @ (bads * loans.sum() - loans * bads.sum()) >= 0)


def tail_costs(goods: Floats, bads: Floats) -> Floats:
    """For each run of a scale's steps, a cost in chi-square if it is the riskiest bin and hides a further rise.

    Few loans lie in that tail, so a fit would rather spend its bins elsewhere; but it is where lending is decided.
    """
    steps, way = len(goods), 1 if risk_rises(goods, bads) else -1
    place, loans = np.arange(steps), goods + bads
    count, bad, first, second, moment = run_sums(
        np.column_stack([loans, bads, loans * place, loans * place**2, bads * place])
    ).T
    rate, mean = bad / np.maximum(count, 1e-12), first / np.maximum(count, 1e-12)
    rise = np.maximum(way * (moment - bad * mean), 0)
    chi_square = rise**2 / np.maximum(rate * (1 - rate) * (second - first * mean), 1e-6)  # Armitage's test of trend
    low, high = np.divmod(np.arange(len(count)), steps + 1)
    return np.clip(chi_square - _CLEAR_RISE, 0, _MOST_TAIL_COST) * (high == steps if way > 0 else low == 0)
