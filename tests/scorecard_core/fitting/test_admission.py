"""Noise stays out, categories keep their order, and awkward types are read as meant."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.stats import chi2

from scorecard_core import DataError, ScorecardClassifier, SettingsError, metrics
from scorecard_core.column_names import usual_trend
from scorecard_core.fitting import CardSettings, fit_card
from scorecard_core.fitting.admission import _chi_square_tail, p_value
from scorecard_core.fitting.category_order import recognised_order
from scorecard_core.fitting.encoding import encode
from scorecard_core.fitting.outcomes import read_outcomes


def noise(rows, rng, numbers=24):
    texts = {
        f"noise_text{n}": rng.integers(0, size, rows).astype(str).astype(object) + "c"
        for n, size in enumerate((3, 12, 40))
    }
    frame = pd.DataFrame({f"noise{n}": rng.normal(size=rows) for n in range(numbers)} | texts)
    return frame.assign(**{name: "k" + frame[name] for name in texts})


def loans(rows=3000, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 4)).round(2), columns=list("abcd"))
    return X, rng.random(rows) < 1 / (1 + np.exp(2.2 - X.to_numpy() @ [0.7, 0.5, 0.4, 0.3])), rng


@pytest.mark.parametrize("value", [0.5, 4.0, 4.00001, 9, 25])
def test_the_tail_is_that_of_scipy_and_of_a_simulation(value):
    assert _chi_square_tail(value, np.ones(4)) == pytest.approx(chi2.sf(value, 4), rel=0.03)
    weights = np.array([3, 0.7, 0.2, 0.1])
    draws = np.random.default_rng(0).chisquare(1, (400_000, 4)) @ weights
    assert _chi_square_tail(value, weights) == pytest.approx((draws > value).mean(), rel=0.1)


def test_the_p_values_of_noise_are_uniform():
    found = []
    for seed in range(30):
        X = noise(1500, rng := np.random.default_rng(seed))
        variables = encode(X, read_outcomes(X, rng.random(1500) < 0.05, None), CardSettings(), None).variables
        found += map(p_value, variables)
    assert [np.mean(np.array(found) < level) for level in (0.05, 0.5)] == [
        pytest.approx(0.05, abs=0.02),
        pytest.approx(0.5, abs=0.06),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["joint", "woe"])
def test_noise_stays_out_unless_the_test_is_switched_off(method):
    entered = {0.025: 0, None: 0}
    for seed in range(3):
        X, y, rng = loans(seed=seed)
        X = X.join(noise(len(X), rng))
        for share in entered:
            card = ScorecardClassifier(method=method, false_entries=share).fit(X, y).card_
            entered[share] += sum(name.startswith("noise") for name in card.columns)
            assert set("abc") <= set(card.columns) and len(card.verdicts) == X.shape[1]
    assert entered[0.025] <= 1 and entered[None] >= 3


@pytest.mark.parametrize("method", ["joint", "woe"])
def test_a_card_of_pure_noise_says_so(method):
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="better than chance"):
        card = fit_card(noise(1500, rng), rng.random(1500) < 0.1, settings=CardSettings(method=method))
    assert card.is_chance and len(card.characteristics) == 1 and not fit_card(*loans()[:2]).is_chance


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("x", ["A1", "A2", "B1", "B5", "G3"]),
        ("Grade", ["A+", "A", "A-", "B", "C"]),
        ("x", ["AAA", "AA", "A", "BBB+", "BB", "D"]),
        ("x", ["< 1 year", "1 year", "2 years", "9 years", "10+ years"]),
        ("x", ["under 18", "18-25", "26 to 40", "65 or more"]),
    ],
)
def test_an_order_is_recognised(name, order):
    assert recognised_order(name, [*sorted(order), "unknown"]) == order


@pytest.mark.parametrize(
    "codes", ["A B C D", "A11 A12 A13 A14", "010 020 030", "3 kg,2 miles,6 rooms", "own rent other"]
)
def test_codes_have_none(codes):
    assert recognised_order("region", codes.split("," if "," in codes else " ")) == []


@pytest.mark.parametrize("method", ["joint", "woe"])
@pytest.mark.parametrize("how", ["setting", "dtype", "name"])
def test_only_neighbours_merge(method, how):
    rng, order = np.random.default_rng(1), [f"{letter}{digit}" for letter in "ABCDE" for digit in "1234"]
    order = order if how == "name" else rng.permutation([f"kind {each}" for each in order]).tolist()
    level = rng.integers(0, 20, 2500)
    X = pd.DataFrame({"x": pd.Categorical.from_codes(level, order, ordered=how == "dtype")})
    settings = CardSettings.parse({"method": method, "variables": {"x": {"order": order}} if how == "setting" else {}})
    card = fit_card(X, rng.random(2500) < 0.04 + 0.01 * level, settings=settings)
    assert list(card.characteristics[0].axes[0].categories) == order
    assert (np.diff(card.total(pd.DataFrame({"x": order}))) <= 0).all()


def test_names_that_only_look_ordered_are_grouped_by_risk():
    rng, zones = np.random.default_rng(0), np.array([f"{letter}{digit}" for letter in "ABC" for digit in "123"])
    level = rng.integers(0, 9, 6000)
    card = fit_card(pd.DataFrame({"zone": zones[level]}), rng.random(6000) < 0.05 + 0.2 * (level % 2))
    points = card.total(pd.DataFrame({"zone": zones}))
    assert points[::2].min() > points[1::2].max()


def test_an_order_takes_a_trend_places_what_training_lacked_and_must_list_the_categories():
    rng = np.random.default_rng(0)
    level = rng.integers(0, 4, 3000)
    X, y = pd.DataFrame({"x": np.array(["low", "mid", "top", "n/a"])[level]}), rng.random(3000) < 0.05 + 0.08 * level
    card = (
        ScorecardClassifier(variables={"x": {"order": ["low", "mid", "high", "top"], "trend": "rising"}})
        .fit(X, y)
        .card_
    )
    assert card.table()["bin"].tolist() == ["low", "mid", "high, top", "Special: n/a", "Missing", "Unseen"]
    with pytest.raises(SettingsError, match="lacks 4 of its 4"):
        ScorecardClassifier(variables={"x": {"order": ["Low", "Mid"]}}).fit(X, y)


def test_sampling_weights_are_no_evidence_even_when_whole():
    X, y, _ = loans()
    cards = [fit_card(X, y, np.where(y, 1, weight), CardSettings(weights="sampling")) for weight in (10, 10.001)]
    assert cards[0].table()[["bin", "points"]].equals(cards[1].table()[["bin", "points"]])
    assert not cards[0].table()["points"].equals(fit_card(X, y, np.where(y, 1, 10)).table()["points"])


def test_other_types_score_as_their_plain_values():
    X, y, _ = loans()
    X = X.assign(
        a=X["a"].mask(X.index % 9 == 0, -999.99), b=(40 + 10 * X["b"]).round(), d=np.where(X["d"] > 0, "é", "b")
    )
    settings = CardSettings(special_values=(-999.99,))
    card = fit_card(X, y, settings=settings)
    others = X.assign(b=pd.to_timedelta(X["b"], "D"), d=X["d"].map(str.encode)).astype({"a": "float32", "c": "Float32"})
    assert fit_card(others, y, settings=settings) == card
    assert card.score(others).equals(card.score(X)) and card.score(pa.Table.from_pandas(X)).equals(card.score(X))


def test_slips_in_a_notebook_are_caught_or_harmless():
    X, y, _ = loans()
    with pytest.raises(DataError, match="'a' holds numbers, but 1 rows hold a word, the first in row 8"):
        fit_card(X.assign(a=X["a"].astype(str).mask(X.index == 7, "?")), y)
    with pytest.warns(UserWarning, match="another order"):
        fit_card(X, pd.Series(y, X.index[::-1]))
    assert set(ScorecardClassifier().fit(X, np.where(y, "1", "0")).predict(X)) == {"0", "1"}
    before, after = pd.Series({"own": 800, "rent": 200}), pd.Series({"rent": 200, "own": 800, "boat": 0})
    assert (metrics.psi(before, after), metrics.psi_p_value(before, after)) == (0, 1)


def test_usual_directions_follow_the_sense_of_a_name():
    names = ["debt_to_income", "annual_inc", "mths_since_last_delinq", "delinq_2yrs", "NINQ", "term", "FicoRangeLow"]
    assert list(map(usual_trend, names)) == ["rising", "falling", "falling", "rising", "rising", None, "falling"]
