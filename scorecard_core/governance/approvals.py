"""Who is approved is a decision of its own: what a change of card does to the approval rate."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from scorecard_core.basis import Basis, Whose
from scorecard_core.card import Card
from scorecard_core.governance.champion import Champion
from scorecard_core.loans import Loans, Sample
from scorecard_core.selection.applicants import month_keys
from scorecard_core.selection.lending import reference_of
from scorecard_core.selection.recognition import share_declined_in_training
from scorecard_core.validation.population import NEWEST_APPLICANTS, NEWEST_LOANS
from scorecard_core.validation.scored import Scored

Whom = Literal["applicants", "booked_loans", "stand_in", "selected_loans"]
_STALE_MONTHS = 3
HOW_TO_SEND = (
    "Have the data team send every applicant, the declined too: through `scorecard score`, or in the source with "
    "data.decision."
)


@dataclass(frozen=True, eq=False)
class Population:
    """Whom a card's approvals are counted on. Only among ``applicants`` is that an approval rate.

    Where a card has chosen the newest loans and their applicants are not known, earlier people are a ``stand_in``. If
    there are none, only the ``selected_loans`` are left. ``blind`` then says why the applicants cannot be used.
    """

    loans: Loans
    whom: Whom
    blind: str = ""

    @property
    def name(self) -> str:
        count, period = f"{len(self.loans):,}", self.loans.period
        when = f" ({period})" if period else ""
        if self.whom == "stand_in":
            return f"{count} earlier loans or applicants{when}, who stand in for today's"
        newest = "newest " if period else ""
        return f"the {newest}{count} {'applicants' if self.whom == 'applicants' else 'booked loans'}{when}"

    def basis(self, card: Whose) -> Basis:
        names = {"applicants": NEWEST_APPLICANTS, "stand_in": "Earlier people who stand in for today's applicants"}
        return self.loans.basis(card, names.get(self.whom, NEWEST_LOANS))


@dataclass(frozen=True)
class Flips:
    """The shares who would get another decision: those who lose an acceptance, who gain one, and all together."""

    turned_away: float
    let_in: float
    changed: float

    @property
    def sentence(self) -> str:
        if not self.changed:
            return "None of them gets another decision."
        said = f"{self.turned_away:.1%} are no longer accepted, and {self.let_in:.1%} newly are"
        if (others := self.changed - self.turned_away - self.let_in) > 1e-9:
            said += f"; {others:.1%} move between refer and decline"
        return f"{self.changed:.1%} of them get another decision: {said}."


@dataclass(frozen=True)
class Approval:
    """The shares that the champion and the candidate accept, each at its own cut-off, of those named by ``loans``.

    ``blind`` says why these may not be the shares of today's applicants. ``flips`` are known if the champion can score.
    """

    before: float | None
    after: float
    loans: str
    whom: Whom = "booked_loans"
    blind: str = ""
    flips: Flips | None = None
    basis: Basis | None = None

    @property
    def shift(self) -> float:
        return 0.0 if self.before is None else self.after - self.before

    @property
    def sentence(self) -> str:
        is_rate = self.whom == "applicants"
        if self.before is None:
            return f"It {'approves' if is_rate else 'accepts'} {self.after:.1%} of {self.loans}."
        what = "Approval" if is_rate else "The share accepted"
        said = f"{what} goes from {self.before:.1%} to {self.after:.1%} of {self.loans}."
        return f"{said} {self.flips.sentence}" if self.flips else said


def newest_loans(sample: Sample) -> Loans:
    """Of a panel, these are its open accounts today."""
    book = sample.snapshot or sample.book
    return book.where(book.newest())


def newest_applicants(sample: Sample, champion: Champion | None, card: Card) -> Population:
    """The one population on which this card and the champion are compared for whom they accept."""
    newest, applicants = newest_loans(sample), sample.applicants
    if sample.snapshot or not len(newest):
        return Population(newest, "booked_loans")
    needed = {*card.columns, *(champion.card.columns if champion and champion.can_score else ())}
    why = "those who applied are not known"
    if applicants and (lacking := needed & applicants.lacking):
        why, applicants = f"the logged applicants lack {', '.join(sorted(lacking))}", None
    elif applicants and month_keys(applicants.rows).max() >= month_keys(newest).max() - _STALE_MONTHS:
        return Population(applicants.rows.where(applicants.rows.newest()), "applicants")
    if not newest.selected.any():
        return Population(newest, "booked_loans")
    blind = f"The newest loans were chosen by the card, and {why}."
    if reference := reference_of(sample.book, applicants, card):
        return Population(reference, "stand_in", blind)
    return Population(newest, "selected_loans", blind)


def accepted(card: Card, loans: Loans) -> NDArray[np.bool_]:
    return Scored.of(card, loans).accepted


def approval_rate(card: Card, loans: Loans) -> float:
    return float(np.average(accepted(card, loans), weights=loans.weight))


def constant_shift(card: Card, champion: Champion, loans: Loans) -> float | None:
    """The points by which the card's scores differ from the champion's, if by the same for all: they rank alike."""
    if not champion.can_score:
        return None
    moves = card.points.total(loans.columns) - champion.card.points.total(loans.columns)
    return float(moves[0]) if np.ptp(moves) < 1e-4 else None


def approval_of(card: Card, champion: Champion | None, population: Population) -> Approval:
    loans, blind = population.loans, population.blind
    before = champions_rate(champion, loans) if champion else None
    if champion and card.cutoff is not None and champion.card.cutoff is not None:
        shift = constant_shift(card, champion, loans)
        same_rules = card.strategy.policy == champion.card.strategy.policy
        if same_rules and shift is not None and abs(card.cutoff - champion.card.cutoff - shift) < 1e-4:
            blind = ""  # The very same applicants pass, whoever they are.
    flips = flips_between(champion.card, card, loans) if champion and champion.can_score else None
    basis = population.basis("both" if champion else "card")
    return Approval(before, approval_rate(card, loans), population.name, population.whom, blind, flips, basis)


def flips_between(before: Card, after: Card, loans: Loans) -> Flips:
    was, now = Scored.of(before, loans), Scored.of(after, loans)
    flipped = was.accepted & ~now.accepted, now.accepted & ~was.accepted, was.decisions != now.decisions
    return Flips(*map(now.mean, flipped))


def champions_rate(champion: Champion, loans: Loans) -> float:
    if champion.can_score:
        return approval_rate(champion.card, loans)
    if champion.last_approval_rate is not None:
        return champion.last_approval_rate
    return 1 - share_declined_in_training(champion.card)  # Nothing else is known of it.
