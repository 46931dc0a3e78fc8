"""The month's decision. Live runs and backtests both take it from ``verdict``, which is pure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from scorecard_core.basis import Basis
from scorecard_core.card import Card
from scorecard_core.findings import Check, Findings, Status
from scorecard_core.governance.approvals import Approval, approval_of, newest_applicants
from scorecard_core.governance.candidate import Candidate
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.cutoff import set_cutoff
from scorecard_core.governance.evaluation import run_gates
from scorecard_core.governance.gates import gate
from scorecard_core.governance.history import History
from scorecard_core.governance.holds import (
    approval_check,
    holds_for_review,
    leak_check,
    lending_checks,
    screen_for_leaks,
)
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.governance.watching import watch
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Sample, Training
from scorecard_core.monitoring import Monitoring
from scorecard_core.monitoring.performance import Approved
from scorecard_core.months import month_label
from scorecard_core.screening import Suspect
from scorecard_core.validation.comparisons import SEGMENT_LEVEL
from scorecard_core.validation.reversals import reversal_check
from scorecard_core.validation.review import group_findings
from scorecard_core.validation.scored import Scored

Outcome = Literal["promoted", "kept", "awaiting_approval", "no_model"]


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that the decision rests on. ``history`` is the whole of it, also what came after ``month``.

    ``holds`` are for review by a person, ``monitoring`` is the candidate's status on its first day, and ``by_group``
    has its segments and fairness.

    The registry adds the last three: the candidate's ``version``, the latest month that a run has
    ``reached``, and the ``proof`` that its exports agree.
    """

    candidate: Candidate
    month: int | None
    champion: Champion | None
    history: History
    leaks: tuple[Suspect, ...]
    holds: tuple[Check, ...]
    approval: Approval
    monitoring: Monitoring
    by_group: Mapping[str, Findings]
    reversals: Check
    version: int | None = None
    reached: int | None = None
    proof: Findings | None = None


@dataclass(frozen=True, eq=False)
class Decision:
    """``card`` is the month's challenger, and ``trained`` marks the loans that it learned from.

    When the champion's own recalibration stands in, ``passed_over`` holds the gates of the card that was fitted.
    ``training`` says how the loans counted, unless each was mature and counted in full.

    The ``reasons`` are for a head of risk. After the grounds of the decision come what it does to applicants, and the
    ``remarks``. ``bases`` are those of the ``figures``, as in ``Findings``.
    """

    outcome: Outcome
    reasons: tuple[str, ...]
    card: Card | None = None
    trained: NDArray[np.bool_] | None = None
    checks: tuple[Check, ...] = ()
    figures: Mapping[str, float] = field(default_factory=dict)
    passed_over: Findings | None = None
    approval: Approval | None = None
    held_by: tuple[str, ...] = ()
    training: Training | None = None
    remarks: tuple[str, ...] = ()
    bases: Mapping[str, tuple[Basis, ...]] = field(default_factory=dict)

    @property
    def recalibrated(self) -> bool:
        return self.passed_over is not None

    @property
    def grounds(self) -> tuple[str, ...]:
        others = {*self.remarks, self.approval.sentence if self.approval else ""}
        return tuple(each for each in self.reasons if each not in others)

    def findings(self, title: str = "Promotion gates") -> Findings:
        return Findings(title, figures=self.figures, checks=self.checks, bases=self.bases)

    def also(self, check: Check, has_champion: bool) -> "Decision":
        """The decision after one more gate, for a caller that has its own."""
        decision = replace(self, checks=(*self.checks, check))
        if check.status != "fail":
            return decision
        earlier = self.reasons if self.outcome in ("kept", "no_model") else ()
        return replace(decision, outcome="kept" if has_champion else "no_model", reasons=(check.in_brief, *earlier))


