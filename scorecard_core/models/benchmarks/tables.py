"""What the logit, the discriminant and the network have learned, as tables."""

import numpy as np
import pandas as pd
from sklearn.neural_network import MLPClassifier

from scorecard_core.models.arrays import Floats
from scorecard_core.models.benchmarks.smooth import fit_ridge_logit
from scorecard_core.models.design import INTERCEPT, Design
from scorecard_core.models.estimates import ChiSquareTest
from scorecard_core.newton import Maximum

_MOST_WORK = 2e11
"""Refits x loans x terms squared: a few minutes."""


def logit_tables(design: Design, x: Floats, bad: Floats, weight: Floats, found: Maximum) -> dict[str, pd.DataFrame]:
    """The overall fit and, unless the model is very large, the likelihood ratio of each variable's terms together."""
    null, terms = fit_ridge_logit(x[:, :1], bad, weight, []).log_likelihood, x.shape[1]
    fit = {"log_likelihood": found.log_likelihood, "mcfadden": 1 - found.log_likelihood / null}
    fit["adjusted_mcfadden"] = 1 - (found.log_likelihood - terms) / null
    tables, sources = {"overall_fit": pd.DataFrame([fit])}, np.array(design.sources)
    if len(set(sources)) * len(x) * terms**2 > _MOST_WORK:
        return tables
    rows = []
    for name in dict.fromkeys(design.sources):
        kept = np.append(True, sources != name)
        others = [term for term, source in zip(design.names, sources, strict=True) if source != name]
        without = fit_ridge_logit(x[:, kept], bad, weight, others, found.estimate[kept])
        test = ChiSquareTest(max(2 * (found.log_likelihood - without.log_likelihood), 0), int((~kept).sum()))
        rows.append((name, test.degrees_of_freedom, test.statistic, test.p_value))
    tests = pd.DataFrame(rows, columns=["variable", "df", "lr_chi2", "p_value"])
    return tables | {"likelihood_ratio_tests": tests.sort_values("p_value", kind="stable", ignore_index=True)}


def discriminant_table(design: Design, x: Floats, bad: Floats, weight: Floats, beta: Floats) -> pd.DataFrame:
    means = {
        name: np.average(x, axis=0, weights=weight * own) * design.scale + design.centre
        for name, own in (("mean_of_goods", 1 - bad), ("mean_of_bads", bad))
    }
    table = pd.DataFrame({"term": design.names, **means, "log_odds_per_standard_deviation": beta[1:]})
    return table.iloc[np.argsort(-np.abs(beta[1:]), kind="stable")].reset_index(drop=True)


def network_table(design: Design, network: MLPClassifier) -> pd.DataFrame:
    """A column for each hidden unit: the weights of the standardised terms into it, and its own into the output."""
    weights = np.vstack([network.intercepts_[0], network.coefs_[0], network.coefs_[1].T])
    units = {f"hidden_unit_{place + 1}": each for place, each in enumerate(weights.T)}
    return pd.DataFrame({"term": [INTERCEPT, *design.names, "(Weight in the log odds of bad)"], **units})
