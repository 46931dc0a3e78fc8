import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2_contingency

from scorecard_core.errors import FitError, SettingsError
from scorecard_core.fitting import CardSettings, Effect, card_from_effects, retrain_card
from scorecard_core.metrics import gini


def bins(card, name):
    table = card.table()
    return table[table["characteristic"] == name].set_index("bin")


def test_fixed_cuts_groups_specials_and_sources(fit, simulate, method):
    variables = {
        "age": {"cuts": [30, 45.5, 60, 100], "source": "form"},
        "job": {"groups": [["none", "retired"], ["nurse"]]},
        "arrears": {"special_values": [-9.0, -8]},
    }
    card = fit(*simulate(), method=method, variables=variables)
    assert list(bins(card, "age").index) == [
        "[-inf, 30)",
        "[30, 45.5)",
        "[45.5, 60)",
        "[60, 100)",
        "[100, inf)",
        "Missing",
    ]
    assert list(bins(card, "job").index) == ["none, retired", "nurse", "chef, clerk, driver", "Missing", "Unseen"]
    assert bins(card, "arrears")["count"][["Special: -9", "Special: -8"]].gt(0).tolist() == [True, False]
    assert {each.name: each.source for each in card.characteristics if each.source} == {"age": "form"}


@pytest.mark.parametrize(
    ("trend", "ways"), [("rising", [-1]), ("falling", [1]), ("valley", [1, -1]), ("auto", [1, -1])]
)
def test_trends(fit, simulate, method, trend, ways):
    card = fit(*simulate(8000), method=method, variables={"age": {"trend": trend}})
    steps = np.sign(np.diff(bins(card, "age")["points"][:-1]))
    assert list(dict.fromkeys(steps[steps != 0])) == ways


def test_limits_hold_in_the_final_table(fit, simulate, method):
    X, y = simulate(8000)
    limits = {"max_bins": 4, "min_share": 0.1, "min_bads": 80, "min_gap": 0.03, "max_p_value": 0.001}
    for each in fit(X, y, method=method, **limits).characteristics:
        ordinary = np.array(each.kinds) == "ordinary"
        loans, bads = each.counts[ordinary], each.bads[ordinary]
        assert len(loans) <= 4 and loans.min() >= 800 and bads.min() >= 80
        assert (abs(np.diff(bads / loans)) >= 0.03).all()
        for place in range(len(loans) - 1):
            pair = slice(place, place + 2)
            assert chi2_contingency([bads[pair], (loans - bads)[pair]], correction=False).pvalue <= 0.001


def test_a_trend_that_reverses_in_one_period_is_dropped(fit, simulate, method):
    X, y = simulate(12_000)
    month = np.arange(len(X)) % 12
    X["fickle"] = X["noise"] + y * np.where(month < 8, 1, -1)
    assert "fickle" in fit(X, y, method=method).columns
    stable = fit(X, y, period=month, method=method, stable_periods=3)
    assert "fickle" not in stable.columns and "income" in stable.columns


@pytest.mark.parametrize(
    ("hand", "like"),
    [({"missing_as": 1e6}, lambda p: p.iloc[-2]), ({"missing": "riskiest"}, lambda p: p.iloc[:-2].min())],
)
def test_missing_values_go_where_they_are_sent(fit, simulate, method, hand, like):
    points = bins(fit(*simulate(), method=method, variables={"income": hand}), "income")["points"]
    assert points["Missing"] == like(points)


def test_missing_values_can_be_neutral(fit, simulate, method):
    card = fit(*simulate(), method=method, special_values=[-1], variables={"income": {"missing": "neutral"}})
    points = bins(card, "income")["points"]
    assert points["Missing"] == points["Special: -1"]


def test_forced_barred_and_capped(fit, simulate, method):
    card = fit(*simulate(), method=method, force=["noise"], bar=["job"], max_characteristics=2)
    reasons = {verdict.variable: verdict.reason for verdict in card.verdicts}
    assert set(card.columns) == {"noise", "income"}
    assert "forced" in reasons["noise"] and "barred" in reasons["job"] and "max_characteristics" in reasons["age"]


def test_numeric_codes_can_be_categories(fit, simulate, method):
    card = fit(*simulate(), method=method, variables={"arrears": {"type": "text"}})
    assert "Unseen" in bins(card, "arrears").index


