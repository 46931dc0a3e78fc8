"""A column's codes where the loans lie in partitions: workers make them from the rows that they hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Axis
from scorecard_core.fitting.outcomes import Outcomes
from scorecard_core.fitting.variable import Codes
from scorecard_core.partitions import Partitions


@dataclass(frozen=True, eq=False)
class HeldCodes:
    """It stands in for an array. The main passes leave it with the workers; any other use fetches its byte a row."""

    partitions: Partitions
    axis: Axis

    def as_codes(self) -> Codes:
        return cast(Codes, self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Codes:
        return np.concatenate(self.partitions.gather(partial(small_codes, self.axis)), dtype=dtype)


def held_among(columns: Sequence[object]) -> dict[int, HeldCodes]:
    return {place: column for place, column in enumerate(columns) if isinstance(column, HeldCodes)}


def small_codes(axis: Axis, rows: pd.DataFrame) -> Codes:
    return axis.codes(rows).astype(np.min_scalar_type(len(axis.kinds) - 1))


def with_outcomes(partitions: Partitions, outcomes: Outcomes, period: Codes | None) -> Partitions:
    return partitions.apply(_beside, outcomes.bad, outcomes.weight, period)


def _beside(rows: pd.DataFrame, bad: NDArray[np.bool_], weight: Floats | None, period: Codes | None) -> tuple[Any, ...]:
    return rows, Outcomes(slice(None), bad, weight), period


def held_counts(labelled: Partitions, axis: Axis, periods: int) -> Floats:
    """Goods and bads in each bin of each period, from partitions ``with_outcomes``. Weights add up exactly."""
    return np.sum(labelled.gather(partial(_counts, axis, periods)), axis=0)


def _counts(axis: Axis, periods: int, held: tuple[pd.DataFrame, Outcomes, Codes | None]) -> Floats:
    (rows, outcomes, period), size = held, len(axis.kinds)
    return outcomes.counts(axis.codes(rows) + (0 if period is None else period * size), periods * size)
