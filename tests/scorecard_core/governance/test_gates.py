"""Each gate on either side of its limit, from figures written by hand."""

from dataclasses import replace

import pytest

from scorecard_core.errors import TooFewLoans
from scorecard_core.findings import Check
from scorecard_core.governance import PromotionSettings, require_enough
from scorecard_core.governance.expected_gain import expected_gain, promised_gain
from scorecard_core.governance.gates import Measure, absolute_gates, cooling_off, gain_gates
from scorecard_core.metrics import PairedDeLong
from scorecard_core.validation import GateFigures
from tests.scorecard_core.governance.by_hand import STEADY, TRUE, WEAK, statuses

SOUND = GateFigures(0.5, 0.5, 1.0, calibration_p=0.001, score_psi=0.01, policy_checks=(), score_psi_p=0.001)
# For each gate: its setting, figures just within the limit, a miss, a worse miss, and what makes the miss chance.
CEILINGS = {
    "overfit_gap": ("max_overfit_gap", {"train_gini": 0.59}, {"train_gini": 0.65}, {"train_gini": 0.7}, {"se": 0.03}),
    "calibration": (
        "max_calibration_error",
        {"calibration_ratio": 1.5},
        {"calibration_ratio": 1.6},
        {"calibration_ratio": 0.5},
        {"calibration_p": 0.06},
    ),
    "stability": ("max_score_psi", {"score_psi": 0.25}, {"score_psi": 0.3}, {"score_psi": 0.4}, {"score_psi_p": 0.06}),
}


def measure(se=0.02, **figures):
    return Measure(replace(SOUND, **figures), se)


def gates(new, old=None, **settings):
    return statuses(absolute_gates(new, old, PromotionSettings(**settings)))


@pytest.mark.parametrize(("least", "status"), [(0.5, "pass"), (0.51, "fail"), (None, "not_evaluated")])
def test_minimum_gini(least, status):
    assert gates(measure(train_gini=0.55), measure(holdout_gini=0.1), min_gini=least)["minimum_gini"] == status


@pytest.mark.parametrize("gate", CEILINGS)
def test_a_miss_fails_unless_the_gate_is_off(gate):
    key, within, miss, _, _ = CEILINGS[gate]
    assert gates(measure(**within))[gate] == "pass"
    assert gates(measure(**miss))[gate] == "fail"
    checks = absolute_gates(measure(**miss), None, PromotionSettings(**{key: None}))
    assert [(check.id, check.status) for check in checks if check.switched_off] == [(gate, "not_evaluated")]


@pytest.mark.parametrize("gate", CEILINGS)
def test_a_miss_within_chance_only_warns(gate):
    _, _, miss, _, chance = CEILINGS[gate]
    assert gates(measure(**miss, **chance))[gate] == "warn"


@pytest.mark.parametrize("gate", CEILINGS)
def test_a_miss_is_excused_only_by_a_champion_that_is_further_off(gate):
    _, within, miss, worse, _ = CEILINGS[gate]
    assert gates(measure(**miss), measure(**worse))[gate] == "warn"
    assert gates(measure(**miss), measure(**miss))[gate] == "fail"
    assert gates(measure(**miss), measure())[gate] == "fail"
    assert gates(measure(**within), measure(**worse))[gate] == "pass"


@pytest.mark.parametrize("ratio", [0.6, 0])
def test_too_few_bads_miss_the_calibration_as_too_many_do(ratio):
    assert gates(measure(calibration_ratio=ratio))["calibration"] == "fail"


def test_a_missed_policy_check_blocks_only_if_told_to():
    new = measure(policy_checks=(Check("", "warn", id="missed"), Check("", "pass", id="met")))
    assert gates(new)["missed"] == "warn"
    assert gates(new, policy_checks="block").items() >= {"missed": "fail", "met": "pass"}.items()


@pytest.mark.parametrize(
    ("gain", "p_value", "expected"),
    [(0.02, 0.05, "pass pass"), (0.005, 0.01, "fail pass"), (0.02, 0.06, "pass fail"), (-0.02, 0.01, "fail fail")],
)
def test_a_gain_must_be_large_enough_and_significant(gain, p_value, expected):
    test = PairedDeLong(0.5 + gain, 0.5, 0.01, 100 * gain, p_value)
    found = statuses(gain_gates(test, STEADY.holdout, PromotionSettings()))
    assert [found["minimum_gini_gain"], found["paired_delong_test"]] == expected.split()


@pytest.mark.parametrize(
    ("served", "wait", "status"), [(2, 3, "fail"), (3, 3, "pass"), (0, 0, "not_evaluated"), (None, 3, "not_evaluated")]
)
def test_cooling_off(served, wait, status):
    assert cooling_off(served, PromotionSettings(cooling_off_months=wait)).status == status


@pytest.mark.parametrize(
    ("measured", "error", "promised", "status", "words"),
    [
        (0.05, 0.01, 0.05, "pass", "ranks better: Gini 0.550 against 0.500 on 2,048 recent loans"),
        (0.02, 0.015, 0.02, "pass", "ranks better"),
        (0.02, 0.015, 0.0, "fail", "does not rank better by enough"),
        (0.02, 0.002, 0.0, "pass", "ranks better"),
        (-0.01, 0.1, 0.03, "pass", "has yet to show it"),
        (-0.01, 0.002, 0.03, "fail", "does not rank better: "),
        (0.05, 0.05, 0.0, "fail", "does not rank better by enough"),
        (-0.02, 0.05, 0.3, "fail", "does not rank better: "),
    ],
)
def test_the_expected_gain_follows_the_more_precise_of_promise_and_measure(measured, error, promised, status, words):
    test = PairedDeLong(0.5 + measured, 0.5, error, measured / error, 0.5)
    check, working = expected_gain(test, promised, STEADY.holdout, PromotionSettings())
    assert check.status == status and words in check.detail and f"{check.value:.3f}" in working


def test_only_another_ranking_promises_a_gain():
    assert promised_gain(TRUE, WEAK, STEADY.holdout) > 0.05 and promised_gain(TRUE, TRUE, STEADY.holdout) == 0


@pytest.mark.parametrize(
    ("key", "there_are"),
    [
        ("min_training_loans", len(STEADY.train)),
        ("min_training_bads", STEADY.train.bads),
        ("min_holdout_bads", STEADY.holdout.bads),
    ],
)
def test_each_least_size_of_the_sample(key, there_are):
    require_enough(STEADY, PromotionSettings(**{key: there_are}))
    with pytest.raises(TooFewLoans, match=key):
        require_enough(STEADY, PromotionSettings(**{key: there_are + 1}))


def test_the_holdout_needs_goods_too():
    with pytest.raises(TooFewLoans, match="holdout goods"):
        require_enough(replace(STEADY, in_holdout=STEADY.in_holdout & (STEADY.book.bad == 1)), PromotionSettings())
