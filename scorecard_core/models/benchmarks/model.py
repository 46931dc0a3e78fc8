"""One way to fit and apply any benchmark model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from scorecard_core.errors import SettingsError
from scorecard_core.models.arrays import Floats
from scorecard_core.models.benchmarks import smooth, tables, trees
from scorecard_core.models.benchmarks.settings import BenchmarkSettings, Kind
from scorecard_core.models.inputs import as_loan_counts, content_order, training_rows


@dataclass(frozen=True, eq=False)
class Benchmark:
    """`predict(X)` gives PDs. The forest has an `importance` table, and the logit its `coefficients`."""

    kind: Kind
    description: str
    predict: Callable[[pd.DataFrame], Floats]
    importance: pd.DataFrame | None = None
    coefficients: pd.DataFrame | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


def fit_benchmark(
    kind: Kind,
    X: pd.DataFrame,
    y: ArrayLike,
    weight: ArrayLike | None = None,
    settings: BenchmarkSettings | None = None,
) -> Benchmark:
    """Fit `forest`, `boosting`, `discriminant`, `logit` or `network` to all columns of `X`: text, gaps and all."""
    if kind not in get_args(Kind):
        raise SettingsError(f"'{kind}' is no benchmark model. Choose from: {', '.join(get_args(Kind))}.")
    settings = settings or BenchmarkSettings()
    X, bad, counts = training_rows(X, y, weight)
    rows = _at_most(settings.max_loans, X, bad, as_loan_counts(bad, counts))
    return (_tree_model if kind in ("forest", "boosting") else _smooth_model)(kind, *rows, settings)


def _at_most(limit: int, X: pd.DataFrame, bad: Floats, weight: Floats) -> tuple[pd.DataFrame, Floats, Floats]:
    """The rows in an order of their own, thinned if need be; a thinned class is weighted up to its full size."""
    order = content_order(X, bad, weight)
    rare, common = sorted((order[bad[order] == value] for value in (1, 0)), key=len)
    kept_rare = rare[: limit // 2] if len(order) > limit else rare
    factor = np.zeros(len(order))
    for members, kept in ((rare, kept_rare), (common, common[: limit - len(kept_rare)])):
        factor[kept] = weight[members].sum() / weight[kept].sum()
    order = order[factor[order] > 0]
    return X.iloc[order], bad[order], (weight * factor)[order]


def _tree_model(kind: Kind, X: pd.DataFrame, bad: Floats, weight: Floats, settings: BenchmarkSettings) -> Benchmark:
    inputs = trees.TreeInputs.of(X, weight)
    x, importance = inputs.matrix(X), None
    if kind == "forest":
        model = trees.fit_forest(x, bad, weight, settings)
        description = f"A random forest of {settings.trees} trees, with at least {model.min_samples_leaf} loans a leaf."
        importance = pd.DataFrame(
            {
                "variable": inputs.columns,
                "permutation": trees.permutation_importance(model, x, bad, weight, settings.seed),
                "impurity": model.feature_importances_,
            }
        ).sort_values(["permutation", "impurity"], ascending=False, ignore_index=True)
    else:
        model = trees.fit_boosting(x, bad, weight, settings, inputs)
        description = f"{model.n_iter_} boosted trees of up to 12 leaves, stopped early on part of the training loans."
    return Benchmark(kind, description, lambda frame: model.predict_proba(inputs.matrix(frame))[:, 1], importance)


def _smooth_model(kind: Kind, X: pd.DataFrame, bad: Floats, weight: Floats, settings: BenchmarkSettings) -> Benchmark:
    design = smooth.raw_design(X, bad, weight, settings, interact=kind == "logit")
    terms = f"{len(design.names)} raw numbers and dummies"
    if kind == "network":
        network = smooth.fit_network(design.matrix(X), bad, weight, settings)
        description = f"A network on {terms}, with one logistic hidden layer of size {settings.hidden_units}."
        more = {"network_weights": tables.network_table(design, network)}
        return Benchmark(kind, description, lambda rows: network.predict_proba(design.matrix(rows))[:, 1], tables=more)
    if kind == "logit":
        x = design.with_intercept(X)
        found = smooth.fit_ridge_logit(x, bad, weight, design.names)
        beta, table = found.estimate, design.table(found.estimate, found.covariance)
        more = tables.logit_tables(design, x, bad, weight, found)
        description = f"A logit on {terms}{', interactions included' if settings.interactions else ''}."
    else:
        beta, table = smooth.fit_discriminant(x := design.matrix(X), bad, weight), None
        more = {"discriminant_function": tables.discriminant_table(design, x, bad, weight, beta)}
        description = f"Linear discriminant analysis on {terms}."
    return Benchmark(kind, description, lambda frame: expit(design.with_intercept(frame) @ beta), None, table, more)
