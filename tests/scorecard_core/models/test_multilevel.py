import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from scipy.special import expit
from scipy.stats import norm

from scorecard_core import Card, DataError, FitError, SettingsError
from scorecard_core.fitting import fit_card
from scorecard_core.metrics import gini, paired_delong
from scorecard_core.models import GroupSettings, MultilevelSettings, fit_multilevel
from scorecard_core.models.multilevel.effects import Effects, Precision
from scorecard_core.models.multilevel.laplace import Laplace
from scorecard_core.models.multilevel.problem import Problem

OWN = ["income", "enquiries", "home"]


def fit(X, y, weight=None, groups=None, card=None, **settings):
    return fit_multilevel(X, y, weight, settings=MultilevelSettings(**settings), groups=groups, card=card)


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        ("amex_random_intercept", {"intercepts": ["area"]}),
        ("amex_random_intercept_quadrature", {"intercepts": ["area"], "method": "quadrature"}),
        ("amex_random_slope", {"intercepts": ["area"], "slopes": {"area": ["ACBINQ"]}}),
        ("amex_cross_classified", {"intercepts": ["area", "occupation", "shops"]}),
    ],
)
def test_reproduces_lme4(case, settings, from_r, amex_accepts, amex_variables):
    found = fit(amex_accepts, amex_accepts["DEFAULT"], variables=amex_variables, **settings)
    expected = from_r[case]
    spread = {f"{row.grouping}:{row.term.replace(' ', '')}": row.estimate for row in found.spread.itertuples()}
    assert dict(zip(found.fixed["term"], found.fixed["estimate"], strict=True)) == pytest.approx(
        expected["fixed"], abs=5e-4
    )
    assert spread == pytest.approx(expected["sd_and_correlation"], abs=1e-3)
    # Tight enough to tell quadrature from Laplace, which differ by 0.0024 here.
    assert found.log_likelihood == pytest.approx(expected["loglik"], abs=1e-3)


def test_with_no_grouping_it_is_the_logit_of_r(from_r, amex_accepts, amex_variables):
    found, expected = fit(amex_accepts, amex_accepts["DEFAULT"], variables=amex_variables), from_r["amex_logit"]
    assert list(found.fixed["estimate"]) == pytest.approx(list(expected["coef"].values()), abs=1e-6)
    assert list(found.fixed["std_error"]) == pytest.approx(list(expected["se"].values()), rel=1e-4)
    assert (found.aic, found.bic) == pytest.approx((expected["aic"], expected["bic"]))


def small_problem():
    rng = np.random.default_rng(1)

    def effects(groups, terms, correlated):
        values = np.column_stack([np.ones(300), rng.normal(size=(300, terms - 1))])
        return Effects(rng.integers(groups, size=300), groups, values, correlated)

    fixed = np.column_stack([np.ones(300), rng.normal(size=300)])
    groupings = (effects(9, 3, True), effects(5, 2, False), effects(4, 2, True))
    return Problem(fixed, groupings, 1.0 * (rng.random(300) < 0.3), rng.uniform(0.5, 2, 300), ["x"])


def test_block_algebra_equals_dense_algebra():
    problem = small_problem()
    effects = problem.effects
    Z = np.hstack([(np.eye(e.groups)[e.codes][:, :, None] * e.values[:, None, :]).reshape(300, -1) for e in effects])
    dense = Z.T @ (Z * problem.weight[:, None]) + np.eye(Z.shape[1])
    blocks = Precision.of(effects, problem.weight).with_prior(effects, [np.eye(e.terms) for e in effects])
    vector, inverse = np.arange(len(dense), dtype=float), np.linalg.inv(dense)
    assert blocks.solve(vector) == pytest.approx(inverse @ vector)
    assert blocks.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert blocks.inverse().blocks[2] == pytest.approx(inverse[6:9, 6:9])
    assert blocks.inverse().border == pytest.approx(inverse[:27, 27:])


def test_the_gradient_is_exact_for_crossed_slopes():
    laplace, at = Laplace(small_problem()), np.random.default_rng(2).normal(0, 0.6, 2 + 6 + 2 + 3)
    assert laplace(at)[1] == pytest.approx(approx_fprime(at, lambda x: laplace(x)[0], 1e-5), abs=5e-3)


