"""Who is approved is a decision of its own: what a change of card does to the approval rate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.governance.champion import Champion
from scorecard_core.loans import Loans, Sample
from scorecard_core.validation.scored import score_bands


@dataclass(frozen=True)
class Approval:
    """The shares of the newest loans that the champion and the candidate approve, each at its own cut-off."""

    before: float | None
    after: float
    loans: str

    @property
    def shift(self) -> float:
        return 0.0 if self.before is None else self.after - self.before

    @property
    def sentence(self) -> str:
        if self.before is None:
            return f"It approves {self.after:.1%} of {self.loans}."
        return f"Approval goes from {self.before:.1%} to {self.after:.1%} of {self.loans}."


def newest_loans(sample: Sample) -> Loans:
    """Of a panel, these are its open accounts today."""
    book = sample.snapshot or sample.book
    return book.where(book.newest())


def accepted(card: Card, loans: Loans) -> NDArray[np.bool_]:
    return card.accepts(loans.columns, card.points.total(loans.columns))


def approval_rate(card: Card, loans: Loans) -> float:
    return float(np.average(accepted(card, loans), weights=loans.weight))


def approval_of(card: Card, champion: Champion | None, newest: Loans) -> Approval:
    dated = not np.isnan(newest.month).any()
    which = f"the newest {len(newest):,} loans ({newest.period})" if dated else f"the {len(newest):,} loans"
    before = champions_rate(champion, newest) if champion else None
    return Approval(before, approval_rate(card, newest), which)


def champions_rate(champion: Champion, newest: Loans) -> float:
    card = champion.card
    if champion.can_score:
        return approval_rate(card, newest)
    if champion.last_approval_rate is not None:
        return champion.last_approval_rate
    bands = score_bands(card)  # Nothing else is known but its training loans.
    if card.cutoff is None or not bands.cuts:
        return 1.0
    declined = np.cumsum(bands.counts)[:-1] / sum(bands.counts)
    return 1 - float(np.interp(card.cutoff, bands.cuts, declined))
