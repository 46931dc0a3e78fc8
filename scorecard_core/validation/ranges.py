"""The range of each number in training, by which a new code such as 9999 is told from an ordinary high value."""

import math

import numpy as np

from scorecard_core.card import Card
from scorecard_core.card.baseline import ValueRange, numbers_by_axis
from scorecard_core.loans import Loans

_TAIL, _MARGIN = 0.001, 0.25


def value_ranges(card: Card, train: Loans) -> tuple[ValueRange, ...]:
    """From the 0.1% to the 99.9% quantile, a quarter wider at each end, and not under 0 if training never was.

    The ends are rounded outwards, so that neither is a borrower's own value.
    """
    ranges, weight = [], train.weight
    for axis, numbers in numbers_by_axis(card.characteristics, train.columns):
        ordinary = np.isfinite(numbers) & ~np.isin(numbers, axis.specials) & (weight > 0)
        if not ordinary.any():
            continue
        values, weights = numbers[ordinary], weight[ordinary] if np.ptp(weight) else None
        low, high = np.quantile(values, [_TAIL, 1 - _TAIL], method="inverted_cdf", weights=weights).tolist()
        width = high - low or abs(high) or 1.0
        digits = 1 - math.floor(math.log10(width))
        step = 10.0**-digits
        lowest = round(math.floor((low - _MARGIN * width) / step) * step, digits)
        highest = round(math.ceil((high + _MARGIN * width) / step) * step, digits)
        ranges.append(ValueRange(axis.column, max(lowest, 0.0) if low >= 0 else lowest, highest))
    return tuple(ranges)
