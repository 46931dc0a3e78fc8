"""Lending changes only on purpose: cut-offs, holds, and champions that are unfit."""

from dataclasses import replace

import numpy as np
import pytest

from scorecard_core.card.card import Selection
from scorecard_core.governance import Champion, Change, History, Policy, PromotionSettings, decide
from scorecard_core.governance.realised import realised
from scorecard_core.governance.replay import Replay, ReplayedMonth
from scorecard_core.governance.watching import watch
from scorecard_core.loans import Loans
from scorecard_core.monitoring.performance import Approved
from scorecard_core.months import month_label
from scorecard_core.validation import CutoffSettings, ValidationSettings, complete_card
from tests.scorecard_core.governance.test_policy import NOW, START, book, card_on, champion_on, failed, since

SAMPLE = book()


def policy(cutoff=None, validation=None, protected=(), **promotion):
    cutoff, validation = CutoffSettings(**cutoff or {}), ValidationSettings(**validation or {})
    return Policy(PromotionSettings(**promotion), validation, cutoff, protected=protected)


def changed(sample=SAMPLE, bad=None, **columns):
    facts = sample.book.facts if bad is None else sample.book.facts.assign(bad=bad * 1.0)
    book = Loans(sample.book.columns.assign(**columns), facts)
    return replace(sample, book=book, features=tuple(book.columns))


def approves(card, sample=SAMPLE):
    newest = sample.book.columns[sample.book.month == NOW]
    return (card.score(newest)["decision"] == "accept").mean()


def under(rule, card, sample):
    return complete_card(card, sample.train, cutoff=CutoffSettings(**rule))


@pytest.fixture(scope="module")
def card():
    return card_on(SAMPLE)


@pytest.fixture(scope="module")
def weak():
    champion = champion_on(SAMPLE, "ab")
    return replace(champion, card=under({"rule": "approval_rate", "approval_rate": 0.85}, champion.card, SAMPLE))


def test_a_successor_keeps_the_approval_rate_unless_a_rule_is_named(card, weak):
    decision = decide(card, SAMPLE, weak, since(6), policy())
    assert decision.outcome == "promoted" and abs(approves(card) - approves(weak.card)) > 0.1
    assert (decision.approval.before, decision.approval.after) == (approves(weak.card), approves(decision.card))
    assert abs(decision.approval.shift) < 0.01 and decision.approval.sentence in decision.reasons

    decision = decide(card, SAMPLE, weak, since(6), policy({"rule": "youden"}))
    assert (decision.outcome, decision.held_by) == ("awaiting_approval", ("Approval rate",))
    assert decision.card == replace(card, grades=weak.card.grades) != card
    rescaled = decide(card, SAMPLE, replace(weak, master_scale=False), since(6), policy({"rule": "youden"}))
    assert rescaled.card == card
    assert (
        decide(card, SAMPLE, weak, since(6), policy({"rule": "youden"}, max_approval_change=None)).outcome == "promoted"
    )


@pytest.mark.parametrize(("months_ago", "by_a_person", "held"), [(2, False, True), (9, False, False), (2, True, False)])
def test_small_steps_one_way_add_up(card, weak, months_ago, by_a_person, held):
    step = Change("promote", 1, month_label(NOW - months_ago), "", "", approval_shift=0.04)
    history = History((step, replace(step, approval_shift=None)) if by_a_person else (step,))
    rule = {"rule": "approval_rate", "approval_rate": approves(weak.card) + 0.03}
    to_a_named_rate = decide(card, SAMPLE, weak, history, policy(rule))
    to_a_score = decide(card, SAMPLE, weak, history, policy({"rule": "score", "score": to_a_named_rate.card.cutoff}))
    assert to_a_named_rate.outcome == "promoted" and (to_a_score.outcome == "awaiting_approval") == held


def test_a_recalibration_approves_the_same_applicants_by_default():
    sample = book(level_in_holdout=1.0)
    champion = champion_on(sample)
    decision = decide(card_on(sample), sample, champion, since(6), policy())
    assert decision.recalibrated and decision.card.cutoff < champion.card.cutoff
    decisions = [each.score(sample.book.columns)["decision"] for each in (decision.card, champion.card)]
    assert decisions[0].equals(decisions[1])


def test_doubled_odds_tighten_a_bad_rate_cut_off_to_its_target_by_way_of_approval():
    sample, rule = book(level_in_holdout=np.log(2.2)), {"rule": "bad_rate", "bad_rate": 0.06}
    card = under(rule, card_on(sample), sample)
    champion, lights = watch(Champion(1, card, sample.in_train), sample, policy(rule))
    assert {each.name: each.colour for each in lights.lights}["Bad rate of approved"] == "red"
    decision = decide(card, sample, champion, since(6), policy(rule))
    assert decision.outcome == "awaiting_approval" and decision.approval.shift < -0.15
    holdout = sample.holdout
    accepted = (decision.card.score(holdout.columns)["decision"] == "accept").to_numpy()
    assert holdout.bad[accepted].mean() == pytest.approx(0.06, abs=0.01)


