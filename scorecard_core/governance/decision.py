"""The month's decision. Live runs and backtests both take it from ``verdict``, which is pure."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.findings import Check, Findings
from scorecard_core.governance.contest import Candidate, Champion, Policy, contest
from scorecard_core.governance.gates import gate
from scorecard_core.governance.history import History
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.loans import Sample
from scorecard_core.months import month_label
from scorecard_core.screening import Suspect, find_leaks

Outcome = Literal["promoted", "kept", "awaiting_approval", "no_model"]


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that the decision rests on. ``history`` is the whole of it, also what came after ``month``.

    The registry adds the last three: the candidate's ``version``, the latest month that a run has
    ``reached``, and the ``proof`` that its exports agree.
    """

    candidate: Candidate
    month: int | None
    champion: Champion | None
    history: History
    leaks: tuple[Suspect, ...]
    version: int | None = None
    reached: int | None = None
    proof: Findings | None = None


@dataclass(frozen=True, eq=False)
class Decision:
    """``card`` is the month's challenger, and ``trained`` marks the loans that it learned from.

    When the champion's own recalibration stands in, ``passed_over`` holds the gates of the card that was fitted.
    """

    outcome: Outcome
    reasons: tuple[str, ...]
    card: Card | None = None
    trained: NDArray[np.bool_] | None = None
    checks: tuple[Check, ...] = ()
    figures: Mapping[str, float] = field(default_factory=dict)
    passed_over: Findings | None = None

    @property
    def recalibrated(self) -> bool:
        return self.passed_over is not None

    def findings(self, title: str = "Promotion gates") -> Findings:
        return Findings(title, figures=self.figures, checks=self.checks)

    def also(self, check: Check, has_champion: bool) -> "Decision":
        """The decision after one more gate, for a caller that has its own."""
        decision = replace(self, checks=(*self.checks, check))
        if check.status != "fail":
            return decision
        earlier = self.reasons if self.outcome in ("kept", "no_model") else ()
        return replace(decision, outcome="kept" if has_champion else "no_model", reasons=(check.detail, *earlier))


def weigh(card: Card, sample: Sample, champion: Champion | None, history: History, policy: Policy) -> Evidence:
    """What the month's loans say of a completed challenger."""
    candidate = contest(card, sample, champion, history.until(sample.as_of), policy)
    leaks = find_leaks(sample.train.columns[list(sample.features)], sample.train.bad)
    return Evidence(candidate, sample.as_of, champion, history, leaks)


def verdict(evidence: Evidence, policy: Policy) -> Decision:
    """A failed gate keeps the champion. Else the candidate is promoted, unless something holds it for a person."""
    candidate, history = evidence.candidate, evidence.history
    leaks, standing = list(_leak_gate(evidence, policy)), list(_registry_gates(evidence))
    failures = [check.detail for check in reversed(standing) if check.status == "fail"]
    if evidence.version and evidence.version == history.champion:
        failures.append("The new fit gave the champion's own card again.")
    else:
        failures += [check.detail for check in candidate.checks if check.status == "fail"]

    outcome: Outcome
    if failures:
        outcome, reasons = "kept" if evidence.champion or history.champion else "no_model", failures
    elif leaks and policy.promotion.possible_leaks == "approval":
        outcome, reasons = "awaiting_approval", [check.detail for check in leaks]
    elif wait := _why_approval(history.until(evidence.month), evidence.month, policy.promotion):
        outcome, reasons = "awaiting_approval", [candidate.merit, wait]
    else:
        outcome, reasons = "promoted", [candidate.merit]
    checks = (*candidate.checks, *leaks, *standing)
    return Decision(
        outcome, tuple(reasons), candidate.card, candidate.trained, checks, candidate.figures, candidate.passed_over
    )


def decide(card: Card, sample: Sample, champion: Champion | None, history: History, policy: Policy) -> Decision:
    """The verdict on a completed challenger, where there is no registry."""
    return verdict(weigh(card, sample, champion, history, policy), policy)


def without_challenger(reason: str, history: History) -> Decision:
    return Decision("kept" if history.champion else "no_model", (reason,))


def _leak_gate(evidence: Evidence, policy: Policy) -> Iterator[Check]:
    """A leak passes every gate, and by far. So a card with a suspect that nobody chose by name waits for a person."""
    unchosen = set(evidence.candidate.card.columns) - policy.chosen
    suspects = [each.column for each in evidence.leaks if each.column in unchosen]
    if suspects and not evidence.candidate.passed_over:
        detail = (
            f"The card uses what may be the outcome in disguise (a leak): {', '.join(suspects)}. Add it to "
            "features.exclude, unless it really is known when the loan is made."
        )
        yield Check("Leakage", "warn", detail)


def _registry_gates(evidence: Evidence) -> Iterator[Check]:
    history, month, version = evidence.history, evidence.month, evidence.version
    if version in history.rolled_back:
        detail = f"This is version {version}, which was rolled back; only `scorecard promote` can bring it back."
        yield gate("Not rolled back", False, detail)
    reached = max(evidence.reached or 0, history.changes[-1].month or 0) if history.changes else 0
    if month is not None and month < reached:
        detail = f"The project has reached {month_label(reached)}; a run of an earlier month changes no champion."
        yield gate("Latest month", False, detail)
    if evidence.proof:
        faults = " ".join(check.detail for check in evidence.proof.failed)
        agreed = "The stored card, its SQL and its MLflow model give the same results."
        yield gate("Exports agree", not faults, faults or agreed)


def _why_approval(history: History, month: int | None, settings: PromotionSettings) -> str | None:
    if settings.approval == "manual":
        return "This project's promotions wait for approval."
    since = history.months_since_change(month)
    recent = since is None or since <= settings.approval_months_after_rollback
    if history.changes and history.changes[-1].action == "rollback" and recent:
        return "The champion was restored by a rollback, so only a person can replace it for now."
    return None
