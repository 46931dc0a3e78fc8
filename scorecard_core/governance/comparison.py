"""Challenger and champion measured side by side, on loans that neither was trained on."""

from dataclasses import dataclass, replace

import numpy as np

from scorecard_core.basis import Basis, Whose
from scorecard_core.governance.approvals import accepted, approval_rate, newest_applicants
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.cutoff import keeping_approval
from scorecard_core.governance.gates import HOLDOUT, Measure
from scorecard_core.learning.fit import Fit
from scorecard_core.learning.unseen import Unseen, has_enough
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics import PairedDeLong, paired_delong
from scorecard_core.validation.discrimination import TRAINING
from scorecard_core.validation.population import LEARNED_FROM, NEW_TO_BOTH
from scorecard_core.validation.scored import Mask, Scored

_CROSS_FITTED = "the cross-fitted recent loans"
_LATER_WINDOW = "Holdout accounts, in a later window than the champion learned from"
_AGREED = "Recent loans that are new to both cards, and on which their decisions agree"


@dataclass(frozen=True, eq=False)
class Comparison:
    """``test`` is of the ``unseen`` loans, if they are enough.

    ``challenger`` and ``champion`` are what the absolute gates go by: the cross-fitted loans where there are any, and
    else the holdout. ``population`` names the loans of the test. The champion has ``met`` them, if it learned from an
    earlier window of the same accounts.
    """

    unseen: Unseen
    test: PairedDeLong | None
    challenger: Measure
    champion: Measure | None
    population: str = NEW_TO_BOTH
    met: bool = False

    @property
    def figures(self) -> dict[str, float]:
        if (test := self.test) is None:
            return {}
        figures = {
            "compared_gini": test.gini_a,
            "champion_gini": test.gini_b,
            "gini_gain": test.difference,
            "delong_z": test.z,
            "delong_p": test.p_value,
        }
        if self.unseen.cards:
            figures["cross_fitted_gini"] = test.gini_a
        return figures

    @property
    def bases(self) -> dict[str, tuple[Basis, ...]]:
        """Of the gates as a whole, and of each of these figures."""
        if self.test is None:
            return {}
        own = self.unseen.loans.basis("cross_fits" if self.unseen.cards else "card", self.population, seen=False)
        rivals = replace(own, card="champion", seen="some" if self.met else "none")
        bases: dict[str, tuple[Basis, ...]] = dict.fromkeys(self.figures, (own, rivals))
        bases |= {name: (own,) for name in ("compared_gini", "cross_fitted_gini") if name in bases}
        return bases | {"champion_gini": (rivals,), "": tuple(dict.fromkeys((*self.challenger.bases, own, rivals)))}


def challenger_on_holdout(fit: Fit, sample: Sample, champion: Champion | None, policy: Policy) -> Measure:
    """The figures are the validation fit's, where there is one."""
    validated, whose = fit.validated, _whose(fit)
    own = sample.trained_as(validated.training)
    measure = _measured(Scored.of(validated.card, own.holdout), own.holdout, own.train, sample, champion, policy)
    bases = own.train.basis(whose, TRAINING, seen=True), own.holdout.basis(whose, "Holdout", seen=False)
    return replace(measure, bases=bases, where="the validation fit's holdout" if fit.validation_fit else HOLDOUT)


def _whose(fit: Fit) -> Whose:
    return "validation_fit" if fit.validation_fit else "card"


def champion_on_holdout(champion: Champion, sample: Sample, policy: Policy) -> Measure | None:
    """On the holdout loans whose outcomes it did not learn from, if it can score them and they are enough."""
    rows = champion.newly_mature(sample)
    new_to_it = sample.book.where(rows)
    if not champion.can_score or not has_enough(new_to_it, policy.promotion.min_holdout_bads):
        return None
    measure = _measured(Scored.of(champion.card, new_to_it), new_to_it, sample.train, sample, champion, policy)
    bases = (
        sample.book.basis("champion", TRAINING, sample.in_train, champion.trained),
        sample.book.basis("champion", "Holdout loans that matured after the champion's fit", rows, champion.trained),
    )
    return replace(measure, bases=bases)


def compare(
    fit: Fit, sample: Sample, champion: Champion, on_holdout: tuple[Measure, Measure | None], policy: Policy
) -> Comparison:
    """``on_holdout`` are the measures of challenger and champion there."""
    own = sample.trained_as(fit.training)
    unseen = fit.unseen or Unseen(sample.book.where(sample.in_holdout & ~own.in_train & ~champion.not_new(sample)))
    least = policy.promotion.min_holdout_bads
    if not champion.can_score or not has_enough(unseen.loans, least):
        return Comparison(unseen, None, *on_holdout)
    new, old = unseen.scored(fit.card), Scored.of(champion.card, unseen.loans)
    even = _on_even_ground(unseen, new, old, champion, sample)
    compared, met = compared_on(champion, sample)
    fair, population = unseen.where(even), compared if even.all() else _AGREED
    if not has_enough(fair.loans, least):
        return Comparison(fair, None, *on_holdout)
    test = paired_delong(fair.loans.bad, -new.score[even], -old.score[even], fair.loans.weight)
    if not unseen.cards:
        return Comparison(fair, test, *on_holdout, population, met)
    champions_training = sample.trained_as(champion.training).train
    if not 0 < champions_training.bads < len(champions_training):
        champions_training = sample.train
    challenger, rival = (
        replace(_measured(scored, unseen.loans, train, sample, champion, policy), where=where)
        for scored, train, where in ((new, own.train, _CROSS_FITTED), (old, champions_training, HOLDOUT))
    )
    bases = own.train.basis("card", LEARNED_FROM, seen=True), unseen.loans.basis("cross_fits", compared, seen=False)
    return Comparison(fair, test, replace(challenger, bases=bases), rival, population, met)


def compared_on(champion: Champion, sample: Sample) -> tuple[str, bool]:
    """What the loans of the comparison are called, and whether the champion learned from the same accounts."""
    met = bool((champion.trained & ~champion.not_new(sample)).any())
    return _LATER_WINDOW if met else NEW_TO_BOTH, met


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
    return replace(measure, narrowed=min(scored.implied_gini() / max(applicants.implied_gini(), 1e-9), 1.0))
