import numpy as np
import pandas as pd
import pytest

from scorecard_core.errors import DataError, FitError, TooFewLoans
from scorecard_core.metrics import gini


def test_useless_columns_get_a_verdict_and_change_nothing(fit, simulate, method):
    X, y = simulate()
    dates = pd.Series(pd.date_range("2020-01-01", periods=len(X)))
    useless = {
        "constant": (36, "constant"),
        "word": ("x", "constant"),
        "empty": (np.nan, "empty"),
        "nothing": (None, "empty"),
        "twin": (X["income"], "duplicate of income"),
        "id": ([f"L{n}" for n in range(len(X))], "identifier"),
        "opened": (dates, "date"),
        "day": (dates.dt.date, "date"),
        "iso": (dates.astype(str), "date"),
    }
    card = fit(X.assign(**{name: values for name, (values, _) in useless.items()}), y, method=method)
    verdicts = {verdict.variable: verdict for verdict in card.verdicts}
    for name, (_, word) in useless.items():
        assert not verdicts[name].kept and word in verdicts[name].reason
    assert verdicts["constant"].constant == "36"
    assert card.characteristics == fit(X, y, method=method).characteristics
    assert set(card.columns) == {"income", "age", "job", "arrears"}


@pytest.mark.parametrize("form", ["flag", "number", "text", "gap"])
def test_a_separating_column_gives_a_perfect_finite_card(fit, simulate, form):
    X, y = simulate()
    forms = {"flag": y, "number": X["noise"] + 10 * y, "text": np.where(y, "b", "g"), "gap": np.where(y, np.nan, 1)}
    X["leak"] = forms[form]
    card = fit(X, y)
    assert gini(y, -card.total(X)) == pytest.approx(1)
    assert card.score(X)["pd"].mean() == pytest.approx(y.mean(), rel=0.02)
    with pytest.raises(FitError, match="'leak' separates"):
        fit(X, y, method="woe", min_bads=0)


def test_infinities_fall_into_the_end_bins(fit, simulate, method):
    X, y = simulate()
    X.loc[:40, "income"], X.loc[41:80, "income"] = np.inf, -np.inf
    income = next(each for each in fit(X, y, method=method).characteristics if each.name == "income")
    assert income.codes(X)[[0, 41]].tolist() == [len(income.axes[0].cuts), 0]
    assert income.bins[-1].count == X["income"].isna().sum()


def test_seventy_percent_zeros_get_their_own_bin(fit, method):
    rng = np.random.default_rng(0)
    debt = np.where(rng.random(8000) < 0.7, 0, rng.lognormal(7, 1, 8000))
    y = rng.random(8000) < np.where(debt == 0, 0.05, 0.3)
    assert fit(pd.DataFrame({"debt": debt}), y, method=method).table()["count"][0] == (debt == 0).sum()


def test_ten_thousand_meaningless_categories_are_dropped(fit, simulate, method):
    X, y = simulate(120_000)
    X["postcode"] = np.char.add("p", np.random.default_rng(1).integers(10_000, size=len(X)).astype(str))
    assert "postcode" not in fit(X, y, method=method).columns


def test_many_meaningful_categories_are_used_without_overconfidence(fit):
    rng = np.random.default_rng(0)
    dealer = rng.integers(1000, size=80_000)
    y = rng.random(len(dealer)) < 1 / (1 + np.exp(2 - rng.normal(0, 0.6, 1000)[dealer]))
    X = pd.DataFrame({"dealer": np.char.add("d", dealer.astype(str))})
    risk = fit(X[:40_000], y[:40_000]).score(X[40_000:])["pd"]
    assert gini(y[40_000:], risk) > 0.22
    assert np.polyfit(risk, y[40_000:], 1)[0] == pytest.approx(1, abs=0.12)


