"""Running the gates: which of them the challenger must pass, and which card is put forward."""

from collections.abc import Sequence
from dataclasses import replace

from scorecard_core.findings import Check
from scorecard_core.governance.approvals import newest_applicants
from scorecard_core.governance.benchmark import benchmark_gate
from scorecard_core.governance.candidate import Candidate
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.comparison import Comparison, challenger_on_holdout, champion_on_holdout, compare
from scorecard_core.governance.expected_gain import expected_gain, promised_gain
from scorecard_core.governance.gates import (
    Measure,
    absolute_gates,
    cooling_off,
    gain_gates,
    nothing_to_compare_on,
    side_by_side,
)
from scorecard_core.governance.history import History
from scorecard_core.governance.non_inferiority import fewer_red_lights, non_inferiority_gates
from scorecard_core.governance.recalibrating import level_is_off, recalibrated_candidate
from scorecard_core.governance.refresh import Likeness, may_be_a_refresh, refresh_gate
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Sample
from scorecard_core.validation.policy import policy_checks
from scorecard_core.validation.scored import Scored


def run_gates(fit: Fit, sample: Sample, champion: Champion | None, history: History, policy: Policy) -> Candidate:
    """Put a challenger that is ready to serve to the gates. ``history`` is that of the champions up to this month."""
    settings, measure = policy.promotion, challenger_on_holdout(fit, sample, champion, policy)
    figures = {"gini": measure.figures.holdout_gini, "train_gini": measure.figures.train_gini}
    bases = {"": measure.bases, "train_gini": measure.bases[:1], "gini": measure.bases[1:]}
    entry = Candidate(fit, sample.trained_as(fit.training).in_train, fit.training, figures, bases=bases)
    if champion is None:
        gates = _gates_for_every_card(fit, sample, measure, None, policy)
        return entry.with_gates(gates, "There was no champion to beat, and the card passed every gate.")

    champion_measure = champion_on_holdout(champion, sample, policy)
    comparison = compare(fit, sample, champion, (measure, champion_measure), policy)
    entry = replace(
        entry, figures=figures | comparison.figures, champion_measure=champion_measure, bases=bases | comparison.bases
    )
    absolute = _gates_for_every_card(fit, sample, comparison.challenger, comparison.champion, policy)
    if champion.unfit:
        return entry.with_gates(
            absolute, f"{champion.unfit} So the challenger had only to pass the gates for every card."
        )

    failing = bool(champion.red) and settings.when_red != "keep"
    waiting = cooling_off(history.months_since_change(sample.as_of), settings)
    if comparison.test is None:
        gates, merit = _without_comparison(fit, champion, sample, comparison, policy, failing)
        uncompared = entry.with_gates([*gates, *absolute, *([waiting] if merit else [])], merit)
        if not failing:
            return uncompared
        return _against_a_red_champion(uncompared, uncompared, champion, sample, comparison, policy)

    gains, merit, working = _superiority_gates(fit, champion, sample, comparison, policy)
    entry = replace(entry, gain_working=working)
    if not failing:
        return entry.with_gates([*absolute, *gains, waiting], merit)
    if (better := entry.with_gates([*absolute, *gains], merit)).passes:
        return better
    margins = non_inferiority_gates(fit, sample, champion, comparison.unseen, policy)
    merit = "The champion is red. The challenger ranks no worse, and would have fewer red lights."
    no_worse = entry.with_gates([*absolute, *_not_needed(gains), *margins], merit)
    refused = entry.with_gates([*absolute, *gains, *margins])
    return _against_a_red_champion(no_worse, refused, champion, sample, comparison, policy)


def _gates_for_every_card(fit: Fit, sample: Sample, new: Measure, old: Measure | None, policy: Policy) -> list[Check]:
    """Whichever fit was measured, the policy checks are of the card that would serve."""
    own = policy_checks(Scored.of(fit.card, sample.train), policy.validation.policy)
    new = replace(new, figures=replace(new.figures, policy_checks=own))
    return [*absolute_gates(new, old, policy.promotion), *benchmark_gate(fit, sample, policy)]


def _without_comparison(
    fit: Fit, champion: Champion, sample: Sample, comparison: Comparison, policy: Policy, failing: bool
) -> tuple[list[Check], str]:
    """The gates where too few loans are new to both cards, and what to say if they pass. Only a refresh does."""
    settings = policy.promotion
    too_few = nothing_to_compare_on(comparison.unseen.loans, settings)
    if not may_be_a_refresh(fit, champion, settings):
        return [too_few], ""
    cures = failing and fewer_red_lights(fit, sample, champion, policy).status == "pass"
    refresh = refresh_gate(Likeness.of(fit, sample, champion), settings, cures)
    if refresh.status == "fail":
        return [replace(too_few, detail=f"{too_few.detail} {refresh.detail}")], ""
    return [refresh], refresh.detail


def _superiority_gates(
    fit: Fit, champion: Champion, sample: Sample, comparison: Comparison, policy: Policy
) -> tuple[list[Check], str, str]:
    """The gates by which the challenger beats the champion, what to say if it does, and any working."""
    test, loans = comparison.test, comparison.unseen.loans
    assert test is not None
    if fit.validation_fit and not champion.card.imported:  # A lender's card may know what no challenger does.
        promised = promised_gain(fit.card, champion.card, newest_applicants(sample, champion, fit.card).loans)
        gain, working = expected_gain(test, promised, loans, policy.promotion)
        return [gain], gain.detail, working
    merit = f"The challenger beat the champion, beyond chance: {side_by_side(test, loans)}."
    return gain_gates(test, loans, policy.promotion), merit, ""


def _not_needed(gates: Sequence[Check]) -> list[Check]:
    return [
        replace(each, status="not_evaluated", detail=f"Not needed: the champion is red. {each.detail}")
        for each in gates
    ]


def _against_a_red_champion(
    no_worse: Candidate, refused: Candidate, champion: Champion, sample: Sample, comparison: Comparison, policy: Policy
) -> Candidate:
    """A challenger that has not won may serve for being ``no_worse``, or give way to the champion's recalibration.

    One whose own level is off cures less than a recalibration. ``refused`` is the same card with every gate it failed.
    """
    # The level of an imported card is that of our own PD curve, which is no ground to replace the lender's points.
    cures = no_worse.passes and not level_is_off(comparison.challenger, policy) and not champion.card.imported
    may_recalibrate = policy.promotion.when_red == "replace_or_recalibrate"
    if may_recalibrate and not cures and (recalibrated := recalibrated_candidate(champion, sample, refused, policy)):
        return recalibrated
    return no_worse if no_worse.passes else refused
