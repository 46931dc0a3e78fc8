"""One column of a delivery against the same column in accepted months: a figure and its limit for each rule.

A break is sudden and lies outside every recent month; drift is neither. No figure or sentence here quotes a value.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tasks.quality.profiles import MOST_CODES, ColumnProfile
from tasks.quality.settings import QualitySettings

# Under these numbers of values, chance alone can look like a break.
_ENOUGH = 20
_ENOUGH_FOR_A_RANGE = 100


@dataclass(frozen=True)
class Measure:
    """The rule holds while ``observed <= limit``.

    Unless the project says otherwise, a ``soft`` breach of a critical rule only warns, and a ``minor`` breach of a
    warning rule is only noted.
    """

    rule: str
    observed: float
    limit: float
    detail: str
    column: str = ""
    month: int | None = None
    soft: bool = False
    minor: bool = False
    possible: tuple[float, float] | None = None
    """The range outside which a value breaks the rule."""
    by_selection: bool = False
    """Whether a card that declines more applicants could bring the breach about."""


def measure_column(now: ColumnProfile, before: Sequence[ColumnProfile], settings: QualitySettings) -> Iterator[Measure]:
    """``before`` is oldest first."""
    yield from _gone_empty(now, before[-3:])
    alike = [each for each in before if each.kind == now.kind and each.distinct]
    if not now.distinct or not alike:
        return
    yield from _gone_constant(now, alike[-3:])
    if now.kind == "number":
        yield from _unit_change(now, alike, settings.unit_factor)
        if sum(each.filled for each in alike) >= _ENOUGH_FOR_A_RANGE:
            yield from _turned_negative(now, alike)
            yield from _beyond_range(now, alike)
    if now.codes and all(each.codes and each.distinct <= MOST_CODES for each in alike):
        yield from _new_codes(now, alike)
    yield from _drift(now, alike[-1], settings.drift)


def measure_dates(now: ColumnProfile, before: Sequence[ColumnProfile], months_to_today: int) -> Iterator[Measure]:
    """A date is in the future when it is after today, and much further ahead than this column's dates have been."""
    dated = [each for each in before if each.kind == "date"]
    if now.kind == "date" and sum(each.filled for each in dated) >= _ENOUGH:
        usual, ahead = max(each.percentiles[-1] for each in dated), now.percentiles[-1]
        limit = max(months_to_today, 2 * usual + 12 if usual > 0 else 1)
        yield Measure("future_dates", ahead, limit, "it holds dates in the future, far beyond those of earlier months")


def _gone_empty(now: ColumnProfile, before: Sequence[ColumnProfile]) -> Iterator[Measure]:
    usual = min(each.filled / each.rows for each in before)
    if min(usual * now.rows, sum(each.filled for each in before)) >= _ENOUGH:
        share = now.filled / now.rows
        detail = f"{share:.1%} of rows are filled, against {usual:.0%} before"
        yield Measure("gone_empty", 1 - share / usual, 0.9, detail, by_selection=share > 0)


def _gone_constant(now: ColumnProfile, before: Sequence[ColumnProfile]) -> Iterator[Measure]:
    def varied(column: ColumnProfile) -> bool:
        if column.kind == "text":
            return column.distinct >= 5 and max(column.codes.values()) < 0.8 * column.filled
        return column.distinct >= 5 and column.percentiles[10] != column.percentiles[90]

    if now.filled >= 50 and all(map(varied, before)):
        detail = f"every row holds the same value, against {before[-1].distinct:,} different ones before"
        yield Measure("gone_constant", float(now.distinct == 1), 0, detail)


def _unit_change(now: ColumnProfile, before: Sequence[ColumnProfile], factor: float) -> Iterator[Measure]:
    """A new unit moves all three quartiles by one factor. We take the least move, from the nearest accepted month."""
    moves = []
    for then in (each for each in before if min(each.nonzero, now.nonzero) >= _ENOUGH):
        shifts = [new - old for new, old in zip(now.sizes[:3], then.sizes[:3], strict=True)]
        # The standard error of a median is about 0.93 x the interquartile range / sqrt(n).
        noise = math.hypot(*(0.93 * (each.sizes[2] - each.sizes[0]) / each.nonzero**0.5 for each in (now, then)))
        moves.append((max(max(min(shifts), -max(shifts)) - 2 * noise, 0), shifts[1]))
    if moves:
        times = math.exp(min(abs(moves[-1][1]), 100))
        way = "larger" if moves[-1][1] > 0 else "smaller"
        detail = f"values are about {float(f'{times:.2g}'):,g} times {way} than before"
        yield Measure("unit_change", math.exp(min(min(moves)[0], 100)), factor, detail)


