"""A refresh goes ahead before there are loans to compare on, and nothing else does."""

from dataclasses import replace

import numpy as np
import pytest

from scorecard_core.card.imported import Imported
from scorecard_core.governance import PromotionSettings
from scorecard_core.governance.decision import evaluate_challenger, verdict
from scorecard_core.governance.evaluation import run_gates
from scorecard_core.governance.refresh import Likeness, may_be_a_refresh, refresh_gate
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Training
from tests.scorecard_core.governance.by_hand import (
    NOW,
    RED,
    STEADY,
    TRUE,
    book,
    card,
    champion,
    changed,
    failed,
    policy,
    since,
    statuses,
)

ALL = np.ones(len(STEADY.book), dtype=bool)
YOUNG = STEADY.book.month > NOW - 3
ROUGH = card(b=0.25)
SOUND = Likeness(bads_then=200, bads_now=260, correlation=0.96, level=1.0, gain=0.02)


def seen_young(of=ROUGH, sample=STEADY, **more):
    """A champion that has seen every loan, the last three months before any had gone bad."""
    training = Training(np.where(YOUNG, 0.01, 1.0), np.where(YOUNG, 0.0, sample.book.bad), YOUNG)
    return champion(of, trained=ALL, training=training, **more)


def on_all(serves=TRUE, sample=STEADY):
    return Fit(serves, Training.on(sample.book, ALL), validation_fit=Fit(serves))


def judged(fit, against, sample=STEADY, served=3, **settings):
    return run_gates(fit, sample, against, since(served), policy(**settings))


def only_a(of):
    return of.replace(characteristics=of.characteristics[:1])


def test_a_refresh_is_promoted_and_says_why():
    rules = policy(max_approval_change=None)
    decision = verdict(evaluate_challenger(on_all(), STEADY, seen_young(), since(3), rules), rules)
    then, now = int(STEADY.book.bad[~YOUNG].sum()), STEADY.book.bads
    assert decision.outcome == "promoted" and statuses(decision.checks)["refresh"] == "pass"
    assert f"is a refresh: it has learned from {now} bads, and the champion from {then}." in decision.reasons[0]
    assert "champion_gini" not in decision.figures


def test_one_that_gains_too_little_waits_and_says_why():
    candidate = judged(on_all(), seen_young(card(b=0.45)))
    assert failed(candidate) == {"loans_to_compare_on"} and "expected to gain only" in candidate.checks[0].detail


@pytest.mark.parametrize(
    ("figures", "why"),
    [
        ({"bads_now": 239, "level": 0.95}, "where it takes 20% more"),
        ({"bads_then": 0}, "where it takes 20% more"),
        ({"level": 1.1}, "come from a higher bad rate"),
        ({"level": 0.85}, "mean PD is 0.85 times"),
        ({"dropped": ("income",)}, "drops income"),
        ({"added": ("calls",), "late": ("calls",)}, "adds calls"),
        ({"correlation": 0.89}, "correlate at only 0.89"),
    ],
)
def test_what_is_no_refresh_even_if_it_cures_a_red_light(figures, why):
    assert refresh_gate(SOUND, PromotionSettings(), cures=False).status == "pass"
    found = refresh_gate(replace(SOUND, **figures), PromotionSettings(), cures=True)
    assert found.status == "fail" and why in found.detail


def test_the_likeness_is_measured():
    found = Likeness.of(on_all(card(a=0.1, level=-1.5)), STEADY, seen_young())
    assert found.correlation < 0.6 and found.level > 1.2 and not (found.added or found.dropped)
    assert Likeness.of(on_all(only_a(TRUE)), STEADY, seen_young()).dropped == ("b",)


def test_a_new_variable_must_rank_the_older_loans_too():
    without_b = only_a(TRUE)
    sound = Likeness.of(on_all(), STEADY, seen_young(without_b))
    leaking = book(early={"b": 0}, b=1.0)
    late = Likeness.of(on_all(sample=leaking), leaking, seen_young(without_b, leaking))
    assert (sound.added, sound.late, late.late) == (("b",), (), ("b",))


def test_after_a_recalibration_the_champions_young_loans_count_as_they_stand_today():
    recalibrated = seen_young()
    recalibrated = replace(recalibrated, training=recalibrated.training.times(~YOUNG))
    assert Likeness.of(on_all(), STEADY, recalibrated).bads_then == STEADY.book.bads


def test_only_a_card_that_has_learned_from_all_can_refresh_one_of_our_own():
    settings, ours = PromotionSettings(), seen_young()
    imported = replace(ours, card=ROUGH.replace(points=replace(ROUGH.points, imported=Imported())))
    assert may_be_a_refresh(on_all(), ours, settings) and not may_be_a_refresh(Fit(TRUE), ours, settings)
    assert not may_be_a_refresh(on_all(), imported, settings)
    assert failed(judged(on_all(), ours, refresh_growth=None)) == {"loans_to_compare_on"}


def test_a_refresh_meets_the_gates_for_every_card_and_waits_its_turn():
    assert failed(judged(on_all(), seen_young(), min_gini=0.9)) == {"minimum_gini"}
    assert failed(judged(on_all(), seen_young(), cooling_off_months=6)) == {"cooling_off"}


def test_a_refresh_that_cures_a_red_light_need_gain_nothing():
    red = seen_young(TRUE, red=RED)
    assert "It has fewer red lights" in judged(on_all(), red).merit
    assert failed(judged(on_all(), red, when_red="keep")) == {"loans_to_compare_on"}


def test_a_broken_feed_that_turns_the_champion_red_brings_no_refresh():
    broken = changed(STEADY, b=np.where(STEADY.book.month == NOW, np.nan, STEADY.book.columns["b"]))
    assert "loans_to_compare_on" in failed(judged(on_all(), seen_young(TRUE, red=RED), broken))


def test_a_refresh_on_a_rewritten_past_is_held_although_the_holdout_is_too_small_to_measure_the_champion():
    overwritten = changed(STEADY, a=np.where(YOUNG, STEADY.book.columns["a"], 3 - STEADY.book.columns["a"]))
    rules = policy(
        min_holdout_bads=1_000, max_approval_change=None, max_score_psi=None, max_overfit_gap=None, max_gini_leap=None
    )
    evidence = evaluate_challenger(on_all(), overwritten, seen_young(), since(3), rules)
    assert evidence.candidate.champion_measure is None and evidence.candidate.passes
    assert verdict(evidence, rules).held_by == ("Rewritten history",)
