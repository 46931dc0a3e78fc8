"""Candidate cuts of a numeric column: short numbers near its quantiles, and on both sides of a point mass."""

import math
import sys
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_TAIL = (0.005, 0.011, 0.021, 0.035)  # risk often turns sharply in a tail, so the tails get finer prebins
_BODY = np.linspace(0.053, 0.947, 23)
_QUANTILES = np.array([*_TAIL, *_BODY, *(1 - share for share in reversed(_TAIL))])
_SLACK = 0.2  # a cut may move by this part of a prebin to land on a rounder number
_WIDE_SLACK = 0.5  # and by this part to lie beside a heap
_FLOAT32_DIGITS = 7
_BLOCK = 1 << 15  # rows compared at a time, so that they stay in the processor's cache


@dataclass(frozen=True)
class _Distribution:
    """Sorted values and their running weight (`None`: each counts once)."""

    values: Floats
    running: Floats | None

    def quantiles(self, shares: Floats) -> Floats:
        if self.running is None:
            positions = np.ceil(shares * len(self.values)).astype(np.intp) - 1
        else:
            positions = np.searchsorted(self.running, shares * self.running[-1])
        return self.values[np.clip(positions, 0, len(self.values) - 1)]

    def cuts_around(self, value: float) -> list[float]:
        """The cuts that give `value` a bin to itself."""
        first, last = self._span(value)
        cuts = []
        if first > 0:
            cuts.append(short_number(self.values[first - 1], value, near=value))
        if last < len(self.values):
            cuts.append(short_number(value, self.values[last], near=self.values[last]))
        return cuts

    def stands_out(self, value: float, times: float = 10) -> bool:
        """Whether `value` is far more common than the values next to it, as 0 is among amounts."""
        first, last = self._span(value)
        beside = [self.values[place] for place in (first - 1, last) if 0 <= place < len(self.values)]
        return self._weight(value) > times * sum(map(self._weight, beside))

    def rounded(self, cut: float, low: float, high: float) -> float:
        """The cut, moved up to a rounder heap between ``low`` and ``high``. The heap stays on its side."""
        if is_round(cut) or not (math.isfinite(low) and math.isfinite(high) and low <= high):
            return cut
        number = short_number(math.nextafter(low, -math.inf), high, cut)
        if digits_of(number) >= digits_of(cut) or not self._is_heap(number):
            return cut
        return number if number > cut else min(cut, self._just_above(number))

    def cut_above(self, value: float, cut: float) -> float:
        """``cut`` is the shortest between a heap and the next value: 30,004 is no cut to show, and 30,001 is."""
        return cut if is_round(cut) or digits_of(value) >= digits_of(cut) else min(cut, self._just_above(value))

    def _is_heap(self, value: float) -> bool:
        first, last = self._span(value)
        return first < last and self.stands_out(value, times=2)

    def _just_above(self, value: float) -> float:
        """The next number in the column's own decimals, in no more digits than a float32 tells apart."""
        exact = Decimal(repr(float(value)))
        finest = exact.adjusted() + 1 - _FLOAT32_DIGITS
        return float(exact + Decimal(10) ** max(-self._decimals, finest))

    @cached_property
    def _decimals(self) -> int:
        values = self.values[np.abs(self.values) < 1e15]
        return next((places for places in range(6) if np.array_equal(values.round(places), values)), 6)

    def _span(self, value: float) -> tuple[int, int]:
        return int(np.searchsorted(self.values, value, "left")), int(np.searchsorted(self.values, value, "right"))

    def _weight(self, value: float) -> float:
        first, last = self._span(value)
        if self.running is None:
            return last - first
        return float(self.running[last - 1] - (self.running[first - 1] if first else 0.0))


@dataclass(frozen=True)
class CandidateCuts:
    """Rising cuts, each with values on either side, and the point masses that they set apart."""

    cuts: tuple[float, ...]
    masses: tuple[float, ...] = ()


