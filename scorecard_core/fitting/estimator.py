"""The card as a scikit-learn classifier."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from scorecard_core.binning.woe import Floats
from scorecard_core.errors import DataError
from scorecard_core.fitting.fit import fit_card
from scorecard_core.fitting.settings import CardSettings, Value


class ScorecardClassifier(ClassifierMixin, BaseEstimator):
    """Fits a points card to a raw DataFrame: text, gaps and all. In `y`, 1 is bad. The card is `card_`.

    Each argument is the key of the same name under `card:` in the project file, and takes the same values. `settings`
    holds any other keys; an argument that is not at its default wins over it. An array's columns are named x0, x1...
    """

    def __init__(
        self,
        *,
        method: str = "joint",
        max_characteristics: int = 20,
        max_bins: int = 8,
        min_share: float | None = None,
        trend: str = "auto",
        special_values: Sequence[Value] | None = None,
        interactions: int | Sequence[Sequence[str]] | Mapping[str, Any] | None = None,
        segments: str | Mapping[str, str] | None = None,
        variables: Mapping[str, Mapping[str, Any]] | None = None,
        force: Sequence[str] | None = None,
        bar: Sequence[str] | None = None,
        scaling: Mapping[str, Any] | None = None,
        false_entries: float | None = 0.025,
        settings: CardSettings | Mapping[str, Any] | None = None,
    ) -> None:
        self.method = method
        self.max_characteristics = max_characteristics
        self.max_bins = max_bins
        self.min_share = min_share
        self.trend = trend
        self.special_values = special_values
        self.interactions = interactions
        self.segments = segments
        self.variables = variables
        self.force = force
        self.bar = bar
        self.scaling = scaling
        self.false_entries = false_entries
        self.settings = settings

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, period: ArrayLike | None = None
    ) -> Self:
        """Weights count loans. `period` is each loan's month, needed only for the `stable_periods` setting."""
        frame = _as_frame(X, None)
        self.card_ = fit_card(frame, y, sample_weight, self._card_settings(), period=period)
        self.classes_ = _labels(y)
        self.n_features_in_ = frame.shape[1]
        self.feature_names_in_ = np.array([str(label) for label in frame.columns], dtype=object)
        return self

    def decision_function(self, X: Any) -> Floats:
        """The log-odds of bad."""
        score = self._total(X)
        return (self.card_.scaling.offset - score) / self.card_.scaling.factor

    def predict_proba(self, X: Any) -> Floats:
        """A column for good, then one for bad: the card's PD."""
        score = self._total(X)
        bad = self.card_.pd_of(score)
        return np.column_stack([1 - bad, bad])

    def predict(self, X: Any) -> NDArray[Any]:
        """1 where bad is more likely than good. A lender's cut-off is stricter: compare `card_.score(X)` with it."""
        bad = self.decision_function(X) > 0
        return self.classes_[bad.astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        return tags

    def _total(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self.card_.total(_as_frame(X, list(self.feature_names_in_)))

    def _card_settings(self) -> CardSettings:
        given, defaults = self.get_params(deep=False), ScorecardClassifier().get_params(deep=False)
        base = given.pop("settings") or {}
        plain = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in given.items()}
        changed = {name: value for name, value in plain.items() if value != defaults[name]}
        return CardSettings.parse(dict(base) | changed, "ScorecardClassifier")


def _labels(y: ArrayLike) -> NDArray[Any]:
    """Good and bad as `y` spells them, so that `predict` can be compared with it."""
    given = np.asarray(y).ravel()
    if given.dtype.kind in "fiu":
        return np.array([0, 1])
    spelt = {float(label): label for label in pd.unique(given) if not pd.isna(label)}
    return np.array([spelt[0], spelt[1]])


def _as_frame(X: Any, names: list[str] | None) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    if hasattr(X, "to_pandas"):
        return X.to_pandas()
    values = X if isinstance(X, np.ndarray) else np.array(X, dtype=object)
    if values.ndim != 2:
        raise DataError(f"X must be a DataFrame or a dense two-dimensional array; this {type(X).__name__} is not.")
    if names is not None and len(names) != values.shape[1]:
        raise DataError(f"X has {values.shape[1]} columns, but the card was fitted on {len(names)}.")
    return pd.DataFrame(values, columns=names or [f"x{place}" for place in range(values.shape[1])], copy=False)