def _turned_negative(now: ColumnProfile, before: Sequence[ColumnProfile]) -> Iterator[Measure]:
    if any(each.negative for each in before):
        return
    detail = f"{now.negative:,} of {now.rows:,} rows are negative, and none was before"
    # If nothing changed, k new values all lie below m old ones with a chance of about (n / (n + m))^k.
    by_chance = math.log(1e6) / math.log1p(sum(each.filled for each in before) / now.filled)
    typical = max((each.sizes[1] for each in before if each.sizes), default=math.inf)
    depth = -now.percentiles[0] / math.exp(typical)
    allowed = 0 if depth > 0.25 else 2 if depth > 0.1 else by_chance
    yield Measure("impossible_values", now.negative, allowed, detail, possible=(0, math.inf))
    yield Measure("extreme_values", now.negative, 0, detail)


def _beyond_range(now: ColumnProfile, before: Sequence[ColumnProfile]) -> Iterator[Measure]:
    """An age of 999 is impossible and an income of ten times the last record is not: the limit follows the tail."""

    def peak(column: ColumnProfile) -> float:
        return max(-column.percentiles[0], column.percentiles[-1])

    if sum(each.nonzero for each in before) < _ENOUGH_FOR_A_RANGE:
        return
    record = max(map(peak, before))
    tail = math.log(record) - float(np.median([each.sizes[3] for each in before if each.sizes]))
    record = max(record, 10) if before[-1].whole else record  # small counts double easily
    times = float(f"{peak(now) / record:.2g}")
    detail = f"it holds a value about {times:,g} times the largest seen before"
    most = max(5, math.exp(min(2 * tail, 100)))
    yield Measure("impossible_values", times, most, detail, possible=(-0.95 * most * record, 0.95 * most * record))
    yield Measure("extreme_values", times, 3, detail)


def _new_codes(now: ColumnProfile, before: Sequence[ColumnProfile]) -> Iterator[Measure]:
    known: Counter[str] = Counter()
    for each in before:
        known.update(each.codes)
    rows = now.filled if now.kind == "text" else sum(now.codes.values())
    new = 1 - sum(count for code, count in now.codes.items() if code in known) / rows
    # Good and Turing: the share of values met only once is the share of new ones to expect.
    expected = sum(count == 1 for count in known.values()) / known.total()
    detail = f"{round(new * rows):,} of {rows:,} rows hold a value not seen before"
    rare_count = now.kind == "number" and new < 0.01  # a count that reaches 7 for the first time is no new code
    yield Measure("new_codes", new, 3 * expected, detail, minor=rare_count or known.total() < _ENOUGH_FOR_A_RANGE)
    last = before[-1]
    if last.distinct > 1 and expected < 0.05:
        settled = (code for code in last.codes if all(code in each.codes for each in before[-2:]))
        shares = (last.codes[code] / last.filled for code in settled if code not in now.codes)
        gone = sum(share for share in shares if min(share * rows, share * last.filled) >= _ENOUGH)
        detail = f"new codes on {new:.0%} of rows have replaced codes that held {gone:.0%} before"
        yield Measure("replaced_codes", min(new - expected, gone), 0.02, detail, soft=now.kind == "number")


def _drift(now: ColumnProfile, then: ColumnProfile, limit: float) -> Iterator[Measure]:
    """The Kolmogorov distance of numbers, or the total variation of codes; 1.95 is its 0.1% critical value."""
    gaps = [1 - each.filled / each.rows for each in (now, then)]
    detail = f"{gaps[0]:.0%} of rows are empty, against {gaps[1]:.0%} before"
    yield Measure("drift", abs(gaps[0] - gaps[1]), limit + 1.95 * math.sqrt(1 / now.rows + 1 / then.rows), detail)
    noise = math.sqrt(1 / now.filled + 1 / then.filled)
    if now.kind == "number":
        grid = np.concatenate([now.percentiles, then.percentiles])
        below = [np.searchsorted(each.percentiles, grid, side="right") / 101 for each in (now, then)]
        moved = float(np.abs(below[0] - below[1]).max())
    else:
        codes = {*now.codes, *then.codes}
        moved = sum(abs(now.codes.get(c, 0) / now.filled - then.codes.get(c, 0) / then.filled) for c in codes) / 2
        noise *= max(1, math.sqrt(len(codes)) / 3)
    yield Measure("drift", moved, limit + 1.95 * noise, f"about {moved:.0%} of its distribution has moved")