def candidate_cuts(
    values: Floats,
    weight: Floats | None = None,
    extra: tuple[float, ...] = (),
    kept: tuple[float, ...] = (),
    rounder: bool = True,
) -> CandidateCuts:
    """About 30 cuts for `values`, which hold no NaN, the `extra` ones, and those to be `kept` as they are written.

    The result depends on the weighted distribution alone: not on the order of rows, nor on how weight is split
    among equal values. Without `rounder`, the cuts are those of the fit's first edition.
    """
    if len(values) == 0:
        return CandidateCuts(())
    if weight is None:
        spread = _unweighted(values)
    else:
        order = np.argsort(values)
        spread = _Distribution(values[order], np.cumsum(weight[order]))
    slack = _SLACK * np.diff(_QUANTILES, prepend=0.0)
    windows = list(zip(*(spread.quantiles(_QUANTILES + shift).tolist() for shift in (-slack, slack, 0.0)), strict=True))
    percentiles = spread.quantiles(np.linspace(0, 1, 101))
    masses = [
        value
        for value in np.unique(percentiles[2:][percentiles[2:] == percentiles[:-2]]).tolist()
        if spread.stands_out(value)
    ]

    cuts = set()
    wide = (spread.quantiles(_QUANTILES + way * slack * _WIDE_SLACK / _SLACK).tolist() for way in (-1, 1))
    for (low, high, middle), lowest, highest in zip(windows, *wide, strict=True):
        if low < high:
            cut = short_number(low, high, middle)
            cuts.add(spread.rounded(cut, lowest, highest) if rounder else cut)
    for value in {*masses, *(low for low, high, _ in windows if low == high)}:
        around = spread.cuts_around(value)
        cuts.update(spread.cut_above(value, cut) if rounder and cut > value else cut for cut in around)
    # Of cuts that split the values alike, the shortest stays.
    shortest = sorted((cut for cut in {*cuts, *extra} if math.isfinite(cut)), key=lambda cut: (len(repr(cut)), cut))
    ranked = np.array([*(cut for cut in kept if spread.values[0] < cut <= spread.values[-1]), *shortest])
    _, distinct = np.unique(np.searchsorted(spread.values, ranked), return_index=True)
    return CandidateCuts(tuple(ranked[distinct].tolist()), tuple(masses))


def _unweighted(values: Floats) -> _Distribution:
    """Ages, counts and amounts are often whole numbers, which are much quicker to count or sort as such."""
    if len(values) > _BLOCK and (values[:64] == np.rint(values[:64])).all():
        low, high = values.min(), values.max()
        if low > -1e9 and high < 1e9 and np.array_equal(whole := values.astype(np.int32), values):
            if high - low < len(values):
                found = np.flatnonzero(counts := np.bincount(whole - int(low)))
                return _Distribution(found + low, np.cumsum(counts[found], dtype=float))
            return _Distribution(np.sort(whole).astype(float), None)
    return _Distribution(np.sort(values), None)


def digits_of(number: float) -> int:
    """Its significant digits: 1 for 30,000, and 5 for 30,001."""
    return len(Decimal(repr(float(number))).normalize().as_tuple().digits)


def is_round(number: float) -> bool:
    """Two digits, or three of which the last is a 5."""
    return digits_of(number) <= 2 or Decimal(repr(float(number))).normalize().as_tuple().digits[2:] == (5,)


def short_number(low: float, high: float, near: float) -> float:
    """The number with the fewest digits in (low, high]; of several, the closest to `near`."""
    low, high, near = float(low), float(high), float(near)
    if low < 0 <= high:
        return 0.0
    if math.isinf(high):
        high = near = min(2 * low + 1, sys.float_info.max)
    if math.isinf(low):
        low = max(2 * high - 1, -sys.float_info.max)
    near = min(max(near, low), high)
    largest = math.floor(math.log10(max(abs(low), abs(high))))
    for exponent in range(largest, max(largest - 17, -300), -1):
        for digits, power in ((1, exponent), (5, exponent - 1)):
            step = digits * 10.0**power
            nearest = round(near / step)
            for multiple in (nearest, nearest + 1, nearest - 1):
                if low < (number := float(f"{multiple * digits}e{power}")) <= high:
                    return number
    return high


def interval_codes(values: Floats, cuts: tuple[float, ...]) -> NDArray[np.uint8]:
    """How many of at most 255 cuts each value reaches: its `[low, high)` interval. NaN gets 0."""
    codes = np.zeros(len(values), np.uint8)
    column = np.array(cuts)[:, None]
    for start in range(0, len(values) if cuts else 0, _BLOCK):
        # Comparing with every cut has no branches, and is several times faster than a binary search.
        reached = values[start : start + _BLOCK] >= column
        np.add.reduce(reached.view(np.uint8), axis=0, out=codes[start : start + _BLOCK])
    return codes
