import pickle
import subprocess
import sys

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from scorecard_core import ScorecardClassifier, SettingsError


def test_pipeline_clone_and_grid_search(simulate):
    X, y = simulate()
    model = ScorecardClassifier(special_values=[-9], variables={"age": {"trend": "valley"}})
    pipeline = Pipeline([("drop", FunctionTransformer(lambda frame: frame.drop(columns="noise"))), ("card", model)])
    grid = {"card__max_characteristics": [1, 4], "card__method": ["joint", "woe"]}
    search = GridSearchCV(clone(pipeline), grid, scoring="roc_auc", cv=2, error_score="raise")
    search.fit(X, y, card__sample_weight=np.ones(len(y)))
    assert search.best_params_["card__max_characteristics"] == 4 and search.best_score_ > 0.72
    assert clone(model).get_params() == model.get_params()


def test_predictions_are_the_cards(simulate):
    X, y = simulate()
    model = pickle.loads(pickle.dumps(ScorecardClassifier().fit(X, y == 1)))
    risk = model.card_.score(X)["pd"].to_numpy()
    assert (model.predict_proba(X[X.columns[::-1]]) == np.column_stack([1 - risk, risk])).all()
    assert model.decision_function(X) == pytest.approx(np.log(risk / (1 - risk)))
    assert model.predict(X).tolist() == (risk > 0.5).tolist()


def test_arrays(simulate):
    X, y = simulate()
    pipeline = Pipeline([("scale", StandardScaler()), ("card", ScorecardClassifier())]).fit(X[["income", "age"]], y)
    assert pipeline[-1].card_.columns == ("x0", "x1")
    assert pipeline.predict_proba(X[["income", "age"]])[:, 1].mean() == pytest.approx(y.mean(), rel=0.02)
    with pytest.raises(ValueError, match="fitted on 2"):
        pipeline[-1].predict(np.zeros((1, 3)))


def test_arguments_win_over_settings_and_are_checked(simulate):
    X, y = simulate(500)
    model = ScorecardClassifier(max_characteristics=np.int64(1), settings={"method": "woe", "max_characteristics": 3})
    with pytest.raises(NotFittedError):
        model.predict(X)
    assert (model.fit(X, y).card_.method, len(model.card_.characteristics)) == ("woe", 1)
    with pytest.raises(SettingsError, match="Did you mean 'max_bins'"):
        ScorecardClassifier(settings={"max_bin": 3}).fit(X, y)


def test_fitting_needs_no_heavy_library():
    code = "import sys, scorecard_core.fitting.fit; print({'sklearn', 'statsmodels', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
