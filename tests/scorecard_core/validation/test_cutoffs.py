from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from scorecard_core.card import Card, Scaling
from scorecard_core.errors import SettingsError
from scorecard_core.loans import Loans
from scorecard_core.validation import CutoffSettings, ValidationSettings, complete_card
from tests.scorecard_core.validation.books import simulated, tiny, with_facts


@pytest.mark.parametrize("seed", range(3))
def test_every_rule_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    score, weight = rng.integers(500, 530, 300), rng.integers(1, 4, 300).astype(float)
    bad = (rng.random(300) < (535 - score) / 70).astype(int)
    surplus = np.where(bad, -300.0, 100.0) * rng.random(300)
    card, loans = tiny(score, bad, weight=weight, surplus=surplus)

    def share(part, whole):
        return weight[part & whole].sum() / weight[whole].sum()

    merits = {
        "youden": lambda taken: share(~taken, bad == 1) + share(taken, bad == 0),
        "fair": lambda taken: -abs(share(~taken, bad == 1) - share(taken, bad == 0)),
        "kappa": lambda taken: cohen_kappa_score(bad, ~taken, sample_weight=weight),
        "least_cost": lambda taken: -(3 * weight[taken & (bad == 1)].sum() + weight[~taken & (bad == 0)].sum()),
        "most_surplus": lambda taken: (weight * surplus)[taken].sum(),
        "approval_rate": lambda taken: -taken.sum() if share(taken, weight > 0) >= 0.7 else -np.inf,
        "bad_rate": lambda taken: taken.sum() if share(bad == 1, taken) <= 0.22 else -np.inf,
    }
    for rule, merit in merits.items():
        settings = CutoffSettings(rule=rule, approval_rate=0.7, bad_rate=0.22, cost_of_accepted_bad=3)
        best = max(np.unique(score), key=lambda cutoff, merit=merit: merit(score >= cutoff))
        assert complete_card(card, loans, cutoff=settings).cutoff == best, rule


def test_the_cutoff_travels_with_the_card_and_accepts_its_own_score():
    card, loans = tiny([500, 510, 520, 530], [1, 1, 0, 0])
    stored = Card.from_dict(complete_card(card, loans).to_dict())
    assert stored.cutoff == 520
    assert stored.score(loans.columns)["decision"].tolist() == ["decline", "decline", "accept", "accept"]
    assert stored.characteristics[0].near_cutoff_points == 520


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [({"rule": "most_surplus"}, "needs each loan's surplus"), ({"rule": "bad_rate", "bad_rate": 0.1}, "lowest is 50")],
)
def test_a_rule_that_cannot_be_met_is_an_error(settings, complaint):
    with pytest.raises(SettingsError, match=complaint):
        complete_card(*tiny([500, 500, 520, 520], [1, 0, 1, 0]), cutoff=CutoffSettings(**settings))


@pytest.mark.parametrize(
    ("model", "given", "complaint"),
    [
        (CutoffSettings, {"rule": "approval_rate"}, "set cutoff.approval_rate"),
        (ValidationSettings, {"grades": [0.1, 0.05]}, "must rise"),
        (ValidationSettings, {"partial_auc": [0.3, 0.1]}, "rising rates"),
    ],
)
def test_impossible_settings_are_refused(model, given, complaint):
    with pytest.raises(SettingsError, match=complaint):
        model.parse(given)


def test_weights_equal_repeated_rows_in_any_order():
    _, sample, card = simulated()
    rng = np.random.default_rng(0)
    weight = rng.integers(0, 4, len(sample.train))
    rows = rng.permutation(np.repeat(np.arange(len(weight)), weight))
    repeated = Loans(sample.train.columns.iloc[rows], sample.train.facts.iloc[rows])
    assert complete_card(card, with_facts(sample.train, weight=weight)) == complete_card(card, repeated)


def test_bands_hold_even_shares_and_every_grade_holds_loans():
    _, sample, card = simulated()
    score = card.total(sample.train.columns)
    assert np.array(card.score_bands.counts) / len(score) == pytest.approx([0.1] * 10, abs=0.02)
    assert np.histogram(score, [0, *card.score_bands.cuts, 1000])[0].tolist() == list(card.score_bands.counts)
    assert sorted(set(card.score(sample.train.columns)["grade"])) == list("ABCDEFG")


@pytest.mark.parametrize("whole_points", [True, False])
def test_a_given_master_scale_holds_each_pd_in_its_grade(whole_points):
    _, sample, card = simulated()
    card = replace(card, scaling=Scaling(whole_points=whole_points))
    scored = complete_card(card, sample.train, ValidationSettings(grades=(0.02, 0.1))).score(sample.train.columns)
    assert (scored["grade"] == np.select([scored["pd"] <= 0.02, scored["pd"] <= 0.1], ["A", "B"], "C")).all()
