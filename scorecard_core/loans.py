"""Loans with their outcomes as known in one month, and their split into training and holdout."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Loans:
    """A row per loan. ``columns`` holds the lender's columns at observation, ``facts`` what we derived.

    facts: ``id``; ``month`` (of observation; nullable, and all missing in a book without dates); ``bad`` (1, 0, or NaN
    when the outcome is not known); ``status`` (good, bad, or why not known); ``weight``. Where the project gives them:
    ``surplus``, ``exposure``, ``accepted``, and ``duration`` with ``event`` (months to the event or to censoring).
    """

    columns: pd.DataFrame
    facts: pd.DataFrame

    def __len__(self) -> int:
        return len(self.facts)

    def where(self, mask: NDArray[np.bool_]) -> "Loans":
        return Loans(self.columns[mask].reset_index(drop=True), self.facts[mask].reset_index(drop=True))

    @property
    def bad(self) -> NDArray[np.float64]:
        return self.facts["bad"].to_numpy(dtype=float, na_value=np.nan)

    @property
    def weight(self) -> NDArray[np.float64]:
        return self.facts["weight"].to_numpy(dtype=float)

    @property
    def month(self) -> NDArray[np.float64]:
        """Observation months as floats, NaN where there is none."""
        return self.facts["month"].to_numpy(dtype=float, na_value=np.nan)

    @property
    def bads(self) -> int:
        """The number of bad loans, unweighted."""
        return int((self.bad == 1).sum())


@dataclass(frozen=True, eq=False)
class Sample:
    """All that a run as of one month may know.

    ``book`` holds every loan seen by then, immature ones too. The two masks never overlap and pick only known outcomes.
    ``waterfall`` (step, loans) accounts for every loan from file to sample. ``fingerprint`` changes when the data does.
    """

    as_of: int | None
    book: Loans
    in_train: NDArray[np.bool_]
    in_holdout: NDArray[np.bool_]
    features: tuple[str, ...]
    waterfall: pd.DataFrame = field(default_factory=pd.DataFrame)
    fingerprint: str = ""
    deliveries: tuple[str, ...] = ()
    out_of_time: bool = False
    notes: tuple[str, ...] = ()
    snapshot: Loans | None = None
    """In a panel whose book shows each loan at an earlier month: the accounts as they are now, for monitoring."""
    cautions: tuple[str, ...] = ()
    """Those of the ``notes`` that call for a second look."""
    hindsight: bool = False
    """Whether the outcomes have no dates, and so may tell of what happened after ``as_of``."""

    @cached_property
    def train(self) -> Loans:
        return self.book.where(self.in_train)

    @cached_property
    def holdout(self) -> Loans:
        return self.book.where(self.in_holdout)

    def counts(self) -> dict[str, int]:
        """Loans and bads in the whole sample and in its holdout."""
        bad, sampled = self.book.bad == 1, self.in_train | self.in_holdout
        return {
            "loans": int(sampled.sum()),
            "bads": int((bad & sampled).sum()),
            "holdout_loans": int(self.in_holdout.sum()),
            "holdout_bads": int((bad & self.in_holdout).sum()),
        }
