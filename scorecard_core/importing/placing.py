"""From the values that a table names to an axis. Gaps, overlaps and repeats are refused here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from scorecard_core.card import NumberAxis, TextAxis
from scorecard_core.card.values import category_of, number_text
from scorecard_core.importing.entries import Category, Interval, Missing, Rest, Side, Value, quoted, refusal
from scorecard_core.importing.intervals import looks_like_a_code


@dataclass(frozen=True)
class Placed:
    """``owners`` has, for each bin of the axis, the place of the side that names it, or None.

    ``between`` are the ends of neighbours such as 25-34 and 35-44. The axis puts 34.5 with the lower one.
    """

    axis: NumberAxis | TextAxis
    owners: tuple[int | None, ...]
    between: tuple[tuple[float, float], ...] = ()


@dataclass
class _Claims:
    """Which side has claimed each value. ``wheres`` are the sides' places in the file."""

    column: str
    wheres: Sequence[str]
    owners: dict[object, int] = field(default_factory=dict)

    def claim(self, value: object, owner: int, words: str) -> None:
        if (first := self.owners.setdefault(value, owner)) != owner:
            raise refusal(self.wheres[owner], f"{words} of {self.column} has points already, in {self.wheres[first]}.")


def placed(column: str, sides: Sequence[Side], wheres: Sequence[str]) -> Placed:
    claims = _Claims(column, wheres)
    for owner, side in enumerate(sides):
        for part in side:
            if isinstance(part, Missing | Rest):
                claims.claim(part, owner, "a missing value" if part == Missing() else "any other value")
    if any(isinstance(part, Interval) for side in sides for part in side):
        return _among_numbers(sides, claims)
    return _among_categories(sides, claims)


def _among_categories(sides: Sequence[Side], claims: _Claims) -> Placed:
    groups: dict[int, dict[str, None]] = {}
    specials: dict[str, int] = {}
    for owner, side in enumerate(sides):
        for part in (each for each in side if isinstance(each, Category | Value)):
            category = category_of(part.text if isinstance(part, Category) else float(part.number))
            if category is None:
                claims.claim(Missing(), owner, "a missing value")
                continue
            claims.claim(category, owner, f"the category {quoted(category)}")
            if part.special:
                specials[category] = owner
            else:
                groups.setdefault(owner, {})[category] = None
    axis = TextAxis(claims.column, tuple(map(tuple, groups.values())), tuple(specials))
    return Placed(axis, (*groups, *specials.values(), claims.owners.get(Missing()), claims.owners.get(Rest())))


def _among_numbers(sides: Sequence[Side], claims: _Claims) -> Placed:
    owned = [(part, owner) for owner, side in enumerate(sides) for part in side]
    stretches = [(part, owner) for part, owner in owned if isinstance(part, Interval)]
    intervals, specials = [each for each, _ in stretches], dict[float, int]()
    for value, owner in ((part, owner) for part, owner in owned if isinstance(part, Value)):
        if value.special or _is_special(value.number, intervals):
            claims.claim(float(value.number), owner, f"the value {number_text(float(value.number))}")
            specials[float(value.number)] = owner
        else:
            stretches.append((Interval(value.number, value.number), owner))
    stretches.sort(key=lambda pair: pair[0].start)

    rest, cuts, owners, between = claims.owners.get(Rest()), list[float](), list[int | None](), []
    before, before_where = None, ""
    for interval, owner in stretches:
        where = claims.wheres[owner]
        if interval.start >= interval.end:
            raise refusal(where, f"this bin of {claims.column} holds no value. If its ends were rounded, add digits.")
        if before is None:
            if interval.start > -math.inf:
                owners.append(rest)
        elif before.end > interval.start:
            raise refusal(where, _overlap(claims.column, interval, before_where))
        elif before.end < interval.start:
            if _are_neighbours(before, interval):
                between.append((float(before.high), float(interval.low)))
            elif rest is not None or _is_one_special(before, interval, specials):
                cuts.append(before.end)
                owners.append(rest if rest is not None else specials[before.end])
            else:
                raise refusal(where, _gap(claims.column, before, interval, before_where))
        if interval.start > -math.inf:
            cuts.append(interval.start)
        owners.append(owner)
        before, before_where = interval, where
    if (end := stretches[-1][0].end) < math.inf:
        cuts.append(end)
        owners.append(rest)
    axis = NumberAxis(claims.column, tuple(cuts), tuple(specials))
    return Placed(axis, (*owners, *specials.values(), claims.owners.get(Missing())), tuple(between))


def _is_special(number: Decimal, intervals: Sequence[Interval]) -> bool:
    """Whether a single value stands for a fact, as -9 does beside "under 620", and not for a step such as 0, 1, 2+."""
    if holding := [each for each in intervals if each.start <= float(number) < each.end]:
        is_open = holding[0].low.is_infinite() or holding[0].high.is_infinite()
        return is_open and number not in (holding[0].low, holding[0].high) and (not number or looks_like_a_code(number))
    lowest, highest = min(each.low for each in intervals), max(each.high for each in intervals)
    return looks_like_a_code(number) and (number < 0 <= lowest or number < lowest - 1 < 0 or number > highest + 1)


def _are_neighbours(before: Interval, after: Interval) -> bool:
    """Whether both have their ends, and those differ by one in the last digit that is written."""
    if not (before.with_high and after.with_low):
        return False
    last_digit = min(0, int(before.high.as_tuple().exponent), int(after.low.as_tuple().exponent))
    step = after.low - before.high
    return step == Decimal(1).scaleb(last_digit) or (step == 1 and after.low == after.low.to_integral_value())


def _is_one_special(before: Interval, after: Interval, specials: dict[float, int]) -> bool:
    return before.high == after.low and float(after.low) in specials


def _overlap(column: str, interval: Interval, other: str) -> str:
    fault = f"this bin of {column} overlaps that in {other}."
    if interval.low == interval.high:
        return f"{fault} If the value is a special code, write 'Special: {number_text(float(interval.low))}'."
    return (
        f"{fault} Say on which side a shared end lies, as in [10, 20) or (10, 20]; "
        "or head two columns 'From (>=)' and 'To (<)'."
    )


def _gap(column: str, before: Interval, after: Interval, other: str) -> str:
    low, high = number_text(float(before.high)), number_text(float(after.low))
    values = f"the value {low}" if low == high else f"the values between {low} and {high}"
    return f"{column} has a gap after {other}: no bin holds {values}. Close it, or add a bin."
