"""Where a value falls along the side of a chart, and how that side is labelled."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tasks.reports.drawing import text_width

MONTH = re.compile(r"\d{4}-(0[1-9]|1[0-2])")


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    @classmethod
    def of_numbers(cls, values: NDArray[np.float64], percent: bool, *, round_ends: bool = True) -> Self:
        """Up to eight round ticks over the finite values."""
        finite = values[np.isfinite(values)]
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
        if high - low <= 1e-12 * max(abs(high), 1):
            low, high = min(low, 0), max(high, 0) or (1 if low >= 0 else 0)
        rough = max((high - low) / 7, 0 if percent or (finite % 1).any() else 1)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * times for times in (1, 2, 5, 10) if power * times >= rough * (1 - 1e-9))
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        margin = 0.02 * (high - low)
        low, high = (first * step, last * step) if round_ends else (low - margin, high + margin)
        places = [each * step for each in range(first, last + 1) if low <= each * step <= high]
        return cls(low, high, [(each, _tick_text(each, step, percent)) for each in places])

    @classmethod
    def of_names(cls, names: Sequence[str], length: float | None) -> Self:
        """A slot per name. Along a side of known ``length``, only as many are labelled as fit."""
        ticks = [(float(place), name) for place, name in enumerate(names)]
        if length is not None:
            every = math.ceil((max(map(text_width, names)) + 6) / (length / len(names)))
            if all(map(MONTH.fullmatch, names)):
                every = next((each for each in (1, 2, 3, 6, 12, 24) if each >= every), every)
                start = next((place for place, name in enumerate(names) if name.endswith("-01")), 0) % every
                return cls(-0.5, len(names) - 0.5, ticks[start::every])
            ticks = ticks[::every]
        return cls(-0.5, len(names) - 0.5, ticks)

    def spaced(self, length: float) -> Sequence[tuple[float, str]]:
        """The ticks whose labels have room side by side along ``length``: every one, or every second, and so on."""
        if len(self.ticks) < 2:
            return self.ticks
        gap = length * min(self.share(after) - self.share(before) for (before, _), (after, _) in pairwise(self.ticks))
        every = math.ceil((max(text_width(text) for _, text in self.ticks) + 4) / gap)
        zero = next((place for place, (value, _) in enumerate(self.ticks) if not value), 0)
        return self.ticks[zero % every :: every]

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


def _tick_text(value: float, step: float, percent: bool) -> str:
    unit, mark = (0.01, "%") if percent else (1e6, "M") if step >= 1e5 else (1e3, "k") if step >= 5e3 else (1, "")
    decimals = max(0, -math.floor(math.log10(step / unit) + 1e-9))
    if abs(value / unit) >= 1e9 or decimals > 6:
        return f"{value:.2g}"
    return f"{value / unit:z,.{decimals}f}{mark if value or percent else ''}".replace("-", "−")
