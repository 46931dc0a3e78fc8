"""The monitoring baseline: what later months are held against. Each bin's training counts stand with its points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card.axes import NumberAxis
from scorecard_core.card.characteristic import Characteristic
from scorecard_core.card.values import as_numbers, column_of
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
class GapShare:
    """How often a column that the lender's rules read was empty. A rule on an empty column lets everybody pass."""

    column: str
    share: float


@dataclass(frozen=True)
class Baseline:
    score_bands: ScoreBands | None = None
    ranges: tuple[ValueRange, ...] = ()
    gaps: tuple[GapShare, ...] = ()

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