def test_scaling_changes_points_and_not_pd(fit, simulate, method):
    X, y = simulate()
    usual = fit(X, y, method=method, scaling={"whole_points": False}).score(X)
    other = fit(
        X, y, method=method, scaling={"base_score": 300, "base_odds": 10, "pdo": 50, "whole_points": False}
    ).score(X)
    assert other["pd"].to_numpy() == pytest.approx(usual["pd"].to_numpy(), abs=1e-6)
    assert other["score"].to_numpy() == pytest.approx(300 + 50 * np.log2((1 / usual["pd"].to_numpy() - 1) / 10))


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"force": ["incme"]}, SettingsError, "Did you mean 'income'"),
        ({"variables": {"jobs": {}}}, SettingsError, "Did you mean 'job'"),
        ({"force": ["age"], "bar": ["age"]}, SettingsError, "'age' is barred"),
        ({"force": ["age", "job"], "max_characteristics": 1}, SettingsError, "max_characteristics"),
        ({"variables": {"age": {"cuts": [40, 30]}}}, SettingsError, "cuts must rise"),
        ({"variables": {"job": {"trend": "rising"}}}, SettingsError, "'job' holds categories"),
        ({"variables": {"job": {"groups": [["chef"], ["chef"]]}}}, SettingsError, "more than one bin"),
        ({"variables": {"job": {"missing_as": "pilot"}}}, SettingsError, "'job': missing_as"),
        ({"variables": {"job": {"cuts": [1]}}}, ValueError, "'job'.*not a number"),
        ({"stable_periods": 2}, SettingsError, "month of every loan"),
        ({"force": ["term"]}, FitError, "'term' is forced.*constant"),
        ({"variables": {"age": {"min_bins": 4, "min_share": 0.3}}}, FitError, "'age' cannot have 4 bins"),
        ({"force": ["age"], "variables": {"age": {"min_gap": 0.9}}}, FitError, "'age' is forced.*no two bins"),
    ],
)
def test_an_impossible_wish_is_an_error_that_names_it(fit, simulate, method, given, error, words):
    X, y = simulate(1000)
    with pytest.raises(error, match=words):
        fit(X.assign(term=36), y, method=method, **given)


def test_fixed_cuts_against_a_fixed_trend(fit, simulate):
    variables = {"age": {"cuts": [30, 45, 60], "trend": "rising"}}
    points = bins(fit(*simulate(), variables=variables, force=["age"]), "age")["points"]
    assert points.iloc[0] == points.iloc[1] > points.iloc[3]
    with pytest.raises(FitError, match="'age'.*not rising"):
        fit(*simulate(), method="woe", variables=variables)


def test_interactions_are_found_named_and_not_invented(fit, simulate, assert_defensible, method):
    X, y = simulate(16_000)
    assert all(len(each.axes) == 1 for each in fit(X, y, method=method, interactions=3).characteristics)
    named = fit(X, y, method=method, interactions=[["job", "age"]])
    assert "job x age" in named.table()["characteristic"].to_numpy()

    y = y | ((X["age"] < 35) & (X["job"] == "chef") & (np.arange(len(y)) % 3 > 0)).to_numpy()
    plain, crossed = (fit(X[:8000], y[:8000], method=method, interactions=most) for most in (0, 1))
    assert [set(each.columns) for each in crossed.characteristics if len(each.axes) > 1] == [{"age", "job"}]
    assert gini(y[8000:], -crossed.total(X[8000:])) > gini(y[8000:], -plain.total(X[8000:])) + 0.01
    assert_defensible(crossed)


@pytest.mark.parametrize("retrain", ["keep_bins", "recalibrate"])
def test_a_retrain_can_keep_bins_or_points(fit, simulate, method, retrain):
    settings = CardSettings.parse({"method": method, "retrain": retrain, "interactions": [["job", "age"]]})
    champion = retrain_card(None, *simulate(), settings=settings)
    X, y = simulate(5000, seed=1)
    weight = 1 + y
    card = retrain_card(champion, X, y, weight, settings)

    assert [each.axes for each in card.characteristics] == [each.axes for each in champion.characteristics]
    assert np.average(card.score(X)["pd"], weights=weight) == pytest.approx(np.average(y, weights=weight), rel=0.02)
    assert card.characteristics[0].counts.sum() == weight.sum()
    assert (np.ptp(card.total(X) - champion.total(X)) == 0) == (retrain == "recalibrate")
    assert {verdict.variable for verdict in card.verdicts} >= set(X.columns)
    with pytest.raises(SettingsError, match="'income'.*fresh"):
        retrain_card(champion, X.drop(columns="income"), y, settings=settings)


def test_a_card_can_be_rebuilt_from_its_effects(fit, simulate):
    X, y = simulate()
    card = fit(X, y, scaling={"whole_points": False})
    again = card_from_effects(
        [Effect.of(each, card.scaling) for each in card.characteristics], X, y, scaling=card.scaling
    )
    assert again.total(X) == pytest.approx(card.total(X), abs=1e-3)
    pd.testing.assert_frame_equal(again.table().drop(columns="points"), card.table().drop(columns="points"))
