"""A book of loans under one card, month by month, and the training baseline that it is held against."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from scorecard_core.basis import Basis, Whose
from scorecard_core.card import Card, Characteristic
from scorecard_core.errors import DataError
from scorecard_core.loans import Loans, how_many
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.months import month_label
from scorecard_core.threads import blocks
from scorecard_core.validation.scored import Codes, Mask, Scored, score_bands

UNDATED = "New loans"
_UNBOOKED = ("rejected", "not_taken_up")
_NEVER_SAMPLED = (*_UNBOOKED, "indeterminate")
_BLOCK = 1 << 17


@dataclass(frozen=True, eq=False)
class History:
    """``period`` is each loan's place in ``months``; a loan that does not count has the place after the last.

    Only months with loans are listed. A book without dates has one period: the loans that the card was not trained on.
    """

    loans: Scored
    trained: Mask
    months: tuple[str, ...]
    period: Codes
    as_of: int | None
    newest: Mask
    """The newest loans, on which the approval rate is measured. In a book without dates, those of its one period."""
    selected: Mask
    """The loans of months in which a card chose who was booked."""
    unbooked: Mask
    """The applications that led to no loan."""
    counted_as: Floats | None = None
    """Each loan's weight in the card's training, if that is not its own."""
    observed_again: bool = False
    """Whether the training accounts stand in the book with a later window than the card learned from."""

    @classmethod
    def of(cls, card: Card, book: Loans, as_of: int | None, trained: Mask) -> Self:
        trained = np.asarray(trained, dtype=bool)
        if trained.shape != (len(book),):
            raise DataError(f"'trained' needs one mark per loan: it has {trained.size:,} for {len(book):,} loans.")
        month, status = book.month, book.facts["status"]
        counted = book.in_scope
        loans = replace(Scored.of(card, book), weight=np.where(counted, book.weight, 0.0))
        selected, unbooked = book.selected, status.isin(_UNBOOKED).to_numpy()
        if np.isnan(month).all():
            new = counted & ~trained & ~status.isin(_NEVER_SAMPLED).to_numpy()
            return cls(loans, trained & counted, (UNDATED,), np.where(new, 0, 1), as_of, new, selected, unbooked)
        counted &= month <= (np.inf if as_of is None else as_of)
        places, months = pd.factorize(np.where(counted, month, np.nan), sort=True)
        period = np.where(counted, places, len(months))
        labels = tuple(map(month_label, months))
        return cls(loans, trained & counted, labels, period, as_of, book.newest(as_of), selected, unbooked)

    def only(self, counted: Mask, keep_months: bool = False) -> Self:
        """The same rows, of which only these count. A month that is left empty goes, unless ``keep_months``."""
        stays = (self.sums(counted) > 0) | keep_months
        months = tuple(month for month, kept in zip(self.months, stays, strict=True) if kept)
        places = np.append(np.cumsum(stays) - 1, len(months))
        return replace(
            self,
            loans=replace(self.loans, weight=self.loans.weight * counted),
            trained=self.trained & counted,
            months=months,
            period=np.where(counted, places[self.period], len(months)),
            newest=self.newest & counted,
        )

    @property
    def card(self) -> Card:
        return self.loans.card

    @property
    def dated(self) -> bool:
        return self.months != (UNDATED,)

    @cached_property
    def known(self) -> Mask:
        return ~np.isnan(self.loans.bad)

    @cached_property
    def new_outcome(self) -> Mask:
        """The loans with an outcome that the card has not learned from.

        Accounts that are observed again all count. Those outside training are no fair draw of them: many were left
        out for being late or indeterminate, and those go bad far more often.
        """
        return self.known if self.observed_again else self.known & ~self.trained

    def basis(self, card: Whose, population: str, rows: Mask | None = None, outcomes: bool = False) -> Basis:
        """Of those ``rows`` that count, or of all that do."""
        rows = (self.period < len(self.months)) & (True if rows is None else rows)
        months = [month for month, count in zip(self.months, self.sums(rows), strict=True) if count and self.dated]
        period, weighted = " to ".join(dict.fromkeys(months[:1] + months[-1:])), (self.loans.weight[rows] != 1).any()
        found = Basis(card, population, int(rows.sum()), period=period, weighted=bool(weighted))
        if not outcomes:
            return found
        seen = self.trained if self.counted_as is None else self.trained | (self.counted_as > 0)
        return replace(found, bads=int((self.loans.bad[rows] == 1).sum()), seen=how_many(seen[rows]))

    def sums(self, values: Floats | Mask | None = None) -> Floats:
        """Per month: the sum of ``values``, or the number of loans."""
        return np.bincount(self.period, values, len(self.months) + 1)[:-1].astype(float)

    def of_rows(self, by_month: np.ndarray) -> np.ndarray:
        """Each row's value, from one per month. A row that does not count has zero."""
        return np.asarray(np.append(by_month, np.zeros(1, dtype=by_month.dtype))[self.period])

    def table(self, codes: Codes, size: int, values: Floats | Mask | None = None) -> Floats:
        """A row per month and a column per code: the sum of ``values``, or the number of loans."""
        cells = np.zeros((len(self.months) + 1) * size)
        for rows in blocks(len(codes), _BLOCK):
            cells += np.bincount(
                self.period[rows] * size + codes[rows], None if values is None else values[rows], len(cells)
            )
        return cells.reshape(-1, size)[:-1]

    @cached_property
    def precision(self) -> Floats:
        """Per month: what turns a sum of weights into the unweighted count that would be as precise (Kish)."""
        return ratio(self.sums(self.loans.weight), self.sums(self.loans.weight**2))

    @cached_property
    def training_precision(self) -> float:
        weight = self.loans.weight[self.trained]
        return float(weight.sum() / np.sum(weight**2)) if len(weight) else 1.0

    def training_shares(self) -> pd.Series:
        """By month's label: how much of the weight of its loans counted in training."""
        learned = self.loans.weight * self.trained if self.counted_as is None else self.counted_as
        return pd.Series(
            np.nan_to_num(ratio(self.sums(learned), self.sums(self.loans.weight * ~self.unbooked))), self.months
        )

    @property
    def trained_on_selected(self) -> bool:
        return bool(self.training_shares().to_numpy() @ self.sums(self.selected))

    @cached_property
    def unsampled_weight(self) -> Floats:
        """The weight in the baseline of applicants in the training months whose outcome is not known.

        A new month holds its rejects and future indeterminates too. Without theirs, the baseline would differ from
        every month although nothing had changed.
        """
        weight = self.loans.weight
        if (self.known | self.trained).all():
            return np.broadcast_to(0.0, len(weight))
        share_trained = np.nan_to_num(ratio(self.sums(weight * self.trained), self.sums(weight * self.known)))
        return np.where(self.known | self.trained, 0.0, weight * np.append(share_trained, 0)[self.period])

    @cached_property
    def baseline_weight(self) -> Floats:
        if self.counted_as is None:
            return self.loans.weight * self.trained + self.unsampled_weight
        share = min(self.counted_as.sum() / max(self.loans.weight[self.trained].sum(), 1e-9), 1)
        return self.counted_as + share * self.unsampled_weight

    def band_baseline(self, with_unbooked: bool) -> Floats:
        bands = score_bands(self.card)
        return self._with_unsampled(np.array(bands.counts), np.array(bands.applicants), self.loans.bands, with_unbooked)

    def bin_baseline(self, characteristic: Characteristic, with_unbooked: bool) -> Floats:
        counts = characteristic.counts
        # A card from reject inference counts more loans in its bins than were accepted: the rejects are in already.
        if counts.sum() > 1.001 * sum(score_bands(self.card).counts):
            return counts
        return self._with_unsampled(
            counts, characteristic.applicants, self.loans.codes[characteristic.name], with_unbooked
        )

    def _with_unsampled(self, counts: Floats, applicants: Floats, codes: Codes, with_unbooked: bool) -> Floats:
        """The unbooked come from the card if it holds them, and else from the book."""
        stored, unsampled = counts, self.unsampled_weight
        if with_unbooked and applicants.sum() > counts.sum():
            stored, unsampled = applicants, unsampled * ~self.unbooked
        if not unsampled.any():
            return stored
        # Under time-decay weights the card counts fewer loans than it had, and the others must count as little.
        share = min(counts.sum() / max(self.loans.weight[self.trained].sum(), 1e-9), 1)
        return stored + share * np.bincount(codes, unsampled, len(stored))


def with_snapshot(book: Loans, trained: np.ndarray, snapshot: Loans) -> tuple[Loans, np.ndarray]:
    """The book with a panel's newest snapshot as that month's loans, and the marks of training to match.

    A behavioural card is applied to every open account every month, whereas the book holds each account once.
    """
    kept = ~np.isin(book.month, np.unique(snapshot.month))
    earlier = book.where(kept)
    columns = pd.concat([earlier.columns, snapshot.columns], ignore_index=True)
    facts = pd.concat([earlier.facts, snapshot.facts.assign(bad=np.nan)], ignore_index=True)
    return Loans(columns, facts), np.append(trained[kept], np.zeros(len(snapshot), dtype=bool))
