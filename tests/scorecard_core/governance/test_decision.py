"""From the evidence to the decision, and that no wording bears on it."""

from dataclasses import replace

import pytest

from scorecard_core.findings import Check, Findings
from scorecard_core.governance import Change, History, decide
from scorecard_core.governance.approvals import Approval
from scorecard_core.governance.cutoff import set_cutoff
from scorecard_core.governance.decision import evaluate_challenger, verdict
from scorecard_core.governance.short_holdout import is_urgent
from scorecard_core.governance.watching import watch
from scorecard_core.learning.fit import Fit
from scorecard_core.monitoring import Monitoring
from scorecard_core.monitoring.lights import Light
from scorecard_core.months import month_label
from scorecard_core.screening import Suspect
from scorecard_core.validation import ValidationSettings
from tests.scorecard_core.governance.by_hand import NOW, STEADY, TRUE, WEAK, book, champion, failed, policy, since

FIRST = Change("promote", 1, month_label(NOW - 9), "", "")
LEAK = {"leaks": (Suspect("a", ""),)}
UNFAIR = {"by_group": {"fairness": Findings("", checks=(Check("Approval by age", "warn", "Uneven."),))}}


def rolled_back(months_ago):
    rollback = Change("rollback", 1, month_label(NOW - months_ago), "", "")
    return {"history": History((FIRST, replace(FIRST, version=2), rollback))}


@pytest.fixture(scope="module")
def evidence():
    fit = set_cutoff(Fit(TRUE), STEADY, champion(), policy())
    return evaluate_challenger(fit, STEADY, champion(), since(6), policy())


@pytest.mark.parametrize(
    ("known", "settings", "outcome", "gates"),
    [
        ({}, {}, "promoted", ""),
        ({}, {"approval": "manual"}, "awaiting_approval", ""),
        (rolled_back(3), {}, "awaiting_approval", ""),
        (rolled_back(4), {}, "promoted", ""),
        (rolled_back(4) | {"version": 2}, {}, "kept", "not_rolled_back"),
        ({"version": 1}, {}, "kept", ""),
        ({"reached": NOW}, {}, "promoted", ""),
        ({"reached": NOW + 1}, {}, "kept", "latest_month"),
        ({"history": since(-1)}, {}, "kept", "latest_month"),
        ({"proof": Findings("", checks=(Check("", "pass"),))}, {}, "promoted", ""),
        ({"proof": Findings("", checks=(Check("", "fail", "2 rows differ."),))}, {}, "kept", "exports_agree"),
        (UNFAIR, {}, "promoted", ""),
        (UNFAIR, {"fairness": "block"}, "kept", "fairness"),
        (UNFAIR | {"champion": None, "history": History()}, {"fairness": "block"}, "no_model", "fairness"),
        (LEAK, {"possible_leaks": "warn"}, "promoted", ""),
    ],
)
def test_the_outcome(evidence, known, settings, outcome, gates):
    decision = verdict(replace(evidence, **known), policy(**settings))
    assert (decision.outcome, failed(decision)) == (outcome, set(gates.split()))


@pytest.mark.parametrize(
    ("known", "held_by", "has_merit"),
    [
        (LEAK, "Leakage", False),
        ({"holds": (Check("Leap in Gini", "warn"),)}, "Leap in Gini", False),
        ({"approval": Approval(0.5, 0.6, "")}, "Approval rate", True),
    ],
)
def test_a_hold_waits_for_a_person_and_doubtful_evidence_is_no_merit(evidence, known, held_by, has_merit):
    decision = verdict(replace(evidence, **known), policy())
    assert (decision.outcome, decision.held_by) == ("awaiting_approval", (held_by,))
    assert (evidence.candidate.merit in decision.reasons) == has_merit


def test_a_failed_gate_goes_before_a_hold(evidence):
    candidate = evidence.candidate.with_gates([Check("", "fail", "It failed.")])
    decision = verdict(replace(evidence, candidate=candidate, **LEAK), policy())
    assert decision.outcome == "kept" and decision.reasons[0] == "It failed."


@pytest.mark.parametrize(
    ("id", "colour", "advisory", "urgent"),
    [
        ("gini/newest_vintage", "amber", False, True),
        ("calibration", "amber", False, True),
        ("calibration", "green", False, False),
        ("score_psi", "amber", False, False),
        ("score_psi", "red", False, True),
        ("early_arrears", "red", True, False),
    ],
)
def test_which_lights_call_for_a_short_holdout(id, colour, advisory, urgent):
    assert is_urgent(Monitoring((Light("", colour, "", advisory=advisory, id=id),))) == urgent


def month_of(sample, serving):
    rules = replace(policy(), validation=ValidationSettings(segments=("a",)))
    watched, monitoring = watch(champion(serving), sample, rules)
    decision = decide(TRUE, sample, watched, since(6), rules)
    checks = [(each.id, each.status) for each in decision.checks]
    assert all(id for id, _ in checks) and len(dict(checks)) == len(checks) and "calibration_by_segment" in dict(checks)
    return decision.outcome, decision.card, checks, is_urgent(monitoring), monitoring.light


@pytest.mark.parametrize(
    ("change", "serving", "outcome", "light"),
    [
        ({}, WEAK, "promoted", "green"),
        ({"level": -1.55}, TRUE, "kept", "amber"),
        ({"level": -1.0}, TRUE, "promoted", "red"),
        ({"a": 2.0}, WEAK, "awaiting_approval", "red"),
    ],
)
def test_rewording_every_check_and_light_changes_no_decision(monkeypatch, change, serving, outcome, light):
    sample = book(**change)
    before = month_of(sample, serving)
    assert (before[0], before[-2], before[-1]) == (outcome, light != "green", light)
    for kind in (Check, Light):

        def reworded(self, *args, original=kind.__init__, **kwargs):
            original(self, *args, **kwargs)
            vars(self).update(name="Another name", detail="Other words.")

        monkeypatch.setattr(kind, "__init__", reworded)
    assert month_of(sample, serving) == before