def evaluate_challenger(
    fit: Fit, sample: Sample, champion: Champion | None, history: History, policy: Policy
) -> Evidence:
    """What the month's loans say of a challenger that is ready to serve."""
    candidate = run_gates(fit, sample, champion, history.until(sample.as_of), policy)
    card, approved = candidate.card, Approved.on(sample.holdout, candidate.figures["gini"])
    approval, book = (
        approval_of(card, champion, newest_applicants(sample, champion, card)),
        Scored.of(card, sample.book),
    )
    return Evidence(
        candidate,
        sample.as_of,
        champion,
        history,
        screen_for_leaks(sample),
        tuple(holds_for_review(candidate, sample, champion, approval, policy)),
        approval,
        watch(Champion(0, card, candidate.trained, approved=approved, training=candidate.training), sample, policy)[1],
        group_findings(book, sample, policy.validation, policy.protected, candidate.trained),
        _reversals(candidate.fit, sample),
    )


def _reversals(fit: Fit, sample: Sample) -> Check:
    """A card that has learned from the holdout seldom reverses on it, so its validation fit is asked too."""
    own = reversal_check(fit.card, sample.holdout)
    if fit.validation_fit is None or own.status == "warn":
        return own
    tried = reversal_check(fit.validation_fit.card, sample.holdout)
    return replace(tried, detail=f"Of the validation fit: {tried.detail[0].lower()}{tried.detail[1:]}")


def verdict(evidence: Evidence, policy: Policy) -> Decision:
    """A failed gate keeps the champion. Else the candidate is promoted, unless something holds it for a person."""
    candidate, approval, settings = evidence.candidate, evidence.approval, policy.promotion
    history = evidence.history.until(evidence.month)
    standing, remarks = list(_registry_gates(evidence)), list(_remarks(evidence, settings))
    leaks = list(leak_check(candidate, evidence.leaks, policy))
    lending = approval_check(approval, history, evidence.month, policy)
    of_evidence = [*leaks, *evidence.holds] if settings.possible_leaks == "approval" else list(evidence.holds)
    changes = [lending, *lending_checks(candidate.card, evidence.champion, approval, policy)]
    holds = [*of_evidence, *(check for check in changes if check.status == "warn")]

    outcome: Outcome
    warnings = tuple(check.in_brief for check in remarks if check.status == "warn")
    if failures := _failures(evidence, standing, remarks):
        outcome = "kept" if evidence.champion or evidence.history.champion else "no_model"
        reasons = [*failures, *(check.in_brief for check in of_evidence)]
    else:
        wait = _why_approval(history, evidence.month, settings)
        outcome = "awaiting_approval" if holds or wait else "promoted"
        reasons = [check.in_brief for check in holds]
        if wait:
            reasons.append(wait)
        if not of_evidence:  # Evidence that is in doubt is no merit.
            reasons.append(candidate.merit)
        reasons += [approval.sentence, *warnings]
    rates = {"approval_before": approval.before, "approval_after": approval.after}
    rates["decisions_changed"] = approval.flips.changed if approval.flips else None
    counted_on = (approval.basis,) if approval.basis else ()
    bases = {**candidate.bases, **dict.fromkeys(rates, counted_on), "": (*candidate.bases.get("", ()), *counted_on)}
    return Decision(
        outcome,
        tuple(reasons),
        candidate.card,
        candidate.trained,
        (*candidate.checks, *changes, *leaks, *evidence.holds, *remarks, *standing),
        {**candidate.figures, **{name: rate for name, rate in rates.items() if rate is not None}},
        candidate.passed_over,
        approval,
        tuple(check.name for check in holds),
        candidate.training,
        warnings,
        bases,
    )


def _failures(evidence: Evidence, standing: Sequence[Check], remarks: Sequence[Check]) -> list[str]:
    """A sentence for each thing that keeps the champion, the registry's first."""
    failures = [check.detail for check in reversed(standing) if check.status == "fail"]
    if evidence.version and evidence.version == evidence.history.champion:
        return [*failures, "The new fit gave the champion's own card again."]
    return failures + [check.in_brief for check in (*evidence.candidate.checks, *remarks) if check.status == "fail"]


