"""Each hold for review, with and without its cause."""

from dataclasses import replace

import numpy as np
import pytest

from scorecard_core.findings import Findings
from scorecard_core.governance import Change, History, decide
from scorecard_core.governance.approvals import Approval
from scorecard_core.governance.candidate import Candidate
from scorecard_core.governance.comparison import champion_on_holdout
from scorecard_core.governance.holds import approval_check, holds_for_review, leak_check
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Training
from scorecard_core.monitoring.performance import Approved
from scorecard_core.months import month_label
from scorecard_core.screening import Suspect
from tests.scorecard_core.governance.by_hand import NOW, STEADY, TRUE, book, card, champion, changed, policy

USUAL = {"gini": 0.49, "train_gini": 0.49}
CANDIDATE = Candidate(Fit(TRUE), STEADY.in_train, None, USUAL)
A = STEADY.book.columns["a"]
FIXED_SCORE = {"rule": "score", "score": 500}


def holds(sample=STEADY, against=None, candidate=CANDIDATE, shift=0.0, **settings):
    rules = policy(**settings)
    if against:
        candidate = replace(candidate, champion_measure=champion_on_holdout(against, sample, rules))
    return {each.id for each in holds_for_review(candidate, sample, against, Approval(0.5, 0.5 + shift, ""), rules)}


def test_a_steady_book_holds_nothing():
    assert holds() == holds(against=champion(TRUE)) == set()


def test_a_leap_from_the_training_gini_is_held_beyond_the_limit_and_chance():
    assert holds(book(a=2.0)) == {"leap_in_gini"}
    assert holds(book(a=2.0), max_gini_leap=None) == holds(book(a=2.0), max_gini_leap=0.4) == set()
    assert holds(book(per_cell=2, a=1.2)) == set()


def test_a_leap_from_the_champion_is_held_unless_the_champion_has_leapt_too():
    once_weak = champion(TRUE, approved=Approved(0.2, 300))
    assert holds(against=once_weak) == {"leap_in_gini"}
    assert holds(against=once_weak, candidate=replace(CANDIDATE, figures=USUAL | {"champion_gini": 0.49})) == set()


@pytest.mark.parametrize("where", ["holdout", "young"])
def test_a_leap_that_only_the_serving_card_shows_is_held(where):
    sample, last = book(a=3.0), STEADY.book.month == NOW
    young = last if where == "young" else np.zeros_like(last)
    if where == "young":
        bad = np.where(last, sample.book.bad, STEADY.book.bad)
        sample = replace(STEADY, book=replace(STEADY.book, facts=STEADY.book.facts.assign(bad=bad)))
        sample = replace(sample, in_holdout=STEADY.in_holdout & ~last)
    training = Training(sample.book.weight, sample.book.bad, young)
    fit = Fit(TRUE, training, validation_fit=Fit(card(a=0)))
    assert holds(sample, candidate=replace(CANDIDATE, fit=fit)) == {"leap_in_gini"}


def test_a_champion_that_ranks_backwards_beyond_chance_is_held():
    assert holds(book(a=-0.7, b=-0.5), champion(TRUE)) == {"champion_ranks_backwards"}
    assert holds(book(a=-0.04, b=0), champion(TRUE)) == set()


def in_the_past(values):
    return changed(STEADY, a=np.where(STEADY.in_train, values, A))


def test_a_past_that_no_longer_ranks_is_held_unless_the_champion_is_unfit():
    assert holds(in_the_past(3 - A), champion(TRUE)) == {"rewritten_history"}
    assert holds(in_the_past(3 - A), champion(TRUE, unfit="It is unfit.")) == set()


def test_a_new_unit_is_held_only_if_the_challenger_cannot_read_it_either():
    sample = in_the_past(A + 100)
    without_a = replace(CANDIDATE, fit=Fit(replace(TRUE, characteristics=TRUE.characteristics[1:])))
    assert holds(sample, champion(TRUE)) == set()
    assert holds(sample, champion(TRUE), without_a) == {"rewritten_history"}


@pytest.mark.parametrize(
    ("level", "cutoff", "shift", "held"),
    [
        (-2.8, FIXED_SCORE, 0.03, True),
        (-2.8, FIXED_SCORE, 0.005, False),
        (-2.8, None, 0.03, False),
        (-2.8, {"rule": "approval_rate", "approval_rate": 0.6}, 0.03, False),
        (-2.1, FIXED_SCORE, 0.03, False),
        (-1.2, FIXED_SCORE, 0.03, False),
    ],
)
def test_a_fall_in_the_bad_rate_is_held_if_a_rule_would_loosen_credit_for_it(level, cutoff, shift, held):
    assert ("fall_in_the_bad_rate" in holds(book(level=level), champion(TRUE), shift=shift, cutoff=cutoff)) == held


@pytest.mark.parametrize(
    ("before", "after", "limit", "status"),
    [
        (0.5, 0.55, 0.05, "pass"),
        (0.5, 0.56, 0.05, "warn"),
        (0.5, 0.44, 0.05, "warn"),
        (0.5, 0.9, None, "pass"),
        (None, 0.9, 0.05, "pass"),
    ],
)
def test_a_large_change_in_approval_is_held_even_on_the_way_to_a_named_rate(before, after, limit, status):
    for cutoff in (None, {"rule": "approval_rate", "approval_rate": after}):
        rules = policy(cutoff, max_approval_change=limit)
        assert approval_check(Approval(before, after, ""), History(), NOW, rules).status == status


@pytest.mark.parametrize(
    ("earlier", "months_ago", "shift", "cutoff", "status"),
    [
        (0.04, 6, 0.03, None, "warn"),
        (0.04, 7, 0.03, None, "pass"),
        (0.01, 2, 0.03, None, "pass"),
        (0.1, 2, -0.03, None, "pass"),
        (0.1, 2, 0.005, None, "pass"),
        (0.04, 2, 0.03, {"rule": "approval_rate", "approval_rate": 0.6}, "pass"),
    ],
)
def test_recent_steps_one_way_add_up(earlier, months_ago, shift, cutoff, status):
    history = History((Change("promote", 1, month_label(NOW - months_ago), "", "", approval_shift=earlier),))
    assert approval_check(Approval(0.5, 0.5 + shift, ""), history, NOW, policy(cutoff)).status == status


@pytest.mark.parametrize(
    ("suspect", "chosen", "recalibrated", "held"),
    [
        (Suspect("a", ""), "", False, True),
        (Suspect("unused", ""), "", False, False),
        (Suspect("a", ""), "a", False, False),
        (Suspect("a", "", in_some_months=True), "a", False, True),
        (Suspect("a", ""), "", True, False),
    ],
)
def test_a_leak_in_the_card_is_held_unless_it_is_vouched_for(suspect, chosen, recalibrated, held):
    candidate = replace(CANDIDATE, passed_over=Findings("") if recalibrated else None)
    assert bool(list(leak_check(candidate, [suspect], replace(policy(), chosen=frozenset(chosen))))) == held


def test_a_new_definition_of_bad_waits_for_a_person():
    decision = decide(TRUE, STEADY, champion(redefined="The window has changed."), History(), policy())
    assert decision.outcome == "awaiting_approval" and decision.held_by == ("Definition of bad",)
