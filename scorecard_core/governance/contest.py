"""The contest of challenger and champion: which card is put forward, and how it fares at each gate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.errors import TooFewLoans
from scorecard_core.findings import Check, Findings
from scorecard_core.fitting import recalibrate
from scorecard_core.governance.approvals import as_successor, newest_loans
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.expected_gain import expected_gain, promised_gain
from scorecard_core.governance.gates import (
    Measure,
    absolute_gates,
    cooling_off,
    gain_gates,
    gate,
    least_gini,
)
from scorecard_core.governance.history import History
from scorecard_core.governance.relief import relief_gates
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.learning.fit import Fit
from scorecard_core.learning.unseen import Unseen, has_enough
from scorecard_core.loans import Loans, Sample, Training
from scorecard_core.metrics import paired_delong
from scorecard_core.validation import complete_card
from scorecard_core.validation.policy import policy_checks
from scorecard_core.validation.scored import Scored

_CHANCE = gate("Better than chance", False, "No variable ranks the training loans better than chance.")
_CROSS_FITTED = "the cross-fitted recent loans"


@dataclass(frozen=True, eq=False)
class Candidate:
    """The card put forward, with its gates. ``trained`` marks the loans that it learned from, as ``training`` says.

    ``merit`` says why it should serve if no gate fails. When the champion's own recalibration stands in,
    ``passed_over`` holds the gates of the card that was fitted. ``champion_measure`` is of the holdout loans new to
    both, and ``cutoff_basis`` says how a successor's cut-off was set.
    """

    fit: Fit
    trained: NDArray[np.bool_]
    training: Training | None
    checks: tuple[Check, ...]
    figures: Mapping[str, float]
    merit: str = ""
    passed_over: Findings | None = None
    champion_measure: Measure | None = None
    cutoff_basis: str = ""

    @property
    def card(self) -> Card:
        return self.fit.card

    @property
    def passes(self) -> bool:
        return all(check.status != "fail" for check in self.checks)


def require_enough(sample: Sample, settings: PromotionSettings) -> None:
    """Raise ``TooFewLoans`` if the sample is too small to build and judge a card on."""
    counts = sample.counts()
    loans, bads = counts["loans"] - counts["holdout_loans"], counts["bads"] - counts["holdout_bads"]
    needs = (
        ("training loans", loans, settings.min_training_loans, "min_training_loans"),
        ("training bads", bads, settings.min_training_bads, "min_training_bads"),
        ("holdout bads", counts["holdout_bads"], settings.min_holdout_bads, "min_holdout_bads"),
        (
            "holdout goods",
            counts["holdout_loans"] - counts["holdout_bads"],
            settings.min_holdout_bads,
            "min_holdout_bads",
        ),
    )
    for what, found, least, key in needs:
        if found < least:
            raise TooFewLoans(f"Too few mature loans: {found:,} {what}, and {least:,} are required (promotion.{key}).")


def contest(fit: Fit, sample: Sample, champion: Champion | None, history: History, policy: Policy) -> Candidate:
    """Put a completed challenger to the gates. ``history`` is that of the champions up to this month."""
    own, settings, basis = sample.trained_as(fit.training), policy.promotion, ""
    if champion:
        card, basis = as_successor(fit.card, sample, champion, policy, own.train)
        fit = replace(fit, card=card)
    card, measure = fit.card, _validated(fit, sample, policy)
    figures = {"gini": measure.figures.holdout_gini, "train_gini": measure.figures.train_gini}
    old: Measure | None = None

    def judged(checks: Sequence[Check], merit: str = "") -> Candidate:
        checks = [*checks, *[_CHANCE] * card.is_chance]
        return Candidate(fit, own.in_train, fit.training, tuple(checks), figures, merit, None, old, basis)

    if champion is None:
        return judged(absolute_gates(measure, None, settings), "The first champion passed the gates.")
    fair = replace(sample, in_holdout=sample.in_holdout & ~champion.knew_outcome)
    if champion.can_score and has_enough(fair.holdout, settings.min_holdout_bads):
        old = Measure.of(champion.card, fair, policy.validation)
    unseen, rival = fit.unseen or Unseen(sample.book.where(~own.in_train & fair.in_holdout & ~champion.trained)), old
    loans, test = unseen.loans, None
    if champion.can_score and has_enough(loans, settings.min_holdout_bads):
        new, theirs = unseen.scored(card), Scored.of(champion.card, loans)
        test = paired_delong(loans.bad, -new.score, -theirs.score, loans.weight)
        figures |= {"champion_gini": test.gini_b, "gini_gain": test.difference}
        figures |= {"delong_z": test.z, "delong_p": test.p_value}
        if unseen.cards:
            figures["cross_fitted_gini"] = test.gini_a
            before = sample.trained_as(champion.training).train
            before = before if 0 < before.bads < len(before) else sample.train
            measure = Measure.between(Scored.of(card, own.train), new, policy.validation, _CROSS_FITTED)
            rival = Measure.between(Scored.of(champion.card, before), theirs, policy.validation)
    absolute = absolute_gates(measure, rival, settings)
    if champion.unfit:
        return judged(absolute, f"{champion.unfit} So the challenger had only to pass the gates for every card.")

    replaceable = bool(champion.red) and settings.when_red != "keep"
    if test is None:
        instead = refused = judged([_nothing_to_compare_on(loans, settings), *absolute])
    else:
        if fit.trial:
            promised = promised_gain(card, champion.card, newest_loans(sample))
            gains = [expected_gain(test, promised, loans, settings)]
            won = f"The challenger is worth the change. {gains[0].detail}"
        else:
            gains = gain_gates(test, len(loans), settings)
            won = (
                f"The challenger beat the champion: Gini {test.gini_a:.3f} against {test.gini_b:.3f} on "
                f"{len(loans):,} loans that neither was trained on (p = {test.p_value:.2g})."
            )
        waiting = [] if replaceable else [cooling_off(history.months_since_change(sample.as_of), settings)]
        winner = judged([*absolute, *gains, *waiting], won)
        if winner.passes or not replaceable:
            return winner
        relief = relief_gates(fit, sample, champion, unseen, policy)
        not_needed = [
            replace(check, status="not_evaluated", detail=f"Not needed: the champion is red. {check.detail}")
            for check in gains
        ]
        relieved = f"The champion is red, and the challenger is no worse. {relief[0].detail}"
        instead, refused = judged([*absolute, *not_needed, *relief], relieved), judged([*absolute, *gains, *relief])
    # A challenger that is no better, and whose level is off as well, cures less than a recalibration.
    wanted = replaceable and settings.when_red != "replace" and (not instead.passes or _level_is_off(measure, policy))
    if wanted and old and (recalibrated := _recalibrated(champion, sample, old, refused, policy)):
        return recalibrated
    return instead if instead.passes else refused


def _validated(fit: Fit, sample: Sample, policy: Policy) -> Measure:
    """The holdout's figures are the test card's, where there is one. The policy checks are always the card's own."""
    tried = fit.validated
    measure = Measure.of(tried.card, sample.trained_as(tried.training), policy.validation)
    if fit.trial is None:
        return measure
    checks = policy_checks(Scored.of(fit.card, sample.trained_as(fit.training).train), policy.validation.policy)
    return replace(measure, figures=replace(measure.figures, policy_checks=checks), where="the test card's holdout")


