"""Who is approved is a decision of its own: a successor's cut-off, and what it does to the approval rate."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.loans import Loans, Sample
from scorecard_core.monitoring.history import NOT_FOR_THIS_CARD
from scorecard_core.validation import CutoffSettings
from scorecard_core.validation.completion import with_cutoff
from scorecard_core.validation.cutoffs import Strategy, choose_cutoff
from scorecard_core.validation.gates import level_test
from scorecard_core.validation.scored import Scored, score_bands
from scorecard_core.validation.strategy import rule_name

ENOUGH_LOANS = 1_000
_LEVEL_HAS_MOVED = 0.01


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
    """The fewest newest months with ``ENOUGH_LOANS``, mature or not; of a panel, its open accounts today."""
    book = sample.snapshot or sample.book
    counted = ~book.facts["status"].isin(NOT_FOR_THIS_CARD).to_numpy() & (book.weight > 0)
    months = np.sort(book.month[counted & ~np.isnan(book.month)])
    return book.where(counted & (book.month >= months[-ENOUGH_LOANS:][0]) if len(months) else counted)


def accepted(card: Card, loans: Loans) -> NDArray[np.bool_]:
    return card.total(loans.columns) >= (-np.inf if card.cutoff is None else card.cutoff)


def approval_rate(card: Card, loans: Loans) -> float:
    return float(np.average(accepted(card, loans), weights=loans.weight))


def approval_of(card: Card, champion: Champion | None, newest: Loans) -> Approval:
    dated = not np.isnan(newest.month).any()
    which = f"the newest {len(newest):,} loans ({newest.period})" if dated else f"the {len(newest):,} loans"
    before = _champions_rate(champion, newest) if champion else None
    return Approval(before, approval_rate(card, newest), which)


def as_successor(
    card: Card, sample: Sample, champion: Champion, policy: Policy, train: Loans | None = None
) -> tuple[Card, str]:
    """The completed card with the grades and cut-off that it would serve under, and the basis of a new cut-off."""
    newest, train = newest_loans(sample), train or sample.train
    old = champion.card
    if champion.master_scale and old.grades and old.scaling == card.scaling:
        card = replace(card, grades=old.grades)
    if policy.cutoff.named:
        cutoff, basis = cutoff_by_rule(card, sample, newest, policy.cutoff, train)
    else:
        cutoff, basis = _keeping_approval(card, champion, newest), "Keeps the champion's approval rate"
    return card if cutoff == card.cutoff else with_cutoff(card, train, cutoff), basis


def cutoff_by_rule(
    card: Card, sample: Sample, newest: Loans, settings: CutoffSettings, learned: Loans | None = None
) -> tuple[float, str]:
    """The rule's cut-off for today: a share of the newest loans, or else at the level of risk of the latest mature.

    Where that level has moved, the training bads are weighted up or down to it. That moves every loan's odds alike.
    """
    name = rule_name(settings.rule, settings)
    if settings.rule == "score" and settings.score is not None:
        return settings.score, ""
    if settings.rule == "approval_rate":
        return choose_cutoff(_by_volume(card, newest), settings), f"{name} of the newest loans"
    train, recent = Scored.of(card, learned or sample.train), Scored.of(card, sample.holdout)
    moved = any(level_test(loans, train.bads).p_value <= _LEVEL_HAS_MOVED for loans in (train, recent))
    if not (moved and 0 < recent.bads < len(recent)):
        return choose_cutoff(Strategy.of(train), settings), ""
    odds = np.exp(recent.level() - train.level())
    today = replace(train, weight=train.weight * np.where(train.bad == 1, odds, 1))
    return choose_cutoff(Strategy.of(today), settings), f"{name}, at today's level of risk"


def _by_volume(card: Card, loans: Loans) -> Strategy:
    return Strategy.of(replace(Scored.of(card, loans), bad=np.zeros(len(loans))))


def _keeping_approval(card: Card, champion: Champion, newest: Loans) -> float:
    old = champion.card
    if champion.can_score and old.cutoff is not None:
        moves = card.total(newest.columns) - old.total(newest.columns)
        if np.ptp(moves) < 1e-4:  # It ranks alike, so the very same applicants can pass.
            return round(old.cutoff + float(moves[0]), 6)
    return float(_by_volume(card, newest).cuts_declining(1 - _champions_rate(champion, newest))[0])


def _champions_rate(champion: Champion, newest: Loans) -> float:
    card = champion.card
    if champion.can_score:
        return approval_rate(card, newest)
    if champion.last_approval_rate is not None:
        return champion.last_approval_rate
    bands = score_bands(card)  # Nothing else is known but its training loans.
    declined = np.cumsum(bands.counts)[:-1] / sum(bands.counts)
    return 1 - float(np.interp(card.cutoff or -np.inf, bands.cuts, declined)) if bands.cuts else 1.0
