"""The gates and holds on a book that the champion chose."""

from dataclasses import replace

import numpy as np
import pytest

from scorecard_core.card import Card, NumberAxis
from scorecard_core.fitting import Effect, card_from_effects
from scorecard_core.governance import Champion, History, decide, recalibration
from scorecard_core.governance.approvals import Approval, approval_of, newest_applicants
from scorecard_core.governance.evaluation import run_gates
from scorecard_core.governance.holds import approval_check
from scorecard_core.learning.fit import Fit
from scorecard_core.metrics import gini
from scorecard_core.validation import CutoffSettings, complete_card, validate
from tests.scorecard_core.governance.by_hand import policy, statuses
from tests.scorecard_core.selection.lender import LIVE, applicants, first_card, lend

EVERYONE = applicants(per_month=4000)
EARLY = EVERYONE.where(EVERYONE.month < LIVE)


def card_on(loans, **slopes):
    cuts = np.linspace(-2, 2, 9)
    middles = np.append(cuts - 0.25, [2.25, 0])
    effects = [Effect(name, (NumberAxis(name, cuts),), slope * middles) for name, slope in slopes.items()]
    card: Card = card_from_effects(effects, loans.columns, loans.bad)
    return complete_card(card, loans, cutoff=CutoffSettings(rule="approval_rate", approval_rate=0.6))


def champion_of(sample, card):
    return Champion(1, card, sample.book.month < LIVE)


def gains_of_an_equal_card(seed):
    """Each card has a reading of the true risk, with errors of one size. Its gain on booked loans, and at the gates."""
    everyone, rng = applicants(seed, per_month=4000), np.random.default_rng(seed + 100)
    columns = everyone.columns
    risk = 0.7 * columns["a"] + 0.5 * columns["b"] + 2.5 * (columns["judgments"] == "some")
    readings = {
        name: 0.8 * (risk - risk.mean()) / risk.std() + rng.normal(0, 0.6, len(risk)) for name in ("b", "noise")
    }
    everyone = replace(everyone, columns=columns.assign(**readings))
    early = everyone.where(everyone.month < LIVE)
    old, new = card_on(early, b=0.7), card_on(early, noise=0.7)
    sample = lend(everyone, old)
    ours, theirs = (gini(sample.holdout.bad, -each.total(sample.holdout.columns)) for each in (new, old))
    candidate = run_gates(Fit(new), sample, champion_of(sample, old), History(), policy())
    return ours - theirs, candidate.figures["gini_gain"]


def test_a_card_that_is_just_as_good_gains_nothing_from_the_champions_choice():
    on_booked_loans, at_the_gates = np.mean([gains_of_an_equal_card(seed) for seed in range(8)], axis=0)
    assert on_booked_loans > 0.035 and abs(at_the_gates) < 0.02


@pytest.mark.parametrize(("layout", "outcome"), [("log", "promoted"), ("bare", "awaiting_approval")])
def test_a_better_card_passes_the_gates_on_narrow_loans_and_waits_only_if_lending_is_unseen(layout, outcome):
    old, new = card_on(EARLY, a=0.7), card_on(EARLY, a=0.7, b=0.5)
    sample = lend(EVERYONE, old, layout)
    decision = decide(new, sample, champion_of(sample, old), History(), policy(min_gini=0.35))
    gates = statuses(decision.checks)
    assert (gates["minimum_gini"], gates["overfit_gap"], gates["stability"]) == ("pass",) * 3
    assert decision.figures["gini"] < 0.35 and decision.outcome == outcome
    assert (
        decision.approval.after == pytest.approx(decision.approval.before, abs=0.03) and decision.approval.after < 0.7
    )
    assert ("scorecard score" in " ".join(decision.reasons)) == (layout == "bare")


def test_a_recalibration_moves_no_lending_and_need_not_wait():
    sample = lend(applicants(), first_card(), "bare")
    champion = champion_of(sample, first_card())
    card = recalibration(champion, sample, policy())
    population = newest_applicants(sample, champion, card)
    assert population.blind and not approval_of(card, champion, population).blind
    assert approval_of(card.replace(cutoff=card.cutoff - 1), champion, population).blind


@pytest.mark.parametrize(
    ("before", "after", "held"),
    [
        (None, 0.01, True),
        (0.06, 0.04, True),
        (0.02, 0.02, False),
        (0.94, 0.98, True),
        (0.99, 1, False),
        (None, 1, False),
    ],
)
def test_almost_nobody_or_almost_everybody_waits_whatever_the_limit(before, after, held):
    approval = Approval(before, after, "the applicants")
    assert (approval_check(approval, History(), None, policy(max_approval_change=None)).status == "warn") == held
    asked = policy({"rule": "approval_rate", "approval_rate": after}, max_approval_change=None)
    assert approval_check(approval, History(), None, asked).status != "warn"


def test_a_lower_gini_on_the_loans_that_a_card_chose_is_no_fall():
    card = first_card()
    sample = lend(EVERYONE, card)
    ranking = validate(card, replace(sample, in_train=sample.book.month < LIVE))["ranking"]
    assert ranking.figures["holdout_gini"] < ranking.figures["train_gini"] - 0.15
    assert {each.id: each.status for each in ranking.checks}["holds_up_on_new_loans"] == "pass"