def _nothing_to_compare_on(loans: Loans, settings: PromotionSettings) -> Check:
    detail = (
        f"Only {len(loans):,} loans with an outcome ({loans.bads:,} bad) are new to both cards; a comparison takes "
        f"{settings.min_holdout_bads} bads and as many goods. To change champion without one, use `scorecard promote`."
    )
    return gate("Loans to compare on", False, detail, loans.bads, settings.min_holdout_bads)


def recalibration(champion: Champion, sample: Sample, policy: Policy) -> Card:
    """The champion with its level moved to that of the latest mature loans. It ranks exactly as before."""
    return as_successor(relevelled(champion, sample, policy), sample, champion, policy)[0]


def relevelled(champion: Champion, sample: Sample, policy: Policy) -> Card:
    """The recalibration before its cut-off is set."""
    recent = sample.book.where(sample.in_holdout & ~champion.knew_outcome)
    card = recalibrate(champion.card, recent.columns, recent.bad, recent.weight)
    return complete_card(card, sample.train, policy.validation)


def _level_is_off(measure: Measure, policy: Policy) -> bool:
    limits = policy.monitoring
    return (
        measure.figures.calibration_p <= limits.significance and measure.calibration_error >= limits.calibration.amber
    )


def _recalibrated(
    champion: Champion, sample: Sample, old: Measure, fitted: Candidate, policy: Policy
) -> Candidate | None:
    """The champion's recalibration, if its level is what has gone wrong and it still ranks well enough."""
    figures, ranking = old.figures, least_gini(old, policy.promotion)
    limit = policy.monitoring.calibration.amber
    if not _level_is_off(old, policy) or ranking.status == "fail":
        return None
    off = f"The latest mature loans had {figures.calibration_ratio:.2f} times the bads that the champion predicted."
    card, basis = as_successor(relevelled(champion, sample, policy), sample, champion, policy)
    counted = Training.on(sample.book, sample.in_holdout & ~champion.knew_outcome)
    return Candidate(
        Fit(card),
        champion.trained | sample.in_holdout,
        champion.training and replace(counted, young=champion.training.young & ~sample.in_holdout),
        (ranking, Check("Level has moved", "pass", off, old.calibration_error, limit)),
        {"gini": figures.holdout_gini, "train_gini": figures.train_gini, "champion_gini": figures.holdout_gini},
        f"The champion is red and the new card did not pass, so the champion was recalibrated. {off}",
        Findings("Gates of the card that was passed over", figures=fitted.figures, checks=fitted.checks),
        old,
        basis,
    )
