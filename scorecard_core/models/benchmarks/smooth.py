"""Discriminant analysis, the logit on raw variables, and the small network."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from scorecard_core.errors import FitError
from scorecard_core.fitting.logit import Logit
from scorecard_core.models.arrays import Floats, gram
from scorecard_core.models.benchmarks.settings import BenchmarkSettings
from scorecard_core.models.design import Block, Design, Product, raw_blocks
from scorecard_core.models.inputs import require_columns
from scorecard_core.newton import Maximum, invert

# In units of a standardised column's coefficient: enough to keep a separating dummy finite, and no more.
_LOGIT_RIDGE = 0.01
_PRIOR_VALUE = 0.001  # so small that the likelihood of a prior row is quadratic in its coefficient
_WEIGHT_DECAY = 0.5
_STARTS = 3
_MAX_STEPS = 2000


def raw_design(X: pd.DataFrame, bad: Floats, weight: Floats, settings: BenchmarkSettings, interact: bool) -> Design:
    """Numbers and dummies for every column; with `interact`, also the products that the settings name."""
    blocks: dict[str, Block] = {each.source: each for each in raw_blocks(X, X.columns, bad, weight, trim=settings.trim)}
    pairs = settings.interactions if interact else ()
    require_columns(X, (column for pair in pairs for column in pair), "benchmarks.interactions")
    design = Design.of([*blocks.values(), *(Product(blocks[a], blocks[b]) for a, b in pairs)], X, weight)
    if not design.names:
        raise FitError("No column varies among the training loans, so there is nothing to fit.")
    return design


def fit_ridge_logit(
    x: Floats, bad: Floats, weight: Floats, names: Sequence[str], start: Floats | None = None
) -> Maximum:
    """The logit on a matrix whose first column is the intercept, which the ridge spares.

    statsmodels' own ridge gives no standard errors, so the penalty enters as data: for each term, a good and a bad
    row that hold a value v there and zero elsewhere. At weight w the pair adds -w (2 ln 2 + (v b)^2 / 4) to the
    log-likelihood.
    """
    prior_rows = np.repeat(_PRIOR_VALUE * np.eye(x.shape[1])[1:], 2, axis=0)
    prior_weight = np.full(len(prior_rows), 2 * _LOGIT_RIDGE / _PRIOR_VALUE**2)
    logit = Logit.of(
        np.vstack([x, prior_rows]),
        np.append(bad, np.tile([0.0, 1.0], len(names))),
        np.append(weight, prior_weight),
        names,
        remedy="Leave it out of the features, or the logit out of the benchmarks.",
    )
    found = logit.fit(start)
    return replace(found, log_likelihood=found.log_likelihood + prior_weight.sum() * np.log(2))


def fit_discriminant(x: Floats, bad: Floats, weight: Floats) -> Floats:
    """Intercept and coefficients of the log-odds, if both classes are normal with one covariance."""
    goods, bads = weight * (1 - bad), weight * bad
    means = np.array([goods @ x / goods.sum(), bads @ x / bads.sum()])
    pooled = gram(x - means[bad.astype(int)], weight) / max(weight.sum() - 2, 1)
    direction = invert(pooled) @ (means[1] - means[0])
    return np.append(np.log(bads.sum() / goods.sum()) - means.mean(axis=0) @ direction, direction)


def fit_network(x: Floats, bad: Floats, weight: Floats, settings: BenchmarkSettings) -> MLPClassifier:
    """The best of a few starts, since a network's likelihood has several peaks."""
    converged = []
    for seed in np.random.SeedSequence(settings.seed).generate_state(_STARTS):
        network = MLPClassifier(
            (settings.hidden_units,),
            "logistic",
            solver="lbfgs",
            alpha=_WEIGHT_DECAY,
            max_iter=_MAX_STEPS,
            random_state=seed,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            network.fit(x, bad, sample_weight=weight)
        if network.n_iter_ < _MAX_STEPS:
            converged.append(network)
    if not converged:
        raise FitError("The network did not converge. Lower benchmarks.hidden_units, or leave it out of the models.")
    return min(converged, key=lambda network: network.loss_)
