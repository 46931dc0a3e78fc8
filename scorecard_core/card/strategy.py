"""The decision strategy: how a scored applicant comes to a decision."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

DECISIONS = ("decline", "accept")
DECLINE, ACCEPT = range(len(DECISIONS))


@dataclass(frozen=True)
class Strategy:
    """A score at or above ``cutoff`` is accepted. With no cut-off nobody is declined."""

    cutoff: float | None = None

    def decide(self, score: ArrayLike, rows: pd.DataFrame | None = None) -> NDArray[np.int8]:
        """Each applicant's place in ``DECISIONS``. ``rows`` are their prepared fields."""
        score = np.asarray(score)
        decisions = np.full(len(score), ACCEPT, dtype=np.int8)
        if self.cutoff is not None:
            decisions[score < self.cutoff] = DECLINE
        return decisions
