import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from scorecard_core import SettingsError
from scorecard_core.metrics import auc, gini
from scorecard_core.models import BenchmarkSettings, fit_benchmark

KINDS = ["forest", "boosting", "discriminant", "logit", "network"]
QUICK = BenchmarkSettings(trees=30)


def reference_pds(x, y):
    x = np.asarray(x, dtype=float)
    return LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-10).fit(x, y).predict_proba(x)[:, 1]


def test_discriminant_analysis_reproduces_r_and_scikit_learn(from_r, amex_accepts, amex_variables):
    X, y = amex_accepts[amex_variables], amex_accepts["DEFAULT"]
    found = fit_benchmark("discriminant", X, y, settings=BenchmarkSettings(trim=False)).predict(X)
    assert auc(y, found) == pytest.approx(from_r["amex_lda"]["auc"], abs=1e-8)
    assert found == pytest.approx(LinearDiscriminantAnalysis().fit(X, y).predict_proba(X)[:, 1], abs=1e-3)


def test_the_logit_with_dummies_and_interactions_equals_scikit_learn(grouped_loans):
    X, y, _ = grouped_loans()
    settings = BenchmarkSettings(trim=False, interactions=[("income", "home")])
    found = fit_benchmark("logit", X[["income", "home"]], y, settings=settings)
    homes = pd.get_dummies(X["home"], drop_first=True)
    expected = reference_pds(np.column_stack([X["income"], homes, homes.mul(X["income"], axis=0)]), y)
    assert found.predict(X) == pytest.approx(expected, abs=1e-3)
    assert "income x home = rent" in set(found.coefficients["term"])


def test_the_logits_and_the_discriminants_tables_agree_with_their_references(grouped_loans):
    X, y, _ = grouped_loans()
    X, settings = X[["income", "home"]], BenchmarkSettings(trim=False)
    tables = fit_benchmark("logit", X, y, settings=settings).tables
    pds = (
        reference_pds(pd.get_dummies(X, drop_first=True), y),
        reference_pds(X[["income"]], y),
        np.full(len(y), y.mean()),
    )
    full, without, null = (-log_loss(y, each, normalize=False) for each in pds)
    test = tables["likelihood_ratio_tests"].set_index("variable").loc["home"]
    assert test["df"] == 2
    assert test["lr_chi2"] == pytest.approx(2 * (full - without), abs=0.02)
    adjusted = 1 - (full - 4) / null
    assert tables["overall_fit"]["adjusted_mcfadden"][0] == pytest.approx(adjusted, abs=1e-4)
    means = fit_benchmark("discriminant", X, y, settings=settings).tables["discriminant_function"].set_index("term")
    assert means.loc["income", "mean_of_bads"] == pytest.approx(X["income"][y == 1].mean())


@pytest.mark.filterwarnings("error")
def test_the_logits_ridge_is_scikit_learns_and_keeps_a_separating_dummy_finite():
    rng = np.random.default_rng(0)
    y, weight = 1.0 * (rng.random(500) < 0.3), rng.integers(1, 4, 500)
    X = pd.DataFrame({"noise": rng.normal(size=500), "leak": y * (rng.random(500) < 0.3)})
    repeated = X.to_numpy().repeat(weight, axis=0)
    x = (X.to_numpy() - repeated.mean(axis=0)) / repeated.std(axis=0)
    expected = LogisticRegression(C=100, solver="newton-cholesky", tol=1e-12).fit(x, y, sample_weight=weight)
    found = fit_benchmark("logit", X, y, weight, BenchmarkSettings(trim=False)).coefficients
    assert found["estimate"].to_numpy()[1:] == pytest.approx(expected.coef_[0] / repeated.std(axis=0), rel=1e-5)


def test_flexible_models_find_what_an_additive_one_cannot():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(5000, 2)), columns=["a", "b"])
    y = rng.random(5000) < expit(1.5 - 2.5 * abs(X["a"] - X["b"]))
    ginis = {
        kind: gini(y[3000:], fit_benchmark(kind, X[:3000], y[:3000], settings=QUICK).predict(X[3000:]))
        for kind in KINDS
    }
    assert max(ginis["logit"], ginis["discriminant"]) < 0.1
    assert min(ginis["forest"], ginis["boosting"], ginis["network"]) > 0.55


def test_permutation_importance_is_not_fooled_by_noise_with_many_values(grouped_loans):
    X, y, _ = grouped_loans(sd=0.0, branches=100)
    importance = fit_benchmark("forest", X, y, settings=BenchmarkSettings(trees=60)).importance.set_index("variable")
    assert set(importance.index[:3]) == {"income", "enquiries", "home"}
    assert importance.loc["noise", "impurity"] > importance.loc["home", "impurity"]


@pytest.mark.parametrize("kind", KINDS)
def test_raw_frames_in_any_order_give_one_model_that_scores_anything(kind, grouped_loans):
    X, y, _ = grouped_loans(loans=1200, branches=5)
    X = X.assign(empty=np.nan, same="x", flag=X["noise"] > 0, income=X["income"].mask(X.index % 9 == 0))
    X.loc[3, "noise"] = np.inf
    new = X[:50].assign(home=["never seen", None] * 25, enquiries=[np.nan, -np.inf] * 25, empty=1.0)
    found = fit_benchmark(kind, X, y, settings=QUICK).predict(new)
    assert ((found > 0) & (found < 1)).all()
    assert found == pytest.approx(fit_benchmark(kind, X[::-1], y[::-1], settings=QUICK).predict(new))


def test_a_thinned_sample_keeps_the_bad_rate(grouped_loans):
    X, y, _ = grouped_loans()
    found = fit_benchmark("logit", X[["income"]], y, settings=BenchmarkSettings(max_loans=2000))
    assert found.predict(X).mean() == pytest.approx(y.mean(), abs=0.005)


def test_wrong_calls_are_refused(grouped_loans):
    X, y, _ = grouped_loans(loans=300)
    with pytest.raises(SettingsError, match="Choose from"):
        fit_benchmark("xgboost", X, y)
    with pytest.raises(SettingsError, match="'opened' is a date"):
        fit_benchmark("forest", X.assign(opened=pd.Timestamp("2020-01-01")), y)
