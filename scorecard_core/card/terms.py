"""A column in a reader's words: its business name, its unit, and how its bins read."""

import math
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from scorecard_core.card.axes import Axis, NumberAxis, TextAxis, edge_of
from scorecard_core.card.settings import LabelSettings
from scorecard_core.card.values import number_text


@dataclass(frozen=True)
class Term:
    """Each of the ``codes`` is shown as its place in ``meanings``. A ``count`` is whole and never negative."""

    column: str
    name: str | None = None
    unit: str | None = None
    codes: tuple[str, ...] = ()
    meanings: tuple[str, ...] = ()
    count: bool = False

    @classmethod
    def of(cls, column: str, label: LabelSettings, count: bool) -> "Term":
        return cls(column, label.name, label.unit, tuple(map(str, label.values)), tuple(label.values.values()), count)

    @property
    def title(self) -> str:
        return self.name or self.column

    def bins(self, axis: Axis) -> tuple[str, ...]:
        """The axis's labels as they are read out: 0, 1, 2 or more."""
        meaning = dict(zip(self.codes, self.meanings, strict=False))
        if isinstance(axis, NumberAxis):
            specials = (meaning.get(code, f"Special: {code}") for code in map(number_text, axis.specials))
            return (*self.ranges(axis.cuts), *specials, meaning.get("", "Missing"))
        if not isinstance(axis, TextAxis):
            return axis.labels
        bins = (*axis.groups, *((each,) for each in axis.specials), ("",))
        worded = (
            ", ".join(meaning.get(each, each) for each in group) if meaning.keys() & set(group) else label
            for group, label in zip(bins, axis.labels, strict=False)
        )
        return (*worded, axis.labels[-1])

    def ranges(self, cuts: tuple[float, ...]) -> list[str]:
        if not cuts:
            return ["Any value"]
        whole = self.count and all(a < b for a, b in pairwise([-1, *map(math.ceil, cuts)]))
        edges = [edge_as_read(float(math.ceil(cut)) if whole else cut, whole) for cut in cuts]
        unit = {None: "", "%": "%", "fraction": "%"}.get(self.unit, f" {self.unit}")
        if self.unit == "fraction":
            whole, edges = (
                False,
                [(float(Decimal(repr(edge)) * 100), closed) for edge, closed in map(edge_as_read, cuts)],
            )

        def between(start: tuple[float, bool], end: tuple[float, bool]) -> str:
            (low, after_low), (high, with_high) = start, end
            if low == high or (whole and high == low + 1 and not with_high):
                return _written(low)
            # Among amounts, "10,000 to 19,999" would only be harder to read.
            if whole and high <= 1000 and not with_high:
                high, with_high = high - 1, True
            return f"{'over ' if after_low else ''}{_written(low)} to {'' if with_high else 'under '}{_written(high)}"

        (lowest, with_lowest), (highest, after_highest) = edges[0], edges[-1]
        first = "0" if whole and lowest == 1 else f"{'up to' if with_lowest else 'under'} {_written(lowest)}"
        inner = [first, *(between(*pair) for pair in pairwise(edges))]
        last = f"over {_written(highest)}{unit}" if after_highest else f"{_written(highest)}{unit} or more"
        return [*(each + unit for each in inner), last]


def edge_as_read(cut: float, whole: bool = False) -> tuple[float, bool]:
    """As ``edge_of``. A cut just above a round sum, 30,000.01 or among whole numbers 30,001, reads "over 30,000"."""
    exact = Decimal(repr(cut)).normalize()
    _, digits, exponent = exact.as_tuple()
    if cut > 0 and digits[-3:] == (0, 0, 1) and (cut % 1 or (whole and exponent == 0)):
        return float(exact - Decimal(10) ** int(exponent)), True
    return edge_of(cut)


def _written(number: float) -> str:
    return f"{number:,.0f}" if number % 1 == 0 and 10_000 <= abs(number) < 1e15 else number_text(number)
