"""Accepted and rejected applicants together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.errors import TooFewLoans
from scorecard_core.loans import Sample
from scorecard_core.models.arrays import Floats
from scorecard_core.models.inputs import flags, per_row, require_frame, training_rows, weights
from scorecard_core.selection.inference import training_shares

_MIN_REJECTS = 10


@dataclass(frozen=True, eq=False)
class Applicants:
    """`bad` is NaN for every reject, whatever the caller gave."""

    X: pd.DataFrame
    bad: Floats
    accepted: NDArray[np.bool_]
    weight: Floats
    month: Floats | None

    @classmethod
    def of(
        cls,
        X: pd.DataFrame,
        y: ArrayLike,
        accepted: ArrayLike,
        weight: ArrayLike | None,
        month: ArrayLike | None = None,
    ) -> "Applicants":
        require_frame(X)
        counts = weights(weight, len(X))
        kept, yes = counts > 0, flags(accepted, len(X), "The acceptance flag") == 1
        if (rejects := int(np.count_nonzero(kept & ~yes))) < _MIN_REJECTS:
            raise TooFewLoans(
                f"Reject inference needs at least {_MIN_REJECTS} rejects, and there are {rejects}. Check that the data "
                "holds them, and which values mean accepted."
            )
        bad = np.where(yes, per_row(y, len(X), "The outcome"), np.nan)
        months = None if month is None else per_row(month, len(X), "The period")[kept]
        return cls(X[kept], bad[kept], yes[kept], counts[kept], months)

    @property
    def accepts(self) -> tuple[pd.DataFrame, Floats, Floats]:
        """Columns, outcomes and weights."""
        return training_rows(self.X[self.accepted], self.bad[self.accepted], self.weight[self.accepted])

    @property
    def rejects(self) -> tuple[pd.DataFrame, Floats]:
        """Columns and weights."""
        return self.X[~self.accepted], self.weight[~self.accepted]


def training_applicants(sample: Sample) -> Applicants:
    """The training loans, and the rejects of the months that they come from, weighted as those months are."""
    book = sample.book
    if "accepted" not in book.facts:
        raise TooFewLoans("Reject inference needs the loans' `accepted` fact, and this sample has none.")
    accepted, declined = book.made, (book.facts["status"] != "not_taken_up").to_numpy()
    weight = np.where(accepted, sample.in_train, declined * training_shares(sample, book.month)) * book.weight
    return Applicants.of(book.columns, book.bad, accepted, weight, book.month)
