"""The random forest with its importances, and gradient boosting."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier

from scorecard_core.card import TextAxis
from scorecard_core.card.values import as_numbers, column_of
from scorecard_core.metrics import gini
from scorecard_core.models.arrays import Floats
from scorecard_core.models.benchmarks.settings import BenchmarkSettings
from scorecard_core.models.design import category_totals, is_numeric, refuse_dates

_MIN_CATEGORY = 20
_MAX_CATEGORIES = 250
_PERMUTED_PER_CLASS = 4000
_LARGEST = 1e30


@dataclass(frozen=True)
class TreeInputs:
    """A column per variable. Gaps stay gaps; categories are numbered alphabetically, and rare ones are gaps."""

    columns: tuple[str, ...]
    axes: tuple[TextAxis | None, ...]

    @classmethod
    def of(cls, X: pd.DataFrame, weight: Floats) -> "TreeInputs":
        refuse_dates(X, X.columns)
        axes = (None if is_numeric(X[name]) else _common_categories(X, str(name), weight) for name in X.columns)
        return cls(tuple(map(str, X.columns)), tuple(axes))

    def matrix(self, X: pd.DataFrame) -> np.ndarray:
        matrix = np.empty((len(X), len(self.columns)), dtype=np.float32)
        for place, (name, axis) in enumerate(zip(self.columns, self.axes, strict=True)):
            if axis is None:
                matrix[:, place] = np.clip(as_numbers(column_of(X, name)), -_LARGEST, _LARGEST)
            else:
                codes = axis.codes(X)
                matrix[:, place] = np.where(codes < len(axis.groups), codes, np.nan)
        return matrix


def _common_categories(X: pd.DataFrame, name: str, weight: Floats) -> TextAxis:
    # Not in order of bad rate: that would leak outcomes into the out-of-bag importance of any many-valued column.
    loans = category_totals(X, name, weight)
    common = loans[loans >= _MIN_CATEGORY].nlargest(_MAX_CATEGORIES).index
    return TextAxis(name, tuple((category,) for category in sorted(common)))


def fit_forest(x: np.ndarray, bad: Floats, weight: Floats, settings: BenchmarkSettings) -> RandomForestClassifier:
    # A PD needs leaves that hold about one loan of the rarer class; fully grown trees would only vote.
    leaf = int(np.clip(1 / min(bad.mean(), 1 - bad.mean()), 3, max(3, len(bad) // 50)))
    forest = RandomForestClassifier(settings.trees, min_samples_leaf=leaf, n_jobs=-1, random_state=settings.seed)
    return forest.fit(x, bad, sample_weight=weight).set_params(n_jobs=1)


def fit_boosting(
    x: np.ndarray, bad: Floats, weight: Floats, settings: BenchmarkSettings, inputs: TreeInputs
) -> HistGradientBoostingClassifier:
    """Small trees at a low learning rate, stopped early on a fifth of the training loans."""
    model = HistGradientBoostingClassifier(
        learning_rate=0.05,
        max_iter=2000,
        max_leaf_nodes=12,
        max_features=0.5,
        l2_regularization=10.0,
        categorical_features=[axis is not None and len(axis.groups) > 2 for axis in inputs.axes],
        early_stopping=True,
        validation_fraction=0.2,
        n_iter_no_change=30,
        random_state=settings.seed,
    )
    # scikit-learn cannot bin a column that has no value at all.
    return model.fit(np.where(np.isnan(x).all(axis=0), 0, x), bad, sample_weight=weight)


def permutation_importance(
    forest: RandomForestClassifier, x: np.ndarray, bad: Floats, weight: Floats, seed: int
) -> Floats:
    """The Gini lost when each column is shuffled, judged by the trees that did not see a loan: no holdout is spent."""
    rng = np.random.default_rng(seed)
    classes = (rng.permutation(np.flatnonzero(bad == value))[:_PERMUTED_PER_CLASS] for value in (0, 1))
    rows = np.concatenate(list(classes))
    shuffled = x[rng.choice(len(x), len(rows), p=weight / weight.sum())]
    sums, trees = np.zeros((x.shape[1] + 1, len(rows))), np.zeros(len(rows))
    for tree, seen in zip(forest.estimators_, forest.estimators_samples_, strict=True):
        out = np.flatnonzero(np.bincount(seen, minlength=len(x))[rows] == 0)
        chance, block = tree.tree_.value[:, 0, 1], x[rows[out]]
        whole = chance[tree.apply(block, check_input=False)]
        trees[out] += 1
        sums[:, out] += whole
        for column in np.unique(tree.tree_.feature[tree.tree_.feature >= 0]):
            kept, block[:, column] = block[:, column].copy(), shuffled[out, column]
            sums[column, out] += chance[tree.apply(block, check_input=False)] - whole
            block[:, column] = kept
    judged = trees > 0
    ginis = np.array([gini(bad[rows][judged], each[judged] / trees[judged], weight[rows][judged]) for each in sums])
    return ginis[-1] - ginis[:-1]
