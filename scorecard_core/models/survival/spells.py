"""Time at risk, in the one form that all the survival models take."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.errors import DataError, TooFewLoans
from scorecard_core.models.arrays import Floats
from scorecard_core.models.design import Design, raw_blocks
from scorecard_core.models.inputs import as_loan_counts, flags, per_row, require_frame, weights


@dataclass(frozen=True, eq=False)
class Spells:
    """A row is at risk over (start, stop] with the covariates in `X`; `event` says whether it ended in the event.

    A loan whose covariates change has several rows, one after another.
    """

    X: pd.DataFrame
    start: Floats
    stop: Floats
    event: Floats
    weight: Floats

    @classmethod
    def of(
        cls,
        X: pd.DataFrame,
        duration: ArrayLike,
        event: ArrayLike,
        weight: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> "Spells":
        require_frame(X)
        rows = len(X)
        stop = per_row(duration, rows, "The duration")
        begin = np.zeros(rows) if start is None else per_row(start, rows, "The start")
        if wrong := int(np.count_nonzero(~(np.isfinite(stop) & (begin >= 0) & (stop > begin)))):
            raise DataError(
                f"A duration must be a number above its start (0 unless given), and is not in {wrong:,} of {rows:,} "
                "rows. Count the period of the event itself, so that the first is 1, and leave unknown durations out."
            )
        ended = flags(event, rows, "The event flag")
        spells = cls(X, begin, stop, ended, as_loan_counts(ended, weights(weight, rows)))
        return spells.where(spells.weight > 0)

    def where(self, mask: NDArray[np.bool_]) -> "Spells":
        if mask.all():
            return self
        return Spells(self.X[mask], self.start[mask], self.stop[mask], self.event[mask], self.weight[mask])

    def until(self, time: float) -> "Spells":
        """Censored at `time`."""
        cut = replace(self, stop=np.minimum(self.stop, time), event=self.event * (self.stop <= time))
        return cut.where(self.start < time)

    @property
    def events(self) -> float:
        return float(self.weight @ self.event)

    def design(self, model: str) -> Design:
        """All columns of `X` as covariates."""
        if not self.event.any():
            raise TooFewLoans(f"{model} needs events, and all {len(self.stop):,} spells are censored.")
        return Design.of(raw_blocks(self.X, self.X.columns, self.event, self.weight), self.X, self.weight)


class RiskSets:
    """Sums over the rows at risk at each of some rising times."""

    def __init__(self, spells: Spells, times: Floats) -> None:
        self._count = len(times)
        # A row is at risk at times[enter:leave].
        self.enter = np.searchsorted(times, spells.start, side="right")
        self.leave = np.searchsorted(times, spells.stop, side="right")

    def sum(self, values: Floats) -> Floats:
        """Added up from the last time backwards, so that the small late sets keep their digits."""
        change = np.bincount(self.leave, values, self._count + 1) - np.bincount(self.enter, values, self._count + 1)
        return np.cumsum(change[:0:-1])[::-1]

    def ending(self, values: Floats) -> Floats:
        """The sum of `values` over the rows that leave at each time. Give zero for rows that stop between times."""
        return np.asarray(np.bincount(self.leave, values, self._count + 1)[1:], dtype=float)

    def accumulate(self, by_time: Floats) -> Floats:
        """For each row, the sum of `by_time` over the times at which it is at risk."""
        running = np.concatenate([[0.0], np.cumsum(by_time)])
        return running[self.leave] - running[self.enter]
