"""Challenger and champion measured side by side, on loans that neither was trained on."""

from dataclasses import dataclass, replace

from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.gates import Measure
from scorecard_core.learning.fit import Fit
from scorecard_core.learning.unseen import Unseen, has_enough
from scorecard_core.loans import Sample
from scorecard_core.metrics import PairedDeLong, paired_delong
from scorecard_core.validation.policy import policy_checks
from scorecard_core.validation.scored import Scored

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


def challenger_on_holdout(fit: Fit, sample: Sample, policy: Policy) -> Measure:
    """The figures are the validation fit's, where there is one. The policy checks are always the card's own."""
    validated = fit.validated
    measure = Measure.of(validated.card, sample.trained_as(validated.training), policy.validation)
    if fit.validation_fit is None:
        return measure
    checks = policy_checks(Scored.of(fit.card, sample.trained_as(fit.training).train), policy.validation.policy)
    return replace(
        measure, figures=replace(measure.figures, policy_checks=checks), where="the validation fit's holdout"
    )


def champion_on_holdout(champion: Champion, sample: Sample, policy: Policy) -> Measure | None:
    """On the holdout loans whose outcomes it did not learn from, if it can score them and they are enough."""
    new_to_it = replace(sample, in_holdout=sample.in_holdout & ~champion.knew_outcome)
    if not champion.can_score or not has_enough(new_to_it.holdout, policy.promotion.min_holdout_bads):
        return None
    return Measure.of(champion.card, new_to_it, policy.validation)


def compare(
    fit: Fit, sample: Sample, champion: Champion, on_holdout: tuple[Measure, Measure | None], policy: Policy
) -> Comparison:
    """``on_holdout`` are the measures of challenger and champion there."""
    own = sample.trained_as(fit.training)
    unseen = fit.unseen or Unseen(sample.book.where(sample.in_holdout & ~own.in_train & ~champion.trained))
    loans = unseen.loans
    if not champion.can_score or not has_enough(loans, policy.promotion.min_holdout_bads):
        return Comparison(unseen, None, *on_holdout)
    new, old = unseen.scored(fit.card), Scored.of(champion.card, loans)
    test = paired_delong(loans.bad, -new.score, -old.score, loans.weight)
    if not unseen.cards:
        return Comparison(unseen, test, *on_holdout)
    champions_training = sample.trained_as(champion.training).train
    if not 0 < champions_training.bads < len(champions_training):
        champions_training = sample.train
    return Comparison(
        unseen,
        test,
        Measure.between(Scored.of(fit.card, own.train), new, policy.validation, _CROSS_FITTED),
        Measure.between(Scored.of(champion.card, champions_training), old, policy.validation),
    )