def test_a_fall_in_the_bad_rate_is_held_only_if_it_would_loosen_credit():
    sample = book(level_in_holdout=-0.8)
    champion = champion_on(sample)
    fixed = policy({"rule": "score", "score": champion.card.cutoff}, max_approval_change=None)
    decision = decide(card_on(sample), sample, champion, since(6), fixed)
    assert decision.held_by == ("Fall in the bad rate",) and "still reported in full" in decision.reasons[0]
    assert decide(card_on(sample), sample, champion, since(6), policy()).outcome == "promoted"


def test_a_champion_that_ranks_backwards_holds_its_challenger(card):
    flipped = changed(bad=1 - SAMPLE.book.bad)
    decision = decide(card_on(flipped), flipped, Champion(1, card, SAMPLE.in_train), since(6), policy())
    assert decision.outcome == "awaiting_approval" and "Champion ranks backwards" in decision.held_by


def rewritten(how):
    a = SAMPLE.book.columns["a"].to_numpy()
    noise = np.random.default_rng(1).permutation(a)
    columns = {
        "scrambled": {"a": noise},
        "reversed": {"a": -a},
        "swapped": {"a": noise, "d": a},
        "shifted": {"a": a + 100},
    }
    return changed(**columns[how])


@pytest.mark.parametrize("how", ["scrambled", "reversed", "swapped"])
def test_a_column_that_is_rewritten_in_the_past_holds_the_challenger(card, how):
    sample = rewritten(how)
    decision = decide(card_on(sample, sample.features), sample, Champion(1, card, SAMPLE.in_train), since(6), policy())
    assert decision.outcome == "awaiting_approval" and decision.held_by[0] in (
        "Rewritten history",
        "Champion ranks backwards",
    )
    assert how == "reversed" or "rank as they did by a." in decision.reasons[0]


def test_a_column_in_another_unit_throughout_is_not_held(card):
    sample = rewritten("shifted")
    assert decide(card_on(sample), sample, Champion(1, card, SAMPLE.in_train), since(6), policy()).outcome == "promoted"


@pytest.mark.parametrize("share", [0.35, 1])
def test_a_leak_that_begins_late_is_held_even_in_a_chosen_column(card, share):
    rng, loans = np.random.default_rng(1), SAMPLE.book
    leaks = (loans.month >= NOW - 3) & (loans.bad == 1) & (rng.random(len(loans)) < share)
    sample = changed(d=np.where(leaks, 9, rng.poisson(1, len(loans))))
    chosen = replace(policy(max_gini_leap=None), chosen=frozenset("abcd"))
    decision = decide(card_on(sample, "abcd"), sample, Champion(1, card, SAMPLE.in_train), since(6), chosen)
    assert decision.held_by == ("Leakage",) and "(a leak): d" in " ".join(decision.reasons)
    assert decision.outcome != "promoted"


def test_a_leap_in_gini_is_held_and_its_source_named(card):
    sample = changed(d=np.random.default_rng(1).normal(size=len(SAMPLE.book)) + 1.6 * SAMPLE.book.bad)
    champion = Champion(1, card, SAMPLE.in_train, approved=Approved(0.55, 400))
    decision = decide(card_on(sample, "abcd"), sample, champion, since(6), policy())
    assert decision.held_by == ("Leap in Gini",) and "most through d" in decision.reasons[0]
    assert decide(card_on(sample, "abcd"), sample, champion, since(6), policy(max_gini_leap=None)).outcome == "promoted"


def test_an_unfit_champion_is_no_bar_but_the_other_gates_hold(card, weak):
    unfit = Champion(1, card, np.ones_like(SAMPLE.in_train), unfit="Version 1 is unfit.")
    decision = decide(weak.card, SAMPLE, unfit, since(0), policy(cooling_off_months=6))
    assert decision.outcome == "promoted" and abs(decision.approval.shift) < 0.02
    assert failed(decide(weak.card, SAMPLE, unfit, since(0), policy(min_gini=0.9))) == {"Minimum Gini"}


@pytest.mark.parametrize("on_record", [0.4, None])
def test_a_champion_that_cannot_score_hands_on_its_last_approval_rate(card, weak, on_record):
    sample = changed(c="text")
    broken = Champion(1, card, SAMPLE.in_train, unfit="It is unfit.", can_score=False, last_approval_rate=on_record)
    assert watch(broken, sample, policy(), findings=True)[1].red == ("It is unfit.",)
    decision = decide(weak.card, replace(sample, features=("a", "b")), broken, since(0), policy())
    assert approves(decision.card) == pytest.approx(on_record or approves(card), abs=0.03)