def test_quadrature_gives_the_true_likelihood_of_tiny_groups(grouped_loans):
    X, y, _ = grouped_loans(loans=240, branches=80, sd=2.0)
    found = fit(X, y, variables=["enquiries"], intercepts=["branch"], method="quadrature", quadrature_points=31)
    (intercept, slope), sd = found.fixed["estimate"], found.spread["estimate"].item()

    def likelihood(rows):
        log_odds, sign = intercept + slope * X["enquiries"].to_numpy()[rows], 2 * y[rows] - 1
        return quad(lambda u: expit(sign * (log_odds + sd * u)).prod() * np.exp(-u * u / 2), -8, 8)[0] * norm.pdf(0)

    exact = sum(np.log(likelihood(rows)) for rows in X.groupby("branch").indices.values())
    assert found.log_likelihood == pytest.approx(exact, abs=1e-4)
    assert abs(fit(X, y, variables=["enquiries"], intercepts=["branch"]).log_likelihood - exact) > 0.1


def test_group_effects_are_recovered(grouped_loans):
    X, y, truth = grouped_loans(loans=12_000)
    found = fit(X, y, variables=OWN, intercepts=["branch"])
    effects, centred = found.group_effects.set_index("group"), truth - truth.mean()
    assert effects["effect"].corr(truth) > 0.93
    assert 0.85 <= centred.between(effects["low"], effects["high"]).mean() <= 1
    assert found.spread["estimate"].item() == pytest.approx(truth.std(), abs=0.08)
    assert found.group_test.p_value < 1e-10


def test_group_points_lift_the_holdout_gini_and_are_an_ordinary_card(grouped_loans, tmp_path):
    X, y, _ = grouped_loans(loans=12_000)
    train, held = X[:8000], X[8000:]
    plain = fit_card(train[OWN], y[:8000])
    found = fit(train, y[:8000], card=plain, intercepts=["branch"])
    test = paired_delong(y[8000:], -found.card.total(held), -plain.total(held))
    assert test.difference > 0.08 and test.p_value < 1e-4
    # Whole points move the log-odds by at most half a point for each characteristic, plus a shift of the intercept.
    assert found.card.score(held)["pd"].to_numpy() == pytest.approx(found.predict(held), rel=0.1)
    found.card.save(tmp_path / "card.json")
    assert Card.load(tmp_path / "card.json") == found.card
    assert found.card.table().query("characteristic == 'branch'")["count"].sum() == 8000


def test_group_points_replace_a_characteristic_on_the_same_column(grouped_loans):
    X, y, _ = grouped_loans()
    base = fit_card(X, y)
    card = fit(X, y, card=base, intercepts=["office"], groups={"office": GroupSettings(column="branch")}).card
    assert "branch" in base.columns
    assert [each.name for each in card.characteristics if "branch" in each.columns] == ["office"]
    assert {each.variable for each in card.verdicts if each.kept} == set(card.columns)


def test_an_unseen_group_has_effect_zero(grouped_loans):
    X, y, _ = grouped_loans()
    found = fit(X, y, variables=["income"], intercepts=["branch"], group_variables={"branch": ["noise"]})
    new = pd.DataFrame({"income": [40.0, 40.0], "branch": ["opened today", None]})
    intercept, slope, _ = found.fixed["estimate"]
    assert found.predict(new) == pytest.approx(expit(intercept + 40 * slope))


@pytest.fixture(scope="module")
def regions():
    """Wealth lowers a region's risk, and steepens its slope; slopes also vary by chance, against the intercepts."""
    rng = np.random.default_rng(3)
    wealth, region, debt = rng.normal(size=150), rng.integers(150, size=30_000), rng.normal(size=30_000)
    own = rng.multivariate_normal([0, 0], [[0.25, -0.12], [-0.12, 0.16]], 150)
    log_odds = -1 + (own[:, 0] - 0.6 * wealth)[region] + (0.5 + own[:, 1] + 0.3 * wealth)[region] * debt
    X = pd.DataFrame({"region": region, "wealth": wealth[region], "debt": debt})
    return X, 1.0 * (rng.random(30_000) < expit(log_odds))


@pytest.mark.parametrize("correlated", [True, False])
def test_slopes_group_variables_and_cross_level_interactions_are_recovered(regions, correlated):
    found = fit(
        *regions,
        variables=["debt"],
        intercepts=["region"],
        slopes={"region": ["debt"]},
        group_variables={"region": ["wealth"]},
        interactions=[("debt", "wealth")],
        correlated=correlated,
    )
    fixed = found.fixed.set_index("term")
    assert fixed.loc["wealth (region mean)", "estimate"] == pytest.approx(-0.6, abs=0.12)
    assert fixed.loc["debt x wealth (region mean)", "estimate"] == pytest.approx(0.3, abs=0.1)
    # A group-level coefficient is known only as well as 150 groups allow: about 0.5 / sqrt(150).
    assert fixed.loc["wealth (region mean)", "std_error"] == pytest.approx(0.043, rel=0.25)
    assert list(found.spread["estimate"]) == pytest.approx([0.5, 0.4, -0.6][: 2 + correlated], abs=0.13)
    assert found.card is None


