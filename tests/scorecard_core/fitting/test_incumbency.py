"""A retrain keeps the champion's characteristics and cuts, unless the evidence moves them."""

import numpy as np
import pandas as pd
import pytest

from scorecard_core.fitting import CardSettings, fit_card, retrain_card
from scorecard_core.governance.expected_gain import promised_gain
from scorecard_core.loans import Loans
from scorecard_core.metrics import gini

BOTH = pytest.mark.parametrize("method", ["joint", "woe"])


def book(seed, rows=6000, step=50, slopes=(0.6, 0.4, 0), risky="d"):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 3)).round(2), columns=list("abc"))
    X = X.assign(age=rng.integers(20, 80, rows), kind=rng.choice(list("defghi"), rows))
    risk = X[list("abc")] @ np.array(slopes) + 0.9 * (X["age"] < step) + 0.8 * X["kind"].isin([risky, "e"]) - 2.8
    return X, rng.random(rows) < 1 / (1 + np.exp(-risk))


def cuts(card):
    return {(each.name, cut) for each in card.characteristics for cut in getattr(each.axes[0], "cuts", ())}


@BOTH
def test_more_of_the_same_loans_moves_few_cuts(method):
    settings, new = CardSettings(method=method), {"steady": 0, "fresh": 0}
    for seed in range(3):
        X, y = book(seed, 7500)
        champion = fit_card(X[:6000], y[:6000], settings=settings)
        for retrain in new:
            card = retrain_card(champion, X, y, settings=settings.model_copy(update={"retrain": retrain}))
            new[retrain] += len(cuts(card) - cuts(champion))
    assert new["steady"] <= 4 and new["fresh"] >= 12


@BOTH
def test_evidence_moves_a_cut_a_category_and_the_characteristics(method):
    settings = CardSettings(method=method)
    champion = fit_card(*book(0), settings=settings)
    later = (book(seed, 12_000, step=35, slopes=(0.6, 0, 0.4), risky="i") for seed in range(1, 7))
    card, *others = (retrain_card(champion, *each, settings=settings) for each in later)
    assert set(champion.columns) == {"a", "b", "age", "kind"} and all("c" in each.columns for each in (card, *others))
    assert sum("b" in each.columns for each in (card, *others)) <= 2
    assert any(name == "age" and abs(cut - 35) <= 1 for name, cut in cuts(card))
    points = dict(zip("di", card.score(book(0)[0][:2].assign(kind=["d", "i"]))["points_kind"], strict=True))
    assert points["d"] > points["i"] + 12


def test_a_champion_whose_columns_are_gone_or_retyped_is_no_bar():
    X, y = book(0)
    changed = X.drop(columns="b").assign(age=np.where(X["age"] < 50, "young", "old"))
    assert set(retrain_card(fit_card(X, y), changed, y).columns) == {"a", "age", "kind"}


def test_weak_evidence_against_the_usual_direction_is_not_enough():
    X, y = book(2, slopes=(0.6, 0.4, -0.065))
    named = X.rename(columns={"c": "missed_payments"})
    assert "c" in fit_card(X, y).columns
    (said,) = [each for each in fit_card(named, y).verdicts if each.variable == "missed_payments"]
    assert not said.kept and "usual direction" in said.reason
    confirmed = CardSettings(variables={"missed_payments": {"trend": "falling"}})
    assert "missed_payments" in fit_card(named, y, settings=confirmed).columns


def test_the_promised_gain_is_the_true_one_when_the_challenger_is_right():
    champion, card = (
        fit_card(*book(n, 30_000, slopes=each)) for n, each in enumerate([(0.6, 0.4, 0), (0.4, 0.4, 0.5)])
    )
    X, y = book(9, 100_000, slopes=(0.4, 0.4, 0.5))
    newest = Loans(X[:3000], pd.DataFrame({"weight": np.ones(3000), "bad": np.nan}))
    true = gini(y, -card.total(X)) - gini(y, -champion.total(X))
    assert promised_gain(card, champion, newest) == pytest.approx(true, abs=0.012) and true > 0.05
    assert promised_gain(card, card, newest) == 0
