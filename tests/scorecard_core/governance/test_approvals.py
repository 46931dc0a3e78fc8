"""Who is approved: one way to decide, one set of newest loans, and one place for the cut-off."""

from dataclasses import replace

import numpy as np
import pytest

from scorecard_core.governance import decide
from scorecard_core.governance.approvals import accepted, champions_rate, newest_loans
from scorecard_core.governance.cutoff import cutoff_for
from scorecard_core.governance.realised import realised
from scorecard_core.governance.replay import Replay, ReplayedMonth
from scorecard_core.governance.watching import watch
from scorecard_core.validation import CutoffSettings
from scorecard_core.validation.scored import Scored
from tests.scorecard_core.governance.by_hand import NOW, STEADY, TRUE, WEAK, book, champion, changed, policy, since


def test_a_cut_off_of_zero_does_not_approve_everyone_in_a_backtest():
    first, second = TRUE.characteristics
    lower = replace(first, bins=tuple(replace(each, points=each.points - TRUE.cutoff) for each in first.bins))
    around_zero = replace(TRUE, characteristics=(lower, second), cutoff=0)
    months = [ReplayedMonth(month, "", "", None, None, None, 1, None) for month in (NOW - 2, NOW - 1)]
    strategies = realised(Replay(policy(), months, [around_zero]), STEADY.book).tables["strategies"]
    assert strategies["approval_rate"].tolist() == [0.5] * 3


def test_with_no_cut_off_nobody_is_declined():
    card = replace(TRUE, cutoff=None)
    assert accepted(card, STEADY.book).all() and Scored.of(card, STEADY.book).accepted.all()
    assert champions_rate(champion(card, can_score=False), STEADY.book) == 1


@pytest.mark.parametrize("panel", [False, True])
def test_the_lights_and_the_gates_give_one_approval_rate(panel):
    small = book(per_cell=25)  # 400 loans a month, of which the last has only the best values of a.
    last = small.book.month == NOW
    sample = changed(small, a=np.where(last, 0, small.book.columns["a"]))
    sample = replace(sample, snapshot=sample.book.where(last) if panel else None)
    serving, monitoring = watch(champion(WEAK, trained=sample.in_train), sample, policy(), findings=True)
    approval = decide(TRUE, sample, serving, since(6), policy()).approval
    assert (len(newest_loans(sample)), approval.before) == ((400, 1) if panel else (1200, pytest.approx(2 / 3)))
    assert monitoring.findings["drift"].figures["approval_rate"] == pytest.approx(approval.before)
    light = next(each for each in monitoring.lights if each.id == "approval_rate")
    assert f"{approval.before:.1%} of {approval.loans}" in light.detail


def cutoff(against, sample=STEADY, **rule):
    return cutoff_for(TRUE, sample, against, CutoffSettings(**rule), sample).score


def approves(score, loans=STEADY.holdout):
    return accepted(replace(TRUE, cutoff=score), loans).mean()


def test_a_successor_keeps_the_approval_rate_unless_a_rule_is_named():
    lenient = champion(replace(WEAK, cutoff=WEAK.cutoff - 25))
    assert approves(cutoff(lenient)) == 0.75 != approves(cutoff(None))
    assert cutoff(lenient, rule="youden") == cutoff(None) and cutoff(lenient, rule="score", score=0) == 0


def test_a_successors_named_rate_is_of_the_newest_loans():
    worse = changed(STEADY, a=np.where(STEADY.book.month == NOW, 3, STEADY.book.columns["a"]))
    assert approves(cutoff(champion(), worse, rule="approval_rate", approval_rate=0.5), newest_loans(worse)) == 0.5


def test_a_bad_rate_cut_off_tightens_only_when_the_level_has_moved():
    rule = {"rule": "bad_rate", "bad_rate": 0.1}
    assert cutoff(champion(), book(level=-1.0), **rule) > cutoff(None, **rule)
    assert cutoff(champion(), book(level=-1.85), **rule) == cutoff(None, **rule)
