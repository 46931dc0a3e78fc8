import json
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, norm
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from scorecard_core.errors import DataError, FitError
from scorecard_core.fitting import card_inference, fit_logit
from scorecard_core.fitting.logit import Logit


def reference_logit(X, y):
    """scikit-learn's unpenalised fit, with standard errors from the information matrix."""
    x = np.column_stack([np.ones(len(y)), X])
    model = LogisticRegression(C=np.inf, fit_intercept=False, solver="newton-cholesky", tol=1e-12).fit(x, y)
    pds = model.predict_proba(x)[:, 1]
    se = np.sqrt(np.linalg.inv(x.T * pds * (1 - pds) @ x).diagonal())
    return SimpleNamespace(coefficients=model.coef_[0], se=se, pds=pds, deviance=2 * log_loss(y, pds, normalize=False))


@pytest.fixture(params=["statsmodels", "in blocks"])
def any_size(request, monkeypatch):
    """Runs a test as for a small book, and as for one too large for statsmodels."""
    if request.param == "in blocks":
        monkeypatch.setattr("scorecard_core.fitting.logit.MOST_CELLS", 0)


def woe_columns(card, X):
    return pd.DataFrame(
        {each.name: np.array([b.woe for b in each.bins])[each.codes(X)] for each in card.characteristics}
    )


def test_the_logit_reproduces_r_on_amex(shared):
    expected = json.loads((shared / "reference/r_reference.json").read_text())["amex_logit"]
    loans = pd.read_csv(shared / "data/amex.csv.gz").query("CARDHLDR == 1").eval("INCOME = INCOME / 1000")
    found = fit_logit(loans[list(expected["vif"])], loans["DEFAULT"])
    terms = found.terms.set_index("term")

    assert terms["coefficient"].to_dict() == pytest.approx(expected["coef"], rel=1e-7)
    assert terms["se"].to_dict() == pytest.approx(expected["se"], rel=1e-5)
    assert terms["vif"].dropna().to_dict() == pytest.approx(expected["vif"])
    assert found.log_likelihood == pytest.approx(expected["loglik"])
    for name in ("aic", "bic", "mcfadden", "lr_chi2"):
        assert getattr(found, name) == pytest.approx(expected[name])
    assert ((found.predict(loans) - loans["DEFAULT"]) ** 2).mean() == pytest.approx(expected["brier"])


def test_inference_that_starts_from_a_part_of_a_large_book_equals_scikit_learn(simulate, monkeypatch):
    monkeypatch.setattr("scorecard_core.fitting.inference._ROUGH_LOANS", 3000)
    X, y = simulate(10_000)
    X = X[["age", "arrears", "noise"]]
    expected, found = reference_logit(X, y), fit_logit(X, y)
    assert found.terms[["coefficient", "se"]].to_numpy() == pytest.approx(
        np.array([expected.coefficients, expected.se]).T
    )
    assert found.correlations.to_numpy() == pytest.approx(X.corr().to_numpy())
    assert -2 * found.log_likelihood == pytest.approx(expected.deviance)
    assert found.terms["p_value"].to_numpy() == pytest.approx(chi2.sf((expected.coefficients / expected.se) ** 2, 1))
    lowest, _ = norm.interval(0.95, expected.coefficients, expected.se)
    assert found.terms["odds_ratio_low"].to_numpy() == pytest.approx(np.exp(lowest))


def test_weighted_inference_equals_a_plain_logit_on_repeated_rows(simulate):
    X, y = simulate(1000)
    X, weight = X[["age", "arrears", "noise"]], np.arange(1000) % 4
    rows = np.arange(1000).repeat(weight)
    expected, null = reference_logit(X.iloc[rows], y[rows]), reference_logit(X.iloc[rows, :0], y[rows])
    found, beta = fit_logit(X, y, weight), expected.coefficients
    assert found.terms["p_value"].to_numpy() == pytest.approx(2 * norm.sf(abs(beta) / expected.se))
    slope = np.mean(expected.pds * (1 - expected.pds))
    assert found.terms["marginal_effect"].to_numpy()[1:] == pytest.approx(slope * beta[1:])
    limits = np.exp(norm.interval(0.95, beta, expected.se)).T
    assert found.terms[["odds_ratio_low", "odds_ratio_high"]].to_numpy() == pytest.approx(limits)
    assert found.bic == pytest.approx(expected.deviance + 4 * np.log(len(rows)))
    assert found.lr_p_value == pytest.approx(chi2.sf(null.deviance - expected.deviance, 3))


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 0), (1, 1e5)])
def test_a_columns_unit_and_origin_change_no_test(simulate, unit, origin):
    X, y = simulate(1000)
    X = X[["age", "arrears"]]
    expected, found = reference_logit(X, y), fit_logit(X.assign(age=X["age"] * unit + origin), y)
    assert found.terms["z"].to_numpy()[1:] == pytest.approx((expected.coefficients / expected.se)[1:])


def test_a_start_from_which_full_steps_overshoot_still_reaches_the_maximum(any_size):
    # 1 bad in 1,001 loans, and 60 in 100 of those flagged.
    x, bad, weight = np.array([[1.0, 0], [1, 0], [1, 1], [1, 1]]), np.array([0.0, 1, 0, 1]), np.array([1e3, 1, 40, 60])
    found = Logit.of(x, bad, weight, ["flag"]).fit(start=np.array([-7.0, 0]))
    assert found.estimate == pytest.approx(np.log([1 / 1000, 1000 * 60 / 40]))
    assert found.covariance[1, 1] == pytest.approx((1 / weight).sum(), rel=1e-4)


