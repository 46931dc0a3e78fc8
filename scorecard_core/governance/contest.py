"""The contest of challenger and champion: which card is put forward, and how it fares at each gate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.errors import TooFewLoans
from scorecard_core.findings import Check, Findings
from scorecard_core.fitting import recalibrate
from scorecard_core.governance.gates import Measure, absolute_gates, cooling_off, gain_gates, gate, least_gini
from scorecard_core.governance.history import History
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.loans import Sample
from scorecard_core.metrics import paired_delong
from scorecard_core.monitoring import MonitoringSettings, current_light
from scorecard_core.validation import CutoffSettings, ValidationSettings, complete_card


@dataclass(frozen=True)
class Policy:
    """The settings that the decision depends on. ``chosen`` are the columns that the project asks for by name."""

    promotion: PromotionSettings = field(default_factory=PromotionSettings)
    validation: ValidationSettings = field(default_factory=ValidationSettings)
    cutoff: CutoffSettings = field(default_factory=CutoffSettings)
    monitoring: MonitoringSettings = field(default_factory=MonitoringSettings)
    chosen: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class Champion:
    """``trained`` marks its training loans in this month's book; ``red`` has a sentence for each red light."""

    version: int
    card: Card
    trained: NDArray[np.bool_]
    red: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Candidate:
    """The card put forward, with its gates. ``trained`` marks the loans that it learned from.

    ``merit`` says why it should serve if no gate fails. When the champion's own recalibration stands in,
    ``passed_over`` holds the gates of the card that was fitted.
    """

    card: Card
    trained: NDArray[np.bool_]
    checks: tuple[Check, ...]
    figures: Mapping[str, float]
    merit: str = ""
    passed_over: Findings | None = None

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


def recalibration(champion: Champion, sample: Sample, policy: Policy) -> Card:
    """The champion with its level moved to that of the latest mature loans. It ranks exactly as before."""
    recent = sample.book.where(sample.in_holdout & ~champion.trained)
    card = recalibrate(champion.card, recent.columns, recent.bad, recent.weight)
    return complete_card(card, sample.train, policy.validation, policy.cutoff)


def contest(card: Card, sample: Sample, champion: Champion | None, history: History, policy: Policy) -> Candidate:
    """Put a completed challenger to the gates. ``history`` is that of the champions up to this month."""
    settings, measure = policy.promotion, Measure.of(card, sample, policy.validation)
    figures = {"gini": measure.figures.holdout_gini, "train_gini": measure.figures.train_gini}

    def judged(checks: Sequence[Check], merit: str = "") -> Candidate:
        return Candidate(card, sample.in_train, tuple(checks), figures, merit)

    if champion is None:
        return judged(absolute_gates(measure, None, settings), "The first champion passed every gate.")
    fair = replace(sample, in_holdout=sample.in_holdout & ~champion.trained)
    loans = fair.holdout
    if min(loans.bads, len(loans) - loans.bads) < settings.min_holdout_bads:
        detail = (
            f"Only {len(loans):,} mature loans ({loans.bads:,} bad) are new to both cards; a comparison takes "
            f"{settings.min_holdout_bads} bads and as many goods. "
            "To change champion without one, use `scorecard promote`."
        )
        too_few = gate("Loans to compare on", False, detail, loans.bads, settings.min_holdout_bads)
        return judged([*absolute_gates(measure, None, settings), too_few])

    old = Measure.of(champion.card, fair, policy.validation)
    test = paired_delong(loans.bad, -card.total(loans.columns), -champion.card.total(loans.columns), loans.weight)
    figures |= {
        "champion_gini": test.gini_b,
        "gini_gain": test.difference,
        "delong_z": test.z,
        "delong_p": test.p_value,
    }
    absolute, gains = absolute_gates(measure, old, settings), gain_gates(test, len(loans), settings)
    replaceable = bool(champion.red) and settings.when_red != "keep"
    waiting = [] if replaceable else [cooling_off(history.months_since_change(sample.as_of), settings)]
    won = (
        f"The challenger beat the champion: Gini {test.gini_a:.3f} against {test.gini_b:.3f} on {len(loans):,} loans "
        f"that neither was trained on (p = {test.p_value:.2g})."
    )
    if (winner := judged([*absolute, *gains, *waiting], won)).passes or not replaceable:
        return winner

    relief = _relief_gates(card, sample, champion, test.difference, policy)
    not_needed = [
        replace(check, status="not_evaluated", detail=f"Not needed: the champion is red. {check.detail}")
        for check in gains
    ]
    relieved = f"The champion is red, and the challenger is no worse: Gini {test.gini_a:.3f} against {test.gini_b:.3f}."
    if (instead := judged([*absolute, *not_needed, *relief], relieved)).passes:
        return instead
    refused = judged([*absolute, *gains, *relief])
    return (settings.when_red != "replace" and _recalibrated(champion, sample, old, refused, policy)) or refused


def _relief_gates(card: Card, sample: Sample, champion: Champion, gain: float, policy: Policy) -> list[Check]:
    """Without the second gate, a drift that no card has yet learned would change the champion every month."""
    reds = len(
        current_light(
            card, sample.book, sample.as_of, policy.monitoring, trained=sample.in_train, snapshot=sample.snapshot
        ).red
    )
    lights = f"Red lights: {len(champion.red)} for the champion, and {reds} for the challenger in its place."
    return [
        gate("No worse", gain >= 0, f"The challenger's Gini differs from the red champion's by {gain:+.3f}.", gain, 0),
        gate("Fewer red lights", reds < len(champion.red), lights, reds, len(champion.red) - 1),
    ]


def _recalibrated(
    champion: Champion, sample: Sample, old: Measure, fitted: Candidate, policy: Policy
) -> Candidate | None:
    """The champion's recalibration, if its level is what has gone wrong and it still ranks well enough."""
    figures, ranking = old.figures, least_gini(old.figures.holdout_gini, policy.promotion)
    limit = policy.monitoring.calibration.amber
    if (
        figures.calibration_p > policy.monitoring.significance
        or old.calibration_error < limit
        or ranking.status == "fail"
    ):
        return None
    off = f"The latest mature loans had {figures.calibration_ratio:.2f} times the bads that the champion predicted."
    reason = f"The champion is red and the new card did not pass, so the champion was recalibrated. {off}"
    return Candidate(
        recalibration(champion, sample, policy),
        champion.trained | sample.in_holdout,
        (ranking, Check("Level has moved", "pass", off, old.calibration_error, limit)),
        {"gini": figures.holdout_gini, "train_gini": figures.train_gini, "champion_gini": figures.holdout_gini},
        reason,
        Findings("Gates of the card that was passed over", figures=fitted.figures, checks=fitted.checks),
    )