@pytest.mark.slow
def test_signal_is_found_among_hundreds_of_noise_columns_and_copies(fit, simulate):
    X, y = simulate()
    rng = np.random.default_rng(1)
    extra = {f"z{n}": rng.normal(size=len(X)) for n in range(120)}
    extra |= {f"copy{n}": X["income"] * rng.lognormal(0, 0.1, len(X)) for n in range(90)}
    card = fit(pd.concat([pd.DataFrame(extra), X], axis=1), y)
    assert {"age", "job", "arrears"} <= set(card.columns)
    assert sum(name.startswith("z") for name in card.columns) <= 3
    assert len(card.verdicts) == 215


def test_a_variable_whose_effect_opposes_its_own_trend_is_dropped(fit, method):
    rng = np.random.default_rng(0)
    first = rng.normal(size=20_000)
    second = 0.45 * first + 0.89 * rng.normal(size=20_000)
    y = rng.random(20_000) < 1 / (1 + np.exp(2 - 2 * first + 0.4 * second))
    card = fit(pd.DataFrame({"first": first, "second": second}), y, method=method)
    assert card.columns == ("first",)
    assert "against" in card.verdicts[1].reason


def test_unknown_outcomes_are_left_out_and_counted(fit, simulate):
    X, y = simulate()
    with pytest.warns(UserWarning, match="500 of 3,000 loans have no outcome"):
        card = fit(X, pd.Series(y, dtype="Int64").mask(X.index < 500))
    assert card == fit(X[500:], y[500:])


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (lambda X, y: (X, 0 * y), TooFewLoans, "0 bads"),
        (lambda X, y: (X, 0 * y + 1), TooFewLoans, "0 goods"),
        (lambda X, y: (X[:0], y[:0]), TooFewLoans, "0 bads"),
        (lambda X, y: (X, y + 1), DataError, "1 for bad"),
        (lambda X, y: (X, np.where(y, "bad", "good")), DataError, "1 for bad"),
        (lambda X, y: (X, y[1:]), DataError, "one value per row"),
        (lambda X, y: (X, y, y - 0.5), DataError, "not negative"),
        (lambda X, y: (X, y, y * np.nan), DataError, "finite"),
        (lambda X, y: (X[["age", "age"]], y), DataError, "'age' is in the data more than once"),
        (lambda X, y: (X[[]], y), FitError, "no columns"),
        (lambda X, y: (X[[]].assign(term=36), y), FitError, "term: constant"),
        (lambda X, y: (X.to_numpy(), y), DataError, "DataFrame"),
    ],
)
def test_what_cannot_be_fitted_is_a_clear_error(fit, simulate, method, change, error, words):
    with pytest.raises(error, match=words):
        fit(*change(*simulate(300)), method=method)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_large_book_with_rare_arrears_in_overlapping_windows_is_fitted_and_calibrated(fit, seed):
    rng, loans = np.random.default_rng(seed), 400_000
    risk, months = rng.normal(size=loans), [np.zeros(loans)]
    for _ in range(14):
        misses = rng.random(loans) < 1 / (1 + np.exp(4 - 0.8 * risk - 3.5 * (months[-1] > 0)))
        months.append(np.where(misses, months[-1] + 1, 0))
    past, y = np.array(months[8:2:-1]), (np.max(months[9:], axis=0) >= 3).astype(int)
    X = pd.DataFrame({"arrears": past[0], "bureau": -risk + rng.normal(size=loans)})
    X = X.assign(**{name: risk + rng.normal(0, 2, loans) for name in ("balance", "payment", "used")})
    for n in (3, 6):
        own = past[:n]
        X = X.assign(**{f"worst{n}": own.max(axis=0), f"mean{n}": own.mean(axis=0), f"change{n}": own[0] - own[-1]})
    X["since"] = np.where(past.any(axis=0), (past > 0).argmax(axis=0), 6)
    X, y = X[past[0] < 2], y[past[0] < 2]
    pds = fit(X, y).score(X)["pd"]
    assert gini(y, pds) > gini(y, -X["bureau"]) + 0.05
    late = X["arrears"] == 1
    assert pds[late].mean() == pytest.approx(y[late].mean(), rel=0.1)
