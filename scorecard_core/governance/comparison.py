"""Challenger and champion measured side by side, on loans that neither was trained on."""

from dataclasses import dataclass, replace

import numpy as np

from scorecard_core.governance.approvals import accepted, approval_rate, newest_applicants
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.cutoff import keeping_approval
from scorecard_core.governance.gates import HOLDOUT, Measure
from scorecard_core.learning.fit import Fit
from scorecard_core.learning.unseen import Unseen, has_enough
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics import PairedDeLong, paired_delong
from scorecard_core.validation.policy import policy_checks
from scorecard_core.validation.scored import Mask, Scored

_CROSS_FITTED = "the cross-fitted recent loans"


@dataclass(frozen=True, eq=False)
class Comparison:
    """``test`` is of the ``unseen`` loans, if they are enough.

    ``challenger`` and ``champion`` are what the absolute gates go by: the cross-fitted loans where there are any, and
    else the holdout.
    """

    unseen: Unseen
    test: PairedDeLong | None
    challenger: Measure
    champion: Measure | None

    @property
    def figures(self) -> dict[str, float]:
        if (test := self.test) is None:
            return {}
        figures = {
            "champion_gini": test.gini_b,
            "gini_gain": test.difference,
            "delong_z": test.z,
            "delong_p": test.p_value,
        }
        if self.unseen.cards:
            figures["cross_fitted_gini"] = test.gini_a
        return figures


def challenger_on_holdout(fit: Fit, sample: Sample, champion: Champion | None, policy: Policy) -> Measure:
    """The figures are the validation fit's, where there is one. The policy checks are always the card's own."""
    validated = fit.validated
    own = sample.trained_as(validated.training)
    measure = _measured(Scored.of(validated.card, own.holdout), own.holdout, own.train, sample, champion, policy)
    if fit.validation_fit is None:
        return measure
    checks = policy_checks(Scored.of(fit.card, sample.trained_as(fit.training).train), policy.validation.policy)
    return replace(
        measure, figures=replace(measure.figures, policy_checks=checks), where="the validation fit's holdout"
    )


def champion_on_holdout(champion: Champion, sample: Sample, policy: Policy) -> Measure | None:
    """On the holdout loans whose outcomes it did not learn from, if it can score them and they are enough."""
    new_to_it = sample.book.where(sample.in_holdout & ~champion.knew_outcome)
    if not champion.can_score or not has_enough(new_to_it, policy.promotion.min_holdout_bads):
        return None
    return _measured(Scored.of(champion.card, new_to_it), new_to_it, sample.train, sample, champion, policy)


def compare(
    fit: Fit, sample: Sample, champion: Champion, on_holdout: tuple[Measure, Measure | None], policy: Policy
) -> Comparison:
    """``on_holdout`` are the measures of challenger and champion there."""
    own = sample.trained_as(fit.training)
    unseen = fit.unseen or Unseen(sample.book.where(sample.in_holdout & ~own.in_train & ~champion.trained))
    least = policy.promotion.min_holdout_bads
    if not champion.can_score or not has_enough(unseen.loans, least):
        return Comparison(unseen, None, *on_holdout)
    new, old = unseen.scored(fit.card), Scored.of(champion.card, unseen.loans)
    even = _on_even_ground(unseen, new, old, champion, sample)
    fair = unseen.where(even)
    if not has_enough(fair.loans, least):
        return Comparison(fair, None, *on_holdout)
    test = paired_delong(fair.loans.bad, -new.score[even], -old.score[even], fair.loans.weight)
    if not unseen.cards:
        return Comparison(fair, test, *on_holdout)
    champions_training = sample.trained_as(champion.training).train
    if not 0 < champions_training.bads < len(champions_training):
        champions_training = sample.train
    challenger, rival = (
        replace(_measured(scored, unseen.loans, train, sample, champion, policy), where=where)
        for scored, train, where in ((new, own.train, _CROSS_FITTED), (old, champions_training, HOLDOUT))
    )
    return Comparison(fair, test, challenger, rival)


def _on_even_ground(unseen: Unseen, new: Scored, old: Scored, champion: Champion, sample: Sample) -> Mask:
    """Of loans that the champion chose, those on which the two cards agree at the same approval rate.

    Its choice has cut its own low scores off, and not the challenger's, so any other card would rank the rest better.
    """
    if not unseen.loans.selected.any():
        return np.ones(len(new), dtype=bool)
    as_strict = new.card.replace(cutoff=keeping_approval(new.card, champion, sample))
    return ~unseen.loans.selected | (as_strict.accepts(unseen.loans.columns, new.score) == old.accepted)


def _measured(
    scored: Scored, loans: Loans, train: Loans, sample: Sample, champion: Champion | None, policy: Policy
) -> Measure:
    """Of the ``scored`` new ``loans`` against training. If a card chose them, training is made as narrow."""
    card, before = scored.card, Scored.of(scored.card, train)
    if not loans.selected.any():
        return Measure.between(before, scored, policy.validation)
    chooser = champion.card if champion and champion.can_score else card
    inside, share = accepted(chooser, train), approval_rate(chooser, loans)
    had = before.mean(inside)
    factors = np.where(inside, share / max(had, 1e-9), (1 - share) / max(1 - had, 1e-9))
    alike = replace(before, weight=before.weight * factors)
    measure = Measure.between(alike.where(alike.weight > 0), scored, policy.validation)
    applicants = Scored.of(card, newest_applicants(sample, champion, card).loans)
    figures = replace(measure.figures, policy_checks=policy_checks(before, policy.validation.policy))
    return replace(
        measure, figures=figures, narrowed=min(scored.implied_gini() / max(applicants.implied_gini(), 1e-9), 1.0)
    )
