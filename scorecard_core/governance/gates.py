"""The gates, each a figure against a limit. A limit is missed only when chance cannot explain the miss."""

from dataclasses import dataclass, replace
from functools import partial

from scipy.special import ndtri

from scorecard_core.basis import Basis
from scorecard_core.card import Card
from scorecard_core.findings import Check
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics import PairedDeLong
from scorecard_core.validation import GateFigures, ValidationSettings
from scorecard_core.validation.gates import figures_between
from scorecard_core.validation.level import level_error
from scorecard_core.validation.scored import Scored

HOLDOUT = "the holdout"


@dataclass(frozen=True)
class Measure:
    """A card's figures on its training loans and on new ones, named by ``where``, with the error of its Gini there.

    If a card chose the new loans, ``narrowed`` is the share of the applicants' Gini that is to be expected among them.
    ``bases`` are those of the training loans and of the new ones.
    """

    figures: GateFigures
    gini_se: float
    where: str = HOLDOUT
    narrowed: float | None = None
    bases: tuple[Basis, ...] = ()

    @classmethod
    def of(cls, card: Card, sample: Sample, validation: ValidationSettings) -> "Measure":
        return cls.between(Scored.of(card, sample.train), Scored.of(card, sample.holdout), validation)

    @classmethod
    def between(cls, train: Scored, new: Scored, validation: ValidationSettings, where: str = HOLDOUT) -> "Measure":
        return cls(figures_between(train, new, validation), new.gini().se, where)

    @property
    def overfit_gap(self) -> float:
        return self.figures.train_gini - self.figures.holdout_gini

    @property
    def calibration_error(self) -> float:
        return level_error(self.figures.calibration_ratio)


def gate(
    name: str,
    passed: bool,
    detail: str,
    value: float | None = None,
    limit: float | None = None,
    *,
    id: str,
    gist: str = "",
) -> Check:
    return Check(name, "pass" if passed else "fail", detail, value, limit, id, gist=gist)


def better_than_chance(card: Card) -> list[Check]:
    """A gate that shows only when it fails."""
    if not card.is_chance:
        return []
    return [
        gate(
            "Better than chance",
            False,
            "No variable ranks the training loans better than chance.",
            id="better_than_chance",
        )
    ]


def nothing_to_compare_on(loans: Loans, settings: PromotionSettings) -> Check:
    detail = (
        f"Only {len(loans):,} loans with an outcome ({loans.bads:,} bad) are new to both cards; a comparison takes "
        f"{settings.min_holdout_bads} bads and as many goods. To change champion without one, use `scorecard promote`."
    )
    gist = (
        f"It is too early to compare the two cards. Only {len(loans):,} loans ({loans.bads:,} bad) are new to both, "
        f"and a comparison takes {settings.min_holdout_bads} bads and as many goods."
    )
    least = settings.min_holdout_bads
    return gate("Loans to compare on", False, detail, loans.bads, least, id="loans_to_compare_on", gist=gist)


def least_gini(measure: Measure, settings: PromotionSettings) -> Check:
    gini = measure.figures.holdout_gini
    if settings.min_gini is None:
        return Check("Minimum Gini", "not_evaluated", "Switched off.", gini, switched_off=True, id="minimum_gini")
    least, required = settings.min_gini, f"at least {settings.min_gini:g} is required"
    if measure.narrowed is not None:
        least *= measure.narrowed
        required += f" among applicants, which is {least:.3f} among loans that a card has chosen"
    detail = f"The Gini is {gini:.3f} on {measure.where}; {required}."
    gist = "The challenger tells goods from bads too weakly: its Gini is under the project's minimum."
    return gate("Minimum Gini", gini >= least, detail, gini, least, id="minimum_gini", gist=gist)