@pytest.mark.parametrize("start", [None, np.array([0.0, 0, 40])])
@pytest.mark.parametrize("loans_a_row", [1, 10_000])
def test_a_few_separated_loans_are_an_error_from_any_start(any_size, simulate, start, loans_a_row):
    X, y = simulate(1000)
    few = (y == 1) & (np.cumsum(y) <= 3)
    x = np.column_stack([np.ones(1000), X["noise"], few])
    with pytest.raises(FitError, match="'few' separates"):
        Logit.of(x, 1.0 * y, np.where(few, 1.0, loans_a_row), ["noise", "few"]).fit(start)


@pytest.mark.parametrize(
    ("column", "error", "words"),
    [
        (lambda X, y: 3, FitError, "'odd' is constant or collinear"),
        (lambda X, y: 2 * X["age"], FitError, "collinear"),
        (lambda X, y: y + X["noise"] / 100, FitError, "'odd' separates"),
        (lambda X, y: y * (X["noise"] > 1), FitError, "'odd' separates"),
        (lambda X, y: X["income"], DataError, "'odd' has gaps"),
    ],
)
def test_a_logit_with_no_maximum_names_the_column(simulate, column, error, words):
    X, y = simulate(1000)
    with warnings.catch_warnings(action="error"), pytest.raises(error, match=words):
        fit_logit(X[["age"]].assign(odd=column(X, y)), y)


def test_the_classic_card_is_the_logit_on_its_tables_woe(fit, simulate, any_size):
    X, y = simulate()
    card = fit(X, y, method="woe", scaling={"whole_points": False})
    expected = reference_logit(woe_columns(card, X), y)
    assert [each.coefficient for each in card.characteristics] == pytest.approx(list(expected.coefficients[1:]))
    assert card.score(X)["pd"].to_numpy() == pytest.approx(expected.pds, abs=1e-6)
    assert card_inference(card, X, y).terms["se"].to_numpy() == pytest.approx(expected.se)


def test_a_joint_cards_own_weights_are_borne_out(fit, simulate):
    card = fit(*simulate(20_000))
    terms = card_inference(card, *simulate(20_000, seed=1)).terms
    assert terms["coefficient"][1:].to_numpy() == pytest.approx(-1, abs=0.15)


@pytest.fixture(scope="module")
def correlated():
    """Ten correlated variables, from strong to useless."""
    rng = np.random.default_rng(3)
    values = rng.normal(size=(4000, 10)) + 0.8 * rng.normal(size=(4000, 1))
    risk = values @ [0.7, 0.5, 0.3, 0.2, 0.1, 0.1, 0.05, 0, 0, 0] - 2
    return pd.DataFrame(values, columns=list("abcdefghij")), rng.random(4000) < 1 / (1 + np.exp(-risk))


@pytest.mark.parametrize("direction", ["forward", "backward", "stepwise"])
@pytest.mark.parametrize(("criterion", "price"), [("aic", 2), ("bic", np.log(4000)), ("p_value", 3.841459)])
@pytest.mark.slow
def test_selection_ends_where_a_search_of_full_refits_does(fit, correlated, direction, criterion, price):
    X, y = correlated
    free = {"min_iv": 0, "max_correlation": 1, "check_signs": False}
    woe = woe_columns(fit(X, y, method="woe", selection={"direction": "none", **free}), X)

    def cost(names):
        return reference_logit(woe[sorted(names)], y).deviance + price * len(names)

    chosen = set(X.columns) if direction == "backward" else set()
    while True:
        changes = {"forward": set(X.columns) - chosen, "backward": chosen, "stepwise": set(X.columns)}[direction]
        best = min([chosen, *(chosen ^ {name} for name in changes)], key=cost)
        if best == chosen:
            break
        chosen = best
    card = fit(X, y, method="woe", selection={"direction": direction, "criterion": criterion, **free})
    assert set(card.columns) == chosen and 2 < len(chosen) < 10


def test_iv_correlation_and_vif_rules(fit, correlated):
    X, y = correlated

    def run(**rules):
        card = fit(X, y, method="woe", selection={"direction": "none", **rules})
        return card, card_inference(card, X, y), " ".join(verdict.reason for verdict in card.verdicts)

    card, _, reasons = run(min_iv=0.5)
    assert min(each.iv for each in card.characteristics) >= 0.5 and "information value" in reasons
    _, found, reasons = run(max_correlation=0.36)
    assert np.triu(found.correlations, 1).max() < 0.36 and "correlation" in reasons
    _, found, reasons = run(max_vif=1.3)
    assert found.terms["vif"].max() <= 1.3 and "VIF" in reasons


@pytest.mark.parametrize("method", ["joint", "woe"])
def test_the_least_bad_of_noise_is_marked_as_chance(fit, simulate, method):
    X, y = simulate(2000)
    assert not any(each.chance for each in fit(X, y, method=method).verdicts)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 30))).add_prefix("noise")
    with pytest.warns(UserWarning, match="better than chance"):
        card = fit(noise, y, method=method)
    assert [each.variable for each in card.verdicts if each.chance] == list(card.columns)
