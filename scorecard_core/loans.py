"""Loans with their outcomes as known in one month, and their split into training and holdout."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.basis import Basis, Seen, Whose
from scorecard_core.card import Card, Characteristic
from scorecard_core.known_bins import KnownBins
from scorecard_core.months import month_label

NOT_FOR_THIS_CARD = ("undated", "excluded", "unweighted", "already_closed", "already_late")
DECIDED = ["version", "score", "pd", "approved", "referred"]
"""The facts that tell what a version decided."""
ENOUGH_NEWEST_LOANS = 1_000
ENOUGH_NEWEST_APPLICANTS, NEWEST_APPLICANTS_MONTHS = 4_000, 4


def as_rows(mask: NDArray[np.bool_]) -> slice | NDArray[np.intp]:
    """Loans lie in order of their months, so a sample is often one range, which needs no copy."""
    count, first = int(np.count_nonzero(mask)), int(np.argmax(mask)) if len(mask) else 0
    return slice(first, first + count) if np.all(mask[first : first + count]) else np.flatnonzero(mask)


def period_of(months: NDArray[np.float64]) -> str:
    months = months[~np.isnan(months)]
    return " to ".join(dict.fromkeys(month_label(int(end(months))) for end in (np.min, np.max) if len(months)))


def how_many(seen: NDArray[np.bool_]) -> Seen:
    return "none" if not seen.any() else "all" if seen.all() else "some"


@dataclass(frozen=True, eq=False)
class Loans:
    """A row per loan. ``columns`` holds the lender's columns at observation, ``facts`` what we derived.

    facts: ``id``; ``month`` (of observation; nullable, and all missing in a book without dates); ``bad`` (1, 0, or NaN
    when the outcome is not known); ``status`` (good, bad, or why not known); ``weight``. Where the project gives them:
    ``surplus``, ``exposure``, ``accepted``, and ``duration`` with ``event`` (months to the event or to censoring).

    Once a card has served: the ``version`` that decided in the loan's month (NaN: none), its ``score`` and ``pd``, 1 if
    it ``approved`` or ``referred``, and whether that month's loans were ``selected`` by it, and so are narrower than
    its applicants.
    """

    columns: pd.DataFrame
    facts: pd.DataFrame
    known_bins: KnownBins | None = None
    """Given where the columns never change, so that each characteristic is binned once."""
    are_applicants: bool = False

    def __len__(self) -> int:
        return len(self.facts)

    @property
    def period(self) -> str:
        """``2023-01 to 2024-06``, a single month, or nothing if no loan is dated."""
        return period_of(self.month)

    def basis(
        self,
        card: Whose,
        population: str,
        rows: NDArray[np.bool_] | None = None,
        seen: NDArray[np.bool_] | bool | None = None,
    ) -> Basis:
        """Of the ``rows``, or of all. ``seen`` marks the loans that the card learned from, unless no outcome counts."""
        among = slice(None) if rows is None else as_rows(rows)
        weight = self.weight[among]
        found = Basis(
            card, population, len(weight), None, period_of(self.month[among]), None, bool((weight != 1).any())
        )
        if seen is None:
            return found
        learned = np.broadcast_to(seen, len(self))[among]
        return replace(found, bads=int(np.count_nonzero(self.bad[among] == 1)), seen=how_many(learned))

    @property
    def made(self) -> NDArray[np.bool_]:
        """The loans that were made, in a book that holds other applications too."""
        if "accepted" not in self.facts:
            return np.ones(len(self), dtype=bool)
        return self.facts["accepted"].to_numpy(dtype=bool)

    @property
    def selected(self) -> NDArray[np.bool_]:
        """The loans of months in which a card chose who was booked."""
        if "selected" not in self.facts:
            return np.zeros(len(self), dtype=bool)
        return self.facts["selected"].to_numpy(dtype=bool)

    @property
    def in_scope(self) -> NDArray[np.bool_]:
        """The loans that a card is meant for, whether or not their outcome is known."""
        return np.asarray(~self.facts["status"].isin(NOT_FOR_THIS_CARD).to_numpy() & (self.weight > 0))

    def newest(self, as_of: int | None = None) -> NDArray[np.bool_]:
        """The newest loans: those of the fewest latest months that hold 1,000, mature or not. With no dates, all.

        A cut-off rests on the newest applicants, so of those up to four months are taken, to hold 4,000.
        """
        counted, month = self.in_scope, self.month
        if as_of is not None:
            counted &= ~(month > as_of)
        months = np.sort(month[counted & ~np.isnan(month)])
        if not len(months):
            return counted
        first = months[-ENOUGH_NEWEST_LOANS:][0]
        if self.are_applicants:
            first = min(first, max(months[-ENOUGH_NEWEST_APPLICANTS:][0], months[-1] - NEWEST_APPLICANTS_MONTHS + 1))
        return counted & (month >= first)

    def where(self, mask: NDArray[np.bool_]) -> "Loans":
        if len(mask) != len(self):
            raise ValueError(f"The mask has {len(mask):,} marks for {len(self):,} loans.")
        rows, known = as_rows(np.asarray(mask)), self._known
        columns, facts = (frame.iloc[rows].reset_index(drop=True) for frame in (self.columns, self.facts))
        return Loans(columns, facts, known and known.of_part(columns, mask), self.are_applicants)

    def bins(self, characteristics: Sequence[Characteristic]) -> list[NDArray[np.integer]]:
        """For each characteristic, every loan's place in its bins."""
        return (self._known or KnownBins(self.columns)).bins(characteristics)

    @property
    def _known(self) -> KnownBins | None:
        return self.known_bins if self.known_bins and self.known_bins.columns is self.columns else None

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


