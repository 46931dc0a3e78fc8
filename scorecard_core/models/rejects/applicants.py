"""Accepted and rejected applicants together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.errors import TooFewLoans
from scorecard_core.loans import Sample
from scorecard_core.models.arrays import Floats
from scorecard_core.models.inputs import flags, per_row, require_frame, training_rows, weights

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
    """The training loans, and the rejects of the months that they come from.

    Not every accepted applicant of a month is in training: some are held out, and some have no clear outcome. The
    month's rejects are weighted down by the same share, so that the acceptance rate stays what it was.
    """
    book = sample.book
    if "accepted" not in book.facts:
        raise TooFewLoans("Reject inference needs the loans' `accepted` fact, and this sample has none.")
    accepted = book.facts["accepted"].to_numpy(dtype=float, na_value=0) == 1
    months = np.unique(np.nan_to_num(book.month, nan=-1), return_inverse=True)[1]
    trained = np.bincount(months, book.weight * sample.in_train)
    full = book.facts.get("full_weight", book.facts["weight"]).to_numpy(dtype=float)
    share = (trained / np.maximum(np.bincount(months, full * accepted), 1e-300))[months]
    weight = np.where(accepted, sample.in_train, share) * book.weight
    return Applicants.of(book.columns, book.bad, accepted, weight, book.month)
