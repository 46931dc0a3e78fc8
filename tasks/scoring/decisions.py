"""The fields that every applicant gets, in a batch and online alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.reasons import ReasonMethod


@dataclass(frozen=True, eq=False)
class Decisions:
    """The output's rows, and for each characteristic how many of them fell into each bin.

    ``branches`` counts those in each branch of the strategy. ``stopped`` marks those on whom a lender's rule decides.
    """

    rows: pd.DataFrame
    bins: Mapping[str, np.ndarray]
    branches: np.ndarray
    stopped: np.ndarray


@dataclass(frozen=True)
class Scorer:
    """``version`` is the registry's number, or for a card that came as a file a name made from its digest."""

    card: Card
    version: int | str
    reasons: int
    reason_method: ReasonMethod

    def decide(self, applicants: pd.DataFrame, copied: Sequence[str] = ()) -> Decisions:
        """The ``copied`` columns, those of ``Card.score``, then ``model_version``. The reader has prepared the rows."""
        codes, branch = self.card.bins_and_branch(applicants)
        scores = self.card.score_bins(codes, self.reasons, self.reason_method, applicants, branch)
        copies = applicants[list(copied)].rename(columns=self.card.copied_name)
        bins = {
            each.name: np.bincount(codes[each.name], minlength=len(each.bins)) for each in self.card.characteristics
        }
        rows = pd.concat([copies, scores.set_axis(applicants.index)], axis=1).assign(model_version=self.version)
        strategy = self.card.strategy
        branches = np.bincount(branch, minlength=len(strategy.branches))
        return Decisions(rows, bins, branches, branch < len(strategy.rules))
