"""The decision strategy: how a scored applicant comes to a decision, and which reasons they are given."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.card.reasons import ReasonMethod
from scorecard_core.card.values import finite

DECISIONS = ("decline", "accept")
DECLINE, ACCEPT = range(len(DECISIONS))


@dataclass(frozen=True)
class Step:
    """A score under ``below`` gets this ``decision``, a place in ``DECISIONS``."""

    below: float
    decision: int


@dataclass(frozen=True)
class Strategy:
    """A score at or above ``cutoff`` is accepted. With no cut-off nobody is declined."""

    cutoff: float | None = None
    reason_method: ReasonMethod = "mean"

    def __post_init__(self) -> None:
        object.__setattr__(self, "cutoff", finite(self.cutoff, "The cut-off"))

    @property
    def steps(self) -> tuple[Step, ...]:
        """The first step that holds decides, and whoever passes them all is accepted.

        ``decide``, the SQL and the PMML are all made from these.
        """
        return () if self.cutoff is None else (Step(self.cutoff, DECLINE),)

    def decide(self, score: ArrayLike, rows: pd.DataFrame | None = None) -> NDArray[np.int8]:
        """Each applicant's place in ``DECISIONS``. ``rows`` are their prepared fields."""
        score = np.asarray(score)
        decisions = np.full(len(score), ACCEPT, dtype=np.int8)
        for step in reversed(self.steps):
            decisions[score < step.below] = step.decision
        return decisions
