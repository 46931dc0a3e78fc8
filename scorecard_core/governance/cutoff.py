"""Where a card's cut-off goes: for a first champion, a successor, a recalibration and a change by hand alike."""

from dataclasses import dataclass, replace

import numpy as np

from scorecard_core.card import Card
from scorecard_core.governance.approvals import champions_rate, newest_loans
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Loans, Sample
from scorecard_core.validation import CutoffSettings
from scorecard_core.validation.completion import with_cutoff, with_grades
from scorecard_core.validation.cutoffs import StrategyCurve, choose_cutoff
from scorecard_core.validation.level import has_moved, level_test
from scorecard_core.validation.scored import Scored
from scorecard_core.validation.strategy import rule_name


@dataclass(frozen=True)
class Cutoff:
    """``basis`` says how it was found, unless by the project's rule on the training loans."""

    score: float
    basis: str = ""


def ready_to_serve(fit: Fit, sample: Sample, champion: Champion | None, policy: Policy) -> Fit:
    """The fitted card with the grades, score bands and cut-off that it would serve under."""
    train = sample.trained_as(fit.training).train
    return set_cutoff(replace(fit, card=with_grades(fit.card, train, policy.validation)), sample, champion, policy)


def set_cutoff(fit: Fit, sample: Sample, champion: Champion | None, policy: Policy) -> Fit:
    """A graded card with its cut-off. A successor takes over the champion's master scale too."""
    card, train = fit.card, sample.trained_as(fit.training).train
    if champion and champion.master_scale and champion.card.grades and champion.card.scaling == card.scaling:
        card = card.replace(grades=champion.card.grades)
    cutoff = cutoff_for(card, sample, champion, policy.cutoff, train)
    return replace(fit, card=with_cutoff(card, train, cutoff.score), cutoff_basis=cutoff.basis)


def cutoff_for(card: Card, sample: Sample, champion: Champion | None, settings: CutoffSettings, train: Loans) -> Cutoff:
    """A first champion gets the rule on the loans that it was fitted to, ``train``.

    A later card gets the rule as it stands today if the project names one, and else the champion's approval rate.
    """
    if champion is None:
        return Cutoff(choose_cutoff(StrategyCurve.of(Scored.of(card, train)), settings))
    if not settings.named:
        return Cutoff(_keeping_approval(card, champion, newest_loans(sample)), "Keeps the champion's approval rate")
    if settings.rule == "score" and settings.score is not None:
        return Cutoff(settings.score)
    if settings.rule == "approval_rate":
        score = choose_cutoff(_by_volume(card, newest_loans(sample)), settings)
        return Cutoff(score, f"{rule_name(settings.rule, settings)} of the newest loans")
    return _at_todays_level(Scored.of(card, train), Scored.of(card, sample.holdout), settings)


def _at_todays_level(train: Scored, recent: Scored, settings: CutoffSettings) -> Cutoff:
    """Where the level of risk has moved, the training bads are weighted to it. That moves every loan's odds alike."""
    tests = (level_test(loans, train.bads) for loans in (train, recent))
    moved = any(has_moved(test.ratio, test.p_value) for test in tests)
    if not (moved and 0 < recent.bads < len(recent)):
        return Cutoff(choose_cutoff(StrategyCurve.of(train), settings))
    odds = np.exp(recent.level() - train.level())
    today = replace(train, weight=train.weight * np.where(train.bad == 1, odds, 1))
    basis = f"{rule_name(settings.rule, settings)}, at today's level of risk"
    return Cutoff(choose_cutoff(StrategyCurve.of(today), settings), basis)


def _by_volume(card: Card, loans: Loans) -> StrategyCurve:
    return StrategyCurve.of(replace(Scored.of(card, loans), bad=np.zeros(len(loans))))


def _keeping_approval(card: Card, champion: Champion, newest: Loans) -> float:
    old = champion.card
    if champion.can_score and old.cutoff is not None:
        moves = card.points.total(newest.columns) - old.points.total(newest.columns)
        if np.ptp(moves) < 1e-4:  # It ranks alike, so the very same applicants can pass.
            return round(old.cutoff + float(moves[0]), 6)
    return float(_by_volume(card, newest).cuts_declining(1 - champions_rate(champion, newest))[0])
