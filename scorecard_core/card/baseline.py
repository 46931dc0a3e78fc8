"""The monitoring baseline: what later months are held against. Each bin's training counts stand with its points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card.axes import NumberAxis
from scorecard_core.card.characteristic import Characteristic
from scorecard_core.card.values import as_categories, as_numbers, column_of
from scorecard_core.errors import SettingsError


@dataclass(frozen=True)
class ScoreBands:
    """Bands ``[low, high)`` between ``cuts``, fixed at training, with the training loans in each: PSI's baseline.

    ``unbooked`` are the applicants of the same months in each who got no loan, where they are known.
    """

    cuts: tuple[float, ...]
    counts: tuple[float, ...]
    unbooked: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "cuts", tuple(map(float, self.cuts)))
        object.__setattr__(self, "counts", tuple(map(float, self.counts)))
        object.__setattr__(self, "unbooked", tuple(map(float, self.unbooked)))
        if len(self.counts) != len(self.cuts) + 1 or len(self.unbooked) not in (0, len(self.counts)):
            raise SettingsError("Score bands need one count more than they have cuts.")

    @property
    def applicants(self) -> tuple[float, ...]:
        return tuple(map(sum, zip(self.counts, self.unbooked, strict=True))) if self.unbooked else self.counts


@dataclass(frozen=True)
class ValueRange:
    """A number under ``low`` or over ``high`` lies far from the variable's values in training."""

    variable: str
    low: float
    high: float


@dataclass(frozen=True)
class RuleColumn:
    """What a column of the lender's strategy held. A rule lets everybody pass if that turns empty, or gets new codes.

    ``share`` of the loans had a gap. Of text, ``codes`` are the usual values, and ``rare`` is the share of all others.
    """

    column: str
    share: float
    codes: tuple[str, ...] = ()
    rare: float = 0.0

    def unknown(self, values: pd.Series) -> NDArray[np.bool_]:
        """Which of these values are none of its ``codes``, in any case."""
        if not self.codes:
            return np.zeros(len(values), dtype=bool)
        known, (places, categories) = set(map(str.casefold, self.codes)), as_categories(values)
        return np.array([each is not None and each.casefold() not in known for each in categories])[places]


@dataclass(frozen=True)
class Baseline:
    score_bands: ScoreBands | None = None
    ranges: tuple[ValueRange, ...] = ()
    gaps: tuple[RuleColumn, ...] = ()

    def outside_ranges(self, characteristics: Sequence[Characteristic], rows: pd.DataFrame) -> dict[str, int]:
        """For each variable with a range, how many of these prepared rows lie outside it. A special code never does."""
        ranges, counts = {each.variable: each for each in self.ranges}, {}
        for axis, numbers in numbers_by_axis(characteristics, rows) if ranges else ():
            if (own := ranges.get(axis.column)) is not None:
                far = numbers[(numbers < own.low) | (numbers > own.high)]
                counts[axis.column] = int(np.count_nonzero(~np.isin(far, axis.specials)))
        return counts


def numbers_by_axis(
    characteristics: Sequence[Characteristic], rows: pd.DataFrame
) -> Iterator[tuple[NumberAxis, NDArray[np.float64]]]:
    """Each variable that is binned as a number, once, with its values in these prepared rows."""
    seen = set()
    for each in characteristics:
        for axis in each.axes:
            if isinstance(axis, NumberAxis) and axis.column not in seen:
                seen.add(axis.column)
                yield axis, as_numbers(column_of(each.with_variables(rows), axis.column))