def absolute_gates(new: Measure, old: Measure | None, settings: PromotionSettings) -> list[Check]:
    """What any champion must pass.

    When the book changes, every card misses the limits on overfit, calibration and stability. So a miss only warns
    where the champion (``old``) is even further off: else the worse card would stay.
    """
    figures, level = new.figures, settings.significance
    noise = float(ndtri(1 - level / 2)) * new.gini_se
    training = "training"
    if new.narrowed is not None:
        training += ", among loans that the champion would have booked,"
    elif new.bases and new.bases[0].weighted:
        training += ", with the weights of the fit,"
    overfit = _ceiling(
        "Overfit gap",
        f"The Gini is {figures.train_gini:.3f} in {training} and {figures.holdout_gini:.3f} on {new.where}"
        + _allowed(settings.max_overfit_gap, "a gap of"),
        new.overfit_gap,
        settings.max_overfit_gap,
        by_chance=new.overfit_gap - noise <= (settings.max_overfit_gap or 0),
        id="overfit_gap",
        gist="The challenger ranks new loans worse than those that it learned from, by more than is allowed.",
    )
    most = 1 + (settings.max_calibration_error or 0)
    allowed = f" ({1 / most:.2f} to {most:.2f} is allowed)" if most > 1 else ""
    calibration = _ceiling(
        "Calibration",
        f"The bad rate is {figures.calibration_ratio:.2f} times that predicted in {new.where}{allowed}",
        new.calibration_error,
        settings.max_calibration_error,
        by_chance=figures.calibration_p > level,
        id="calibration",
        gist=f"New loans went bad {figures.calibration_ratio:.2f} times as often as the challenger predicted{allowed}.",
    )
    stability = _ceiling(
        "Stability",
        f"The score PSI from {training} to {new.where} is {figures.score_psi:.3f}"
        + _allowed(settings.max_score_psi, "up to"),
        figures.score_psi,
        settings.max_score_psi,
        by_chance=figures.score_psi_p > level,
        id="stability",
        gist="New loans score differently from those that the challenger learned from, by more than is allowed.",
    )
    if stability.status == "fail" and figures.most_shifted:
        causes = ", ".join(f"{name} (PSI {shift:.2f})" for name, shift in figures.most_shifted)
        stability = _adding(stability, f"The mix has moved most for {causes}.")
    if old:
        overfit = _excused(overfit, old.overfit_gap)
        calibration = _excused(calibration, old.calibration_error)
        stability = _excused(stability, old.figures.score_psi)
    blocking = settings.policy_checks == "block"
    policy = [replace(c, status="fail") if blocking and c.status == "warn" else c for c in figures.policy_checks]
    return [least_gini(new, settings), overfit, calibration, stability, *policy]


def _allowed(limit: float | None, words: str) -> str:
    return "" if limit is None else f" ({words} {limit:g} is allowed)"


def _ceiling(name: str, found: str, value: float, limit: float | None, by_chance: bool, id: str, gist: str) -> Check:
    check = partial(Check, name, value=value, limit=limit, id=id)
    if limit is None:
        return check("not_evaluated", f"Switched off. {found}.", switched_off=True)
    if value <= limit:
        return check("pass", f"{found}.")
    if by_chance:
        detail = f"{found}: outside the limit, but within chance for this many loans."
        return check("warn", detail, gist=f"{gist} With so few loans, that may be chance.")
    return check("fail", f"{found}: outside the limit.", gist=gist)


def _excused(check: Check, champions: float) -> Check:
    if check.status != "fail" or check.value is None or not champions > check.value:
        return check
    said = "The champion is further off"
    return replace(
        check, status="warn", detail=f"{check.detail} {said} ({champions:.3f}).", gist=f"{check.gist} {said}."
    )


def _adding(check: Check, sentence: str) -> Check:
    return replace(check, detail=f"{check.detail} {sentence}", gist=f"{check.gist} {sentence}")


def side_by_side(test: PairedDeLong, loans: Loans) -> str:
    return f"Gini {test.gini_a:.3f} against {test.gini_b:.3f} on {len(loans):,} recent loans ({loans.bads:,} bad)"


def falls_short(test: PairedDeLong) -> str:
    return "The challenger does not rank better" + (" by enough" if test.difference > 0 else "")


def gain_gates(test: PairedDeLong, loans: Loans, settings: PromotionSettings) -> list[Check]:
    """The challenger (a) must beat the champion (b) by enough, and by more than chance."""
    gain, enough = test.difference, test.difference >= settings.min_gain
    found = "The challenger ranks better" if enough else falls_short(test)
    compared = f"{found}: {side_by_side(test, loans)}. It takes a gain of {settings.min_gain:g}."
    significant = test.z > 0 and test.p_value <= settings.significance
    tested = f"The challenger is {'significantly' if significant else 'not significantly'} better"
    return [
        gate("Minimum Gini gain", enough, compared, gain, settings.min_gain, id="minimum_gini_gain"),
        gate(
            "Paired DeLong test",
            significant,
            f"{tested} (z = {test.z:.2f}, p = {test.p_value:.2g}).",
            test.p_value,
            settings.significance,
            id="paired_delong_test",
            gist="The challenger is not clearly better than the champion: any lead that it has could be chance.",
        ),
    ]


def cooling_off(months_since_change: int | None, settings: PromotionSettings) -> Check:
    wait = settings.cooling_off_months
    if not wait:
        return Check("Cooling-off", "not_evaluated", "Switched off.", switched_off=True, id="cooling_off")
    if months_since_change is None:
        return Check(
            "Cooling-off", "not_evaluated", "It is not known how long the champion has served.", id="cooling_off"
        )
    detail = f"The champion has served {months_since_change} of the {wait} months in which it is left alone."
    return gate("Cooling-off", months_since_change >= wait, detail, months_since_change, wait, id="cooling_off")
