"""The measures against R (pROC, glm) and against the worked values of the ECB's validation instructions."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta
from sklearn.linear_model import LogisticRegression

from scorecard_core import metrics


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference/r_reference.json").read_text())


@pytest.fixture(scope="module")
def amex(shared, reference):
    """The outcomes, and the PDs of the reference's full and small logit."""
    loans = pd.read_csv(shared / "data/amex.csv.gz").query("CARDHLDR == 1")
    formulas = reference["amex_logit"]["formula"], reference["amex_roc"]["second_formula"]
    designs = [loans[formula.split(" ~ ")[1].split(" + ")] for formula in formulas]
    logit = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-12)
    return loans["DEFAULT"], *(logit.fit(design, loans["DEFAULT"]).predict_proba(design)[:, 1] for design in designs)


def test_ranking_measures_equal_proc(amex, reference):
    (bad, full, small), expected = amex, reference["amex_roc"]
    paired = metrics.paired_delong(bad, full, small)
    assert {
        "auc": metrics.auc(bad, full),
        "delong_se": metrics.gini_interval(bad, full).auc_se,
        "second_auc": metrics.auc(bad, small),
        "paired_delong_z": paired.z,
        "paired_delong_p": paired.p_value,
        "ks": metrics.ks(bad, full),
        "partial_auc_fpr_0.1_to_0.3": metrics.partial_auc(bad, full, low=0.1, high=0.3),
    } == pytest.approx({name: value for name, value in expected.items() if name != "second_formula"}, rel=1e-6, abs=0)


def test_accuracy_scores_and_hosmer_lemeshow_equal_r(amex, reference):
    (bad, full, _), expected = amex, reference["amex_logit"]
    assert metrics.brier(bad, full) == pytest.approx(expected["brier"], rel=1e-8)
    assert metrics.log_score(bad, full) == pytest.approx(expected["log_score"], rel=1e-8)
    assert metrics.spherical(bad, full) == pytest.approx(expected["spherical"], rel=1e-8)
    test = metrics.hosmer_lemeshow(bad, full)
    assert (test.statistic, test.degrees_of_freedom) == (pytest.approx(expected["hosmer_lemeshow_deciles"]), 8)


def test_jeffreys_test_gives_the_worked_value():
    assert metrics.jeffreys_test(0.10, 401, 36) == pytest.approx(0.748739, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_jeffreys_interval_is_the_beta_posteriors_and_reaches_the_ends():
    low, high = metrics.jeffreys_interval([401, 10.5, 10, 0], [36, 0, 10, 0], confidence=0.9)
    assert low == pytest.approx([beta.ppf(0.05, 36.5, 365.5), 0, beta.ppf(0.05, 10.5, 0.5), np.nan], nan_ok=True)
    assert high == pytest.approx([beta.ppf(0.95, 36.5, 365.5), beta.ppf(0.95, 0.5, 11), 1, np.nan], nan_ok=True)


def test_concentration_gives_the_worked_values():
    assert metrics.herfindahl_index([489, 401, 110]) == pytest.approx(0.192910, abs=1e-6)
    assert metrics.concentration_test([489, 401, 110], [487, 414, 99]) == pytest.approx(0.475327, abs=1e-6)


def test_classification_table_gives_the_worked_values():
    table = metrics.Classification.of(tn=3365, fp=59, fn=197, tp=158)
    assert [table.kappa, table.sensitivity, table.specificity] == pytest.approx([0.518, 0.445, 0.983], abs=5e-4)


@pytest.mark.parametrize("bins", [2, 3, 4, 9, 30])
def test_the_psi_test_is_scipys_likelihood_ratio_test(bins):
    from scipy.stats import chi2_contingency

    table = np.random.default_rng(bins).poisson(np.linspace([40, 60], [80, 70], bins).T)
    reference = chi2_contingency(table, correction=False, lambda_="log-likelihood").pvalue
    assert metrics.psi_p_value(*table) == pytest.approx(reference, rel=1e-9)
