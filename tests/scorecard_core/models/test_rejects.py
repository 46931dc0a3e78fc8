import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from scipy.special import logit, ndtr
from scipy.stats import multivariate_normal

from scorecard_core import DataError, FitError
from scorecard_core.metrics import brier
from scorecard_core.models import InferenceSettings, fit_selection_probit, infer_rejects
from scorecard_core.models.rejects.probit import _JointLikelihood, bivariate_normal_cdf

SETTINGS = InferenceSettings(acceptance_only=["officer"])


def applicants(rho, count=12_000, seed=0):
    """The officer's leniency moves the decision only. Every applicant's true outcome is returned."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(count, 3)).round(2), columns=["debt", "income", "officer"])
    errors = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], count)
    bad = -0.8 + 0.6 * X["debt"] - 0.3 * X["income"] + errors[:, 0] > 0
    accepted = 0.4 - 0.8 * X["debt"] + 0.3 * X["income"] + X["officer"] + errors[:, 1] > 0
    return X, bad.to_numpy(dtype=float), accepted.to_numpy()


def probit(X, y, accepted, weight=None):
    both = ["debt", "income"]
    return fit_selection_probit(X, y, accepted, weight, default_variables=both, acceptance_variables=[*both, "officer"])


def test_reproduces_r(from_r, amex_applicants):
    expected, rows = from_r["amex_bivariate_probit"], amex_applicants
    equations = {f"{name}_variables": list(expected[name])[1:] for name in ("default", "acceptance")}
    found = fit_selection_probit(rows, rows["DEFAULT"], rows["CARDHLDR"], **equations)
    assert (found.rho, found.log_likelihood) == pytest.approx((expected["rho"], expected["loglik"]), abs=1e-4)
    for name, table in (("default", found.default), ("acceptance", found.acceptance)):
        assert dict(zip(table["term"], table["estimate"], strict=True)) == pytest.approx(expected[name], abs=1e-5)


@pytest.mark.parametrize("rho", [-0.98, -0.4, 0.0, 0.7])
def test_the_bivariate_normal_equals_scipys(rho):
    a, b = (each.ravel() for each in np.meshgrid([-4, -1, 0, 0.3, 5], [-3, 0, 2.0]))
    expected = multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(np.column_stack([a, b]))
    assert bivariate_normal_cdf(a, b, rho) == pytest.approx(expected, abs=1e-9)


def test_gradient_and_information_are_exact():
    rng = np.random.default_rng(0)
    joint = _JointLikelihood(*rng.normal(size=(3, 50, 2)), rng.choice([-1.0, 1.0], 50), *rng.uniform(1, 2, (2, 50)))
    at = rng.normal(0, 0.4, 5)
    assert joint(at)[1] == pytest.approx(approx_fprime(at, lambda x: joint(x)[0]), rel=1e-4)
    assert -joint(at)[2] == pytest.approx(approx_fprime(at, lambda x: joint(x)[1]), rel=1e-4, abs=1e-4)


def test_the_probit_removes_selection_bias():
    X, bad, accepted = applicants(rho=-0.7)
    found, truth = probit(X, np.where(accepted, bad, np.nan), accepted), np.array([-0.8, 0.6, -0.3])
    assert found.rho_interval[0] < -0.7 < found.rho_interval[1] and found.rho_test.p_value < 1e-6
    assert np.abs(found.default["estimate"] - truth).max() < 0.06
    assert np.abs(found.accepts_only["estimate"] - truth).max() > 0.3
    assert found.predict(X).mean() == pytest.approx(bad.mean(), abs=0.015)
    assert found.predict_rejected(X[~accepted]).mean() == pytest.approx(bad[~accepted].mean(), abs=0.03)


def test_no_bias_is_found_where_there_is_none():
    assert probit(*applicants(rho=0.0)).rho_test.p_value > 0.05


def test_the_probits_card_is_nearer_the_truth_for_all_applicants():
    found = infer_rejects("probit", *applicants(rho=-0.7), settings=SETTINGS)
    X, bad, _ = applicants(rho=-0.7, seed=1)
    truth = ndtr(-0.8 + 0.6 * X["debt"] - 0.3 * X["income"])
    inferred, naive = (card.score(X)["pd"] for card in (found.card, found.accepts_only))
    assert abs(inferred - truth).mean() < abs(naive - truth).mean() / 2.5
    assert brier(bad, inferred) < brier(bad, naive)
    assert "officer" not in found.card.columns


@pytest.mark.parametrize("method", ["probit", "fuzzy", "parcelling"])
def test_a_rejects_outcome_and_the_row_order_do_not_matter(method):
    X, bad, accepted = applicants(rho=-0.5, count=3000)
    first = infer_rejects(method, X, np.where(accepted, bad, 0), accepted, settings=SETTINGS)
    second = infer_rejects(method, X[::-1], np.where(accepted, bad, 1)[::-1], accepted[::-1], settings=SETTINGS)
    pd.testing.assert_frame_equal(first.card.table(), second.card.table())
    assert first.card.characteristics[0].counts.sum() == pytest.approx(3000)


def test_fuzzy_augmentation_multiplies_the_odds():
    X, bad, accepted = applicants(rho=0.0, count=3000)
    found = infer_rejects("fuzzy", X, bad, accepted, settings=InferenceSettings(fuzzy_odds=3))
    chance = found.accepts_only.score(X[~accepted])["pd"]
    assert found.reject_bad_rate == pytest.approx((3 * chance / (1 + 2 * chance)).mean())


def test_parcelling_gives_whole_rejects_their_bands_odds():
    X, bad, _ = applicants(rho=0.0, count=4000)
    accepted = np.arange(4000) % 2 == 0
    found = infer_rejects(
        "parcelling", X, bad, accepted, settings=InferenceSettings(parcelling_bands=2, parcelling_odds=3)
    )
    score = found.accepts_only.total(X)
    upper = score >= np.quantile(score[accepted], 0.5, method="inverted_cdf")
    odds = [3 * np.exp(logit(bad[accepted & band].mean())) for band in (upper, ~upper)]
    expected = sum(
        (~accepted & band).sum() * each / (1 + each) for band, each in zip((upper, ~upper), odds, strict=True)
    )
    assert found.reject_bad_rate * 2000 == pytest.approx(round(expected))


def test_weights_equal_repeated_rows():
    X, bad, accepted = applicants(rho=-0.5, count=2000)
    weight = np.arange(2000) % 3
    rows = np.repeat(np.arange(2000), weight)
    assert probit(X, bad, accepted, weight).rho == pytest.approx(probit(X.iloc[rows], bad[rows], accepted[rows]).rho)


def test_what_cannot_be_inferred_is_refused():
    X, bad, accepted = applicants(rho=0.0, count=1000)
    with pytest.raises(FitError, match="at least 10 rejects"):
        probit(X, bad, np.ones(1000))
    with pytest.raises(FitError, match="probit of acceptance"):
        probit(X, bad, X["debt"] < 0.5)
    with pytest.raises(DataError, match="Leave unknown outcomes out"):
        probit(X, np.where(np.arange(1000) < 50, np.nan, bad), accepted)