def test_a_gain_must_be_significant_as_well_as_large_enough(card, weak):
    few = replace(SAMPLE, in_holdout=SAMPLE.in_holdout & (np.arange(len(SAMPLE.book)) % 12 == 0))
    decision = decide(card, few, weak, since(6), policy(significance=1e-3))
    assert decision.figures["gini_gain"] > 0.01 and failed(decision) == {"Paired DeLong test"}


def test_no_worse_has_a_margin_and_is_judged_on_loans_like_todays():
    loans = SAMPLE.book
    kinds = np.where(loans.columns["c"] > 0, "rent", "own")
    sample = changed(c=kinds)
    strong, plain = card_on(sample), card_on(sample, "ab")
    red = Champion(1, strong, SAMPLE.in_train, ("Something is red.",))
    loss = -decide(plain, sample, red, since(6), policy()).figures["gini_gain"]
    assert "No worse" in failed(decide(plain, sample, red, since(6), policy(no_worse_margin=loss - 0.002)))
    assert decide(plain, sample, red, since(6), policy(no_worse_margin=loss + 0.002)).outcome == "promoted"

    young = loans.month == NOW
    recoded = changed(c=np.where(young, "new code", kinds))
    recoded = replace(recoded, in_holdout=SAMPLE.in_holdout & ~young)
    decision = decide(plain, recoded, watch(red, recoded, policy())[0], since(6), policy(no_worse_margin=0.01))
    assert decision.figures["gini_gain"] < -0.01 and decision.outcome == "promoted"


def test_fairness_and_segments_stand_in_the_verdict_and_fairness_can_block(card):
    loans = SAMPLE.book
    safer = np.random.default_rng(2).random(len(loans)) < np.where(loans.bad == 1, 0.1, 0.3)
    sample = changed(age=np.where(loans.columns["a"] > 0.3, "young", "old"), branch=np.where(safer, "x", "y"))
    sample, watched = (
        replace(sample, features=tuple("abc")),
        {"validation": {"segments": ("branch",)}, "protected": ("age",)},
    )
    decision = decide(card, sample, None, History(), policy(**watched))
    said = " ".join(decision.reasons)
    assert decision.outcome == "promoted" and "By age, it accepts the group young only" in said
    assert "too many bads for branch: x" in said
    assert failed(decide(card, sample, None, History(), policy(**watched, fairness="block"))) == {"Fairness"}


def test_the_verdict_says_when_the_new_card_is_itself_red(card):
    sample = changed(a=SAMPLE.book.columns["a"] + 1.5 * (SAMPLE.book.month == NOW))
    sample = replace(sample, in_holdout=SAMPLE.in_holdout & (SAMPLE.book.month < NOW))
    decision = decide(card, sample, None, History(), policy())
    assert decision.outcome == "promoted" and "itself red" in decision.reasons[-1]


def test_a_backtest_takes_no_change_of_level_for_a_change_of_ranking(card):
    first, *rest = card.characteristics
    lower = replace(first, bins=tuple(replace(each, points=each.points - 40) for each in first.bins))
    moved = replace(card, characteristics=(lower, *rest))
    months = [ReplayedMonth(m, "", "", None, None, None, 1 + (m > START + 4), None) for m in range(START, NOW)]
    found = realised(Replay(policy(), months, [card, moved]), SAMPLE.book)
    assert found.tables["strategies"]["gini"].nunique() == 1 and "no clear difference" in found.checks[0].detail


def test_changes_of_a_mistyped_month_fall_back_to_the_data():
    history = History(
        tuple(Change("promote", n, month, "", "") for n, month in enumerate(["2024-06", "2025-06", "2024-08"], 1))
    )
    assert [each.as_of for each in history.within(2024 * 12 + 8).changes] == ["2024-06", "2024-08", "2024-08"]
    assert History(history.changes[:2]).within(2024 * 12 + 6).until(2024 * 12 + 6).champion == 2


def test_a_card_that_is_no_better_than_chance_fails_whatever_its_holdout_says(card):
    lucky = replace(card, verdicts=(Selection("a", True, "", chance=True),))
    assert failed(decide(lucky, SAMPLE, None, History(), policy())) == {"Better than chance"}


def test_a_direction_that_reverses_on_later_loans_is_flagged(card):
    assert "runs against" not in " ".join(decide(card, SAMPLE, None, History(), policy()).reasons)
    turned = changed(c=SAMPLE.book.columns["c"] * np.where(SAMPLE.in_holdout, -1, 1))
    decision = decide(card, turned, None, History(), policy(max_overfit_gap=None))
    assert "On the holdout the bad rate runs against the points of: c." in decision.reasons
