"""The rivals, each behind the same call: fit on raw columns, return a function that ranks loans by risk.

They are not dependencies of the product: install optbinning, toad and lightgbm in a separate environment.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from scorecard_core.fitting import CardSettings, fit_card

Ranker = Callable[[pd.DataFrame], Any]
Fitter = Callable[[pd.DataFrame, Any], Ranker]


def ours(**settings: Any) -> Fitter:
    def fit(X: pd.DataFrame, y: Any) -> Ranker:
        card = fit_card(X, y, settings=CardSettings.parse(settings))
        return lambda loans: card.score(loans)["pd"].to_numpy()

    return fit


def optbinning(jobs: int | None = None) -> Fitter:
    """Default binning, IV >= 0.02, empirical WoE for missing values, scikit-learn's logit, no cap on variables."""
    from optbinning import BinningProcess, Scorecard
    from sklearn.linear_model import LogisticRegression

    def fit(X: pd.DataFrame, y: Any) -> Ranker:
        process = BinningProcess(
            list(X.columns), categorical_variables=_text(X), selection_criteria={"iv": {"min": 0.02}}, n_jobs=jobs
        )
        scaling = {"pdo": 20, "odds": 50, "scorecard_points": 600}
        card = Scorecard(process, LogisticRegression(max_iter=1000), "pdo_odds", scaling)
        card.fit(X, y, metric_missing="empirical")
        return lambda loans: -card.score(loans)

    return fit


def toad() -> Fitter:
    """Tree binning with bins of 5% or more, IV >= 0.02, scikit-learn's logit."""
    from sklearn.linear_model import LogisticRegression
    from toad.stats import IV
    from toad.transform import Combiner, WOETransformer

    def fit(X: pd.DataFrame, y: Any) -> Ranker:
        def plain(loans: pd.DataFrame) -> pd.DataFrame:
            return loans.astype(dict.fromkeys(_text(X), object)).fillna(dict.fromkeys(_text(X), "nan"))

        combiner = Combiner().fit(plain(X), y, method="dt", min_samples=0.05, empty_separate=True)
        binned = combiner.transform(plain(X))
        kept = [name for name in X.columns if IV(binned[name], y) >= 0.02]
        coder = WOETransformer().fit(binned[kept], y)
        logit = LogisticRegression(max_iter=1000).fit(coder.transform(binned[kept]), y)
        return lambda loans: logit.decision_function(coder.transform(combiner.transform(plain(loans))[kept]))

    return fit


def lightgbm(leaves: int = 12) -> Fitter:
    """Gradient boosting, with the number of rounds from three-fold early stopping."""
    import lightgbm as lgb

    def fit(X: pd.DataFrame, y: Any) -> Ranker:
        levels = {name: pd.Index(X[name].dropna().unique()) for name in _text(X)}

        def coded(loans: pd.DataFrame) -> Any:
            return loans.assign(**{name: known.get_indexer(loans[name]) for name, known in levels.items()}).to_numpy(
                float
            )

        def data() -> Any:
            return lgb.Dataset(coded(X), y, categorical_feature=[X.columns.get_loc(name) for name in levels])

        options = {"objective": "binary", "num_leaves": leaves, "learning_rate": 0.05, "verbose": -1, "num_threads": 1}
        history: Any = lgb.cv(options, data(), 2000, nfold=3, callbacks=[lgb.early_stopping(50, verbose=False)])
        model = lgb.train(options, data(), len(next(iter(history.values()))))
        return lambda loans: model.predict(coded(loans))

    return fit


def gini(bad: Any, risk: Any) -> float:
    from sklearn.metrics import roc_auc_score

    return float(2 * roc_auc_score(np.asarray(bad), np.asarray(risk)) - 1)


def silence() -> None:
    """The peers warn about their own use of pandas and scikit-learn, which would bury the tables."""
    warnings.simplefilter("ignore")


def _text(X: pd.DataFrame) -> list[str]:
    return [name for name in X.columns if X[name].dtype.kind not in "fiu"]