def stacked(parts: Sequence[Loans]) -> Loans:
    """The loans of each part, one under another. A column of categories stays one."""
    columns = pd.concat([each.columns for each in parts], ignore_index=True)
    as_categories = {name for each in parts for name in each.columns.select_dtypes("category")}
    facts = pd.concat([each.facts for each in parts], ignore_index=True)
    return Loans(columns.astype(dict.fromkeys(as_categories, "category")), facts)


@dataclass(frozen=True, eq=False)
class Applicants:
    """All who applied in the months for which that is known, whether or not they got a loan. Each stands once.

    The ``rows`` have the book's columns, and the facts ``id``, ``month`` (of the application), ``weight``, ``status``
    and ``bad`` (as the book has them; else ``rejected`` and NaN), ``surplus`` and ``exposure`` if it has, and:

    =========== ======================================================================================================
    booked      a loan was made
    offered     the lender said yes: booked, or not taken up. Of a logged applicant: booked, or accepted by the card
    version     the version that decided. NaN, as are the next four, where none did
    score, pd   by that version
    approved    1 if that version accepted, and 0 if not
    referred    1 if it left the decision to an underwriter
    =========== ======================================================================================================

    ``lacking`` are the columns that some batch did not bring. Their gaps are no missing values.
    """

    rows: Loans
    source: Literal["data.decision", "decision log"]
    lacking: frozenset[str] = frozenset()

    def fact(self, name: str) -> NDArray[np.float64]:
        return np.asarray(self.rows.facts[name].to_numpy(dtype=float, na_value=np.nan))

    @property
    def booked(self) -> NDArray[np.bool_]:
        return self.fact("booked") == 1

    @property
    def referred(self) -> NDArray[np.bool_]:
        return self.fact("referred") == 1 if "referred" in self.rows.facts else np.zeros(len(self.rows), dtype=bool)

    def can_be_scored_by(self, card: Card) -> bool:
        return not self.lacking & set(card.columns)


@dataclass(frozen=True, eq=False)
class Unbooked:
    """The applicants who got no loan. Where a card chose the loans and they are not known, earlier people stand in.

    The ``rows`` have the facts ``id``, ``month``, ``weight``, ``version`` and, for those whom that version declined,
    its ``pd``. ``variables`` are those of the versions that declined them.
    """

    rows: Loans
    variables: frozenset[str]


@dataclass(frozen=True, eq=False)
class Training:
    """How a card counts each loan of a book: its ``weight``, 0 if it is not used, and its outcome ``bad`` so far.

    The window of a ``young`` loan had not ended.
    """

    weight: NDArray[np.float64]
    bad: NDArray[np.float64]
    young: NDArray[np.bool_]

    @classmethod
    def on(cls, book: Loans, used: NDArray[np.bool_]) -> "Training":
        return cls(np.where(used, book.weight, 0.0), book.bad, np.zeros(len(book), dtype=bool))

    @property
    def used(self) -> NDArray[np.bool_]:
        return self.weight > 0

    def times(self, factor: NDArray[np.float64] | NDArray[np.bool_]) -> "Training":
        return replace(self, weight=self.weight * factor)

    @classmethod
    def recalled(cls, book: Loans, records: pd.DataFrame) -> "Training":
        """An earlier training on today's book. A loan that was mature then has today's outcome, corrections and all."""
        then = records.set_index("loan").reindex(book.facts["id"])
        so_far = then["young_bad"].to_numpy(dtype=float)
        bad = np.where(np.isnan(so_far), book.bad, so_far)
        weight = np.where(np.isnan(bad), 0.0, np.nan_to_num(then["weight"].to_numpy(dtype=float)))
        return cls(weight, bad, ~np.isnan(so_far))

    def records(self, book: Loans) -> pd.DataFrame:
        """A row per loan, to be kept: ``loan``, ``weight``, and ``young_bad``, which is missing for a mature one."""
        so_far = np.where(self.young, np.nan_to_num(self.bad), np.nan)
        table = pd.DataFrame({"loan": book.facts["id"], "weight": self.weight, "young_bad": so_far})
        return table[self.used | self.young]

    def where(self, mask: NDArray[np.bool_]) -> "Training":
        return Training(self.weight[mask], self.bad[mask], self.young[mask])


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
    learnable: Training | None = None
    """Where the card that serves learns from more than ``train``: all that it learns from."""
    horizon: int | None = None
    """The last month whose outcomes are known. A panel's may be before ``as_of``."""
    applicants: Applicants | None = None
    """None where only booked loans are known."""
    unbooked: Unbooked | None = None
    imports: tuple[Card, ...] = ()
    """The lender's own cards that have been champion by then."""

    def trained_as(self, training: Training | None) -> "Sample":
        """The sample as that card sees it. Its holdout is what the training leaves of this one.

        The fact ``full_weight`` keeps each loan's weight before exposure and time decay.
        """
        if training is None:
            return self
        used, book = training.used, self.book
        bad, weight = np.where(used, training.bad, book.bad), np.where(used, training.weight, book.weight)
        book = replace(book, facts=book.facts.assign(bad=bad, weight=weight, full_weight=book.weight))
        return replace(self, book=book, in_train=used, in_holdout=self.in_holdout & ~used, learnable=None)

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
