"""A column in a reader's words: its business name, its unit, and how its bins read."""

import math
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from scorecard_core.card.axes import Axis, NumberAxis, TextAxis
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
        whole = self.count and all(a < b for a, b in pairwise([0, *map(math.ceil, cuts)]))
        ends = [float(math.ceil(cut)) for cut in cuts] if whole else list(cuts)
        unit = {None: "", "%": "%", "fraction": "%"}.get(self.unit, f" {self.unit}")
        if self.unit == "fraction":
            whole, ends = False, [float(Decimal(repr(cut)) * 100) for cut in cuts]

        def between(low: float, high: float) -> str:
            if whole and high == low + 1:
                return _written(low)
            # Among amounts, "10,000 to 19,999" would only be harder to read.
            return f"{_written(low)} to {_written(high - 1) if whole and high <= 1000 else 'under ' + _written(high)}"

        first = "0" if whole and ends[0] == 1 else f"under {_written(ends[0])}"
        inner = [first, *(between(*pair) for pair in pairwise(ends))]
        return [*(each + unit for each in inner), f"{_written(ends[-1])}{unit} or more"]


def _written(number: float) -> str:
    return f"{number:,.0f}" if number % 1 == 0 and 10_000 <= abs(number) < 1e15 else number_text(number)
