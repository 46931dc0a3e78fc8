"""Discriminant analysis, the logit on raw variables, and the small network."""

import warnings

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from scorecard_core.errors import FitError
from scorecard_core.models.benchmarks.settings import BenchmarkSettings
from scorecard_core.models.design import Block, Design, Product, raw_blocks
from scorecard_core.models.inputs import require_columns
from scorecard_core.models.newton import Floats, gram, invert

# In units of a standardised column's coefficient: enough to keep a separating dummy finite, and no more.
LOGIT_RIDGE = 0.01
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
