"""The decision, on simulated loans whose true risk is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from scorecard_core.errors import TooFewLoans
from scorecard_core.findings import Check, Findings
from scorecard_core.fitting import fit_card
from scorecard_core.governance import Champion, Change, History, Policy, PromotionSettings, decide, require_enough
from scorecard_core.governance.cutoff import set_cutoff
from scorecard_core.governance.decision import evaluate_challenger, verdict
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Loans, Sample
from scorecard_core.monitoring import current_light
from scorecard_core.months import month_label
from scorecard_core.validation import complete_card

START, NOW = 24_000, 24_009


def book(level_in_holdout=0.0, signal_in_holdout=1.0, drift=0.0):
    """Ten months of 1,500 loans; the last three are the holdout."""
    rng, month = np.random.default_rng(0), np.repeat(np.arange(START, NOW + 1), 1500)
    late = month > NOW - 3
    columns = pd.DataFrame(rng.normal(size=(len(month), 3)), columns=["a", "b", "c"])
    columns["a"] += drift * late
    risk = (0.8 * columns["a"] + 0.7 * columns["b"] + 0.5 * columns["c"]) * np.where(late, signal_in_holdout, 1)
    bad = rng.random(len(month)) < 1 / (1 + np.exp(2.8 - risk - level_in_holdout * late))
    facts = pd.DataFrame({"id": np.arange(len(month)), "month": month, "bad": bad * 1.0, "weight": 1.0})
    facts["status"] = np.where(bad, "bad", "good")
    return Sample(NOW, Loans(columns, facts), ~late, late, ("a", "b", "c"), out_of_time=True)


def card_on(sample, columns="abc"):
    train = sample.train
    return complete_card(fit_card(train.columns[list(columns)], train.bad), train)


def champion_on(sample, columns="abc"):
    card = card_on(sample, columns)
    red = current_light(card, sample.book, NOW, Policy().monitoring, trained=sample.in_train).red
    return Champion(1, card, sample.in_train, red)


def policy(**promotion):
    return Policy(PromotionSettings(**promotion))


def since(months, action="promote"):
    return History((Change("promote", 1, "1999-01", "", ""), Change(action, 1, month_label(NOW - months), "", "")))


def failed(decision):
    return {check.name for check in decision.checks if check.status == "fail"}


@pytest.fixture(scope="module")
def steady():
    sample = book()
    return sample, card_on(sample), champion_on(sample, "a")


def test_a_sound_first_card_is_promoted_with_its_true_holdout_gini(steady):
    sample, card, _ = steady
    decision = decide(card, sample, None, History(), policy())
    assert decision.outcome == "promoted"
    reference = 2 * roc_auc_score(sample.holdout.bad, card.score(sample.holdout.columns)["pd"]) - 1
    assert decision.figures["gini"] == pytest.approx(reference)


@pytest.mark.parametrize(
    ("change", "limits", "gate"),
    [
        ({}, {"min_gini": 0.9}, "Minimum Gini"),
        ({"signal_in_holdout": 0.4}, {}, "Overfit gap"),
        ({"level_in_holdout": 1.0}, {}, "Calibration"),
        ({"drift": 1.2}, {}, "Stability"),
    ],
)
def test_each_absolute_gate_can_refuse_a_first_champion(change, limits, gate):
    sample = book(**change)
    decision = decide(card_on(sample), sample, None, History(), policy(**limits))
    assert decision.outcome == "no_model"
    assert gate in failed(decision)


def test_policy_checks_warn_unless_told_to_block(steady):
    sample, card, _ = steady  # Three characteristics, where the policy asks for five.
    assert any(check.status == "warn" for check in decide(card, sample, None, History(), policy()).checks)
    assert decide(card, sample, None, History(), policy(policy_checks="block")).outcome == "no_model"


@pytest.mark.parametrize(
    ("history", "limits", "outcome"),
    [
        (since(1), {}, "promoted"),
        (since(1), {"min_gain": 0.5}, "kept"),
        (since(2), {"cooling_off_months": 3}, "kept"),
        (since(3), {"cooling_off_months": 3}, "promoted"),
        (since(1), {"approval": "manual"}, "awaiting_approval"),
        (since(3, "rollback"), {}, "awaiting_approval"),
        (since(4, "rollback"), {}, "promoted"),
    ],
)
def test_a_clearly_better_challenger(steady, history, limits, outcome):
    sample, card, weak = steady
    assert decide(card, sample, weak, history, policy(**limits)).outcome == outcome


def test_a_significantly_worse_challenger_does_not_pass_the_two_sided_test(steady):
    sample, card, weak = steady
    decision = decide(weak.card, sample, replace(weak, card=card), since(6), policy())
    assert decision.figures["delong_p"] < 0.001
    assert decision.outcome == "kept" and "Paired DeLong test" in failed(decision)


def test_cards_are_compared_only_on_loans_new_to_both(steady):
    sample, card, weak = steady
    last = sample.book.month == NOW
    decision = decide(card, sample, replace(weak, trained=~last), since(1), policy())
    loans = sample.book.where(last)
    reference = 2 * roc_auc_score(loans.bad, -weak.card.total(loans.columns)) - 1
    assert decision.figures["champion_gini"] == pytest.approx(reference)
    seen_all = decide(card, sample, replace(weak, trained=np.ones_like(last)), since(1), policy())
    assert seen_all.outcome == "kept" and failed(seen_all) == {"Loans to compare on"}


def test_a_red_champion_gives_way_to_one_that_is_merely_no_worse(steady):
    sample, card, _ = steady
    red = Champion(1, card, sample.in_train, ("Something is red.",))
    assert decide(card, sample, red, since(0), policy(cooling_off_months=6)).outcome == "promoted"
    assert decide(card, sample, red, since(0), policy(when_red="keep")).outcome == "kept"
    assert decide(card, sample, replace(red, red=()), since(0), policy()).outcome == "kept"


def test_a_champion_whose_level_moved_is_recalibrated_and_ranks_as_before():
    sample = book(level_in_holdout=1.0)
    champion = champion_on(sample)
    decision = decide(card_on(sample), sample, champion, since(6), policy())
    assert decision.outcome == "promoted" and decision.recalibrated
    holdout = sample.holdout
    assert decision.card.score(holdout.columns)["pd"].mean() == pytest.approx(holdout.bad.mean(), rel=0.03)
    assert np.ptp(decision.card.total(holdout.columns) - champion.card.total(holdout.columns)) == 0
    assert decision.trained.all()
    assert decide(card_on(sample), sample, champion, since(6), policy(when_red="replace")).outcome == "kept"


def test_a_drift_that_no_card_has_learned_changes_nothing():
    sample = book(drift=1.2)
    champion = champion_on(sample)
    assert champion.red
    decision = decide(card_on(sample), sample, champion, since(6), policy())
    assert decision.outcome == "kept" and "Fewer red lights" in failed(decision)


def test_too_few_loans_names_the_setting(steady):
    require_enough(steady[0], PromotionSettings())
    with pytest.raises(TooFewLoans, match="min_holdout_bads"):
        require_enough(steady[0], PromotionSettings(min_holdout_bads=5000))


@pytest.mark.parametrize(
    ("known", "history", "gate", "words"),
    [
        ({"version": 1}, since(1), None, "own card again"),
        ({"reached": NOW + 1}, since(1), "Latest month", "earlier month"),
        ({}, since(-1), "Latest month", "earlier month"),
        (
            {"proof": Findings("", checks=(Check("SQL", "fail", "2 rows differ."),))},
            since(1),
            "Exports agree",
            "2 rows",
        ),
        (
            {"version": 2},
            History((*since(9).changes, Change("promote", 2, None, "", ""), since(6, "rollback").changes[-1])),
            "Not rolled back",
            "rolled back",
        ),
    ],
)
def test_what_the_registry_knows_keeps_the_champion_against_a_better_card(steady, known, history, gate, words):
    sample, card, weak = steady
    evidence = evaluate_challenger(set_cutoff(Fit(card), sample, weak, policy()), sample, weak, history, policy())
    assert evidence.candidate.passes
    decision = verdict(replace(evidence, **known), policy())
    assert decision.outcome == "kept" and words in decision.reasons[0]
    assert failed(decision) == ({gate} if gate else set())