def decide(card: Card, sample: Sample, champion: Champion | None, history: History, policy: Policy) -> Decision:
    """The verdict on a completed challenger, where there is no registry. A successor's cut-off is set anew."""
    fit = set_cutoff(Fit(card), sample, champion, policy) if champion else Fit(card)
    return verdict(evaluate_challenger(fit, sample, champion, history, policy), policy)


def without_challenger(reason: str, history: History) -> Decision:
    return Decision("kept" if history.champion else "no_model", (reason,))


def _remarks(evidence: Evidence, settings: PromotionSettings) -> Iterator[Check]:
    """What a reader of the verdict must know, although by default it stops nothing."""
    yield _monitoring_status(evidence.monitoring)
    yield evidence.reversals
    if evidence.champion:
        yield from _points_in_the_strategy(evidence.candidate.card, evidence.champion.card)
    if segments := evidence.by_group.get("segments"):
        yield from (check for check in segments.checks if check.id == SEGMENT_LEVEL)
    fairness = evidence.by_group.get("fairness")
    if fairness and (found := [check for check in fairness.checks if check.status in ("warn", "fail")]):
        more = f" See also: {'; '.join(check.name for check in found[1:])}." if found[1:] else ""
        status: Status = "fail" if settings.fairness == "block" else "warn"
        detail = f"{found[0].name}: {found[0].detail}{more}"
        yield Check("Fairness", status, detail, id="fairness", gist=found[0].in_brief)


def _points_in_the_strategy(card: Card, champion: Card) -> Iterator[Check]:
    """A refer band and a segment's cut-off are in points, which mean less or more on another scale."""
    factor = card.scaling.pdo / champion.scaling.pdo
    if (card.strategy.refer_band or card.strategy.cutoffs) and not 0.8 <= factor <= 1.25:
        detail = (
            f"The strategy's points pass on as they are, but 10 points of the champion's are worth {10 * factor:.0f} "
            "of this card's. To keep their meaning, change refer_band and cutoffs, and run scorecard cutoff."
        )
        yield Check("Points in the strategy", "warn", detail, factor, id="points_in_the_strategy")


def _monitoring_status(monitoring: Monitoring) -> Check:
    check = partial(Check, "Challenger's monitoring status", id="monitoring_status")
    if monitoring.red:
        gists = [each.in_brief for each in monitoring.lights if each.colour == "red"]
        detail, gist = (" ".join(["The new card is itself red.", *said]) for said in (monitoring.red, gists))
        return check("warn", detail, gist=gist)
    colour = "not yet judged" if monitoring.light == "too_few_loans" else monitoring.light
    return check("pass", " ".join([f"In the champion's place it would be {colour}.", *monitoring.amber]))


def _registry_gates(evidence: Evidence) -> Iterator[Check]:
    history, month, version = evidence.history, evidence.month, evidence.version
    if version in history.rolled_back:
        detail = f"This is version {version}, which was rolled back; only `scorecard promote` can bring it back."
        yield gate("Not rolled back", False, detail, id="not_rolled_back")
    reached = max(evidence.reached or 0, history.changes[-1].month or 0) if history.changes else 0
    if month is not None and month < reached:
        detail = f"The project has reached {month_label(reached)}; a run of an earlier month changes no champion."
        yield gate("Latest month", False, detail, id="latest_month")
    if evidence.proof:
        faults = " ".join(check.detail for check in evidence.proof.failed)
        agreed = "The stored card, its SQL and its MLflow model give the same results."
        gist = f"The challenger's exports are not shown to score alike, so it cannot go live. {faults}"
        yield gate("Exports agree", not faults, faults or agreed, id="exports_agree", gist=gist)


def _why_approval(history: History, month: int | None, settings: PromotionSettings) -> str | None:
    if settings.approval == "manual":
        return "In this project, a person approves every new champion."
    since = history.months_since_change(month)
    recent = since is None or since <= settings.approval_months_after_rollback
    if history.of_lending and history.of_lending[-1].action == "rollback" and recent:
        return "The champion was restored by a rollback, so only a person can replace it for now."
    return None