def test_a_card_holds_what_group_variables_explain(regions):
    X, y = regions
    found = fit(X, y, card=fit_card(X[["debt"]], y), intercepts=["region"], group_variables={"region": ["wealth"]})
    assert "wealth" not in found.card.columns
    assert gini(y, -found.card.total(X)) == pytest.approx(gini(y, found.predict(X)), abs=0.002)


def test_groups_that_do_not_differ_get_no_variance(grouped_loans):
    books = (grouped_loans(loans=3000, branches=30, sd=0.0, seed=seed)[:2] for seed in range(20))
    fits = [fit(X, y, variables=OWN, intercepts=["branch"], slopes={"branch": ["noise"]}) for X, y in books]
    spread = pd.concat(each.spread for each in fits)
    assert spread.query("kind == 'sd'")["estimate"].median() < 0.1
    assert sum(each.group_test.p_value < 0.05 for each in fits) <= 1
    assert np.isfinite(spread[["low", "high"]]).all(axis=None)
    at_the_edge = spread.query("kind == 'correlation' and abs(estimate) > 0.9999")
    assert len(at_the_edge) and (at_the_edge["high"] - at_the_edge["low"] == 2).all()


def test_weights_equal_repeated_rows_in_any_order(grouped_loans):
    X, y, _ = grouped_loans(loans=2000, branches=20)
    weight = np.random.default_rng(0).integers(0, 4, len(X))
    rows = np.random.default_rng(1).permutation(np.repeat(np.arange(len(X)), weight))
    card = fit_card(X[OWN], y)
    groups = {"near": GroupSettings(clusters=["noise", "income"], count=8)}
    weighted = fit(X, y, weight, groups, card, intercepts=["branch", "near"])
    repeated = fit(X.iloc[rows], y[rows], None, groups, card, intercepts=["branch", "near"])
    assert weighted.log_likelihood == pytest.approx(repeated.log_likelihood)
    assert weighted.card.table().equals(repeated.card.table())


def test_gaps_and_repeated_columns_are_handled_openly(grouped_loans):
    X, y, _ = grouped_loans()
    X = X.assign(income=X["income"].mask(X.index % 7 == 0), twice=2 * X["enquiries"], same=1.0)
    found = fit(X, y, variables=[*OWN, "twice", "same"], intercepts=["branch"])
    assert found.left_out == ("twice", "same")
    assert "income missing" in set(found.fixed["term"])


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"variables": ["incme"]}, SettingsError, "Did you mean 'income'"),
        ({"intercepts": ["branch"]}, SettingsError, "card to build on"),
        ({"variables": ["income", "leak"], "intercepts": ["branch"]}, FitError, "leak"),
        ({"variables": OWN, "intercepts": ["same"]}, FitError, "at least two groups"),
        ({"variables": OWN, "intercepts": ["serial"]}, FitError, "more than one loan"),
        ({"variables": OWN, "intercepts": ["branch"], "slopes": {"branch": ["same"]}}, FitError, "'same' is constant"),
        ({"variables": OWN, "intercepts": ["branch"], "slopes": {"branch": ["home"]}}, DataError, "'home'"),
    ],
)
def test_impossible_models_are_refused_by_name(grouped_loans, settings, error, words):
    X, y, _ = grouped_loans(loans=1000)
    with pytest.raises(error, match=words):
        fit(X.assign(leak=y, same=1.0, serial=range(1000)), y, **settings)


def test_an_unknown_outcome_is_not_a_good(grouped_loans):
    X, y, _ = grouped_loans(loans=500)
    with pytest.raises(DataError, match="1 of 500"):
        fit(X, np.append(y[1:], np.nan), variables=OWN)


def test_the_unit_of_fractional_weights_does_not_matter(grouped_loans):
    X, y, _ = grouped_loans(loans=2000, branches=20)
    weight = np.random.default_rng(0).uniform(1, 3, len(X))
    small, large = (fit(X, y, weight * unit, variables=OWN, intercepts=["branch"]) for unit in (1e-4, 1e4))
    pd.testing.assert_frame_equal(small.spread, large.spread, rtol=1e-3)
