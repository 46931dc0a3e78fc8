"""Where a card's cut-off goes: for a first champion, a successor, a recalibration and a change by hand alike."""

from dataclasses import dataclass, replace

import numpy as np

from scorecard_core.card import Card
from scorecard_core.governance.approvals import champions_rate, constant_shift, newest_applicants
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.imported import is_on_its_scale
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Loans, Sample
from scorecard_core.selection.inference import with_declined, with_unbooked_bands
from scorecard_core.validation import CutoffSettings, ValidationSettings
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
    card = graded(fit.card, sample.trained_as(fit.training), policy.validation)
    return set_cutoff(replace(fit, card=card), sample, champion, policy)


def graded(card: Card, own: Sample, validation: ValidationSettings) -> Card:
    """Grades and score bands span the applicants of the card's ``own`` training months, the declined too."""
    return with_unbooked_bands(with_grades(card, _with_declined(card, own), validation), own)


def _with_declined(card: Card, own: Sample) -> Loans:
    aliases = dict.fromkeys(
        alias for each in (*card.characteristics, *card.strategy.tests) for _, alias in each.aliases
    )
    return with_declined(own, [*card.columns, *(each for each in aliases if each in own.book.columns)])


def set_cutoff(fit: Fit, sample: Sample, champion: Champion | None, policy: Policy) -> Fit:
    """A graded card with its cut-off. A successor takes over the champion's master scale too."""
    card, own = fit.card, sample.trained_as(fit.training)
    if champion and champion.master_scale and champion.card.grades and champion.card.scaling == card.scaling:
        card = card.replace(grades=champion.card.grades)
    cutoff = cutoff_for(card, sample, champion, policy.cutoff, own)
    return replace(fit, card=with_cutoff(card, own.train, cutoff.score), cutoff_basis=cutoff.basis)


def cutoff_for(card: Card, sample: Sample, champion: Champion | None, settings: CutoffSettings, own: Sample) -> Cutoff:
    """A first champion gets the rule on the loans that it was fitted to, those of its ``own`` sample.

    A later card gets the rule as it stands today if the project names one, and else the champion's approval rate. A
    named approval rate is always of applicants, where they are known.
    """
    if settings.rule == "score" and settings.score is not None:
        if champion is None or is_on_its_scale(settings.score, card, champion, sample):
            return Cutoff(settings.score)
        basis = "Keeps the champion's approval rate, since cutoff.score is on another card's scale"
        return Cutoff(keeping_approval(card, champion, sample), basis)
    if champion and not settings.named:
        return Cutoff(keeping_approval(card, champion, sample), "Keeps the champion's approval rate")
    if settings.rule == "approval_rate":
        newest = newest_applicants(sample, champion, card)
        if champion and newest.whom == "selected_loans":
            return Cutoff(keeping_approval(card, champion, sample), "Keeps the champion's PD at the cut-off")
        if champion or newest.whom == "applicants":
            score = choose_cutoff(_by_volume(card, newest.loans), settings)
            return Cutoff(score, f"{rule_name(settings.rule, settings)} of {newest.name}")
    applicants = Scored.of(card, _with_declined(card, own))
    odds = _risk_today(Scored.of(card, own.train), Scored.of(card, sample.holdout)) if champion else None
    if odds is None:
        return Cutoff(choose_cutoff(StrategyCurve.of(applicants), settings))
    today = replace(applicants, weight=applicants.weight * np.where(applicants.bad == 1, odds, 1))
    basis = f"{rule_name(settings.rule, settings)}, at today's level of risk"
    return Cutoff(choose_cutoff(StrategyCurve.of(today), settings), basis)


def _risk_today(train: Scored, recent: Scored) -> float | None:
    """Where the level of risk has moved, the odds of the recent loans as a multiple of training's."""
    tests = (level_test(loans, train.bads) for loans in (train, recent))
    moved = any(has_moved(test.ratio, test.p_value) for test in tests)
    return float(np.exp(recent.level() - train.level())) if moved and 0 < recent.bads < len(recent) else None


def _by_volume(card: Card, loans: Loans) -> StrategyCurve:
    return StrategyCurve.of(replace(Scored.of(card, loans), bad=np.zeros(len(loans))))


def keeping_approval(card: Card, champion: Champion, sample: Sample) -> float:
    """Where the card accepts as many as the champion. Selected loans cannot tell that, so there the PD stays."""
    old, newest = champion.card, newest_applicants(sample, champion, card)
    if old.cutoff is not None:
        if (shift := constant_shift(card, champion, newest.loans)) is not None:
            return round(old.cutoff + shift, 6)
        if newest.whom == "selected_loans":
            return round(float(card.scaling.score_of(old.pd_of(old.cutoff))), 0 if card.scaling.whole_points else 2)
    return float(_by_volume(card, newest.loans).cuts_declining(1 - champions_rate(champion, newest.loans))[0])
