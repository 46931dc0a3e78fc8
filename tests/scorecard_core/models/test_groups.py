import numpy as np
import pandas as pd
import pytest

from scorecard_core import FitError
from scorecard_core.models import GroupSettings, fit_grouping


@pytest.fixture
def towns():
    """Three clouds, on columns of very different scale."""
    rng = np.random.default_rng(0)
    town = rng.integers(3, size=900)
    income = np.array([20_000, 40_000, 41_000])[town] + rng.normal(0, 1500, 900)
    return pd.DataFrame({"income": income, "owners": np.array([0.2, 0.3, 0.8])[town] + rng.normal(0, 0.02, 900)}), town


def test_clusters_are_found_on_standardised_columns_and_place_new_applicants(towns):
    X, town = towns
    grouping = fit_grouping(X, GroupSettings(clusters=["income", "owners"], count=3))
    assert list(grouping.codes(X)) == list(town)
    new = pd.DataFrame({"income": [39_000, np.nan], "owners": [0.9, 0.3]})
    assert [grouping.labels[code].partition(":")[0] for code in grouping.codes(new)] == ["Cluster 3", "Missing"]
    assert fit_grouping(X[::-1], GroupSettings(clusters=["income", "owners"], count=3)) == grouping


def test_small_clusters_merge_into_their_neighbours(towns):
    X = pd.concat([towns[0], pd.DataFrame({"income": [1e6], "owners": [0.5]})])
    sizes = {}
    for least in (1, 60):
        grouping = fit_grouping(X, GroupSettings(clusters=["income", "owners"], count=20, min_loans=least))
        sizes[least] = np.bincount(grouping.codes(X))
    assert sizes[1].min() == 1
    assert sizes[60].min() >= 60


def test_crossed_bands():
    X = pd.DataFrame({"job": ["clerk", "chef"] * 50, "age": range(100), "late": [0] * 90 + [2] * 10})
    grouping = fit_grouping(X, GroupSettings(crossed=["job", "age", "late"], bands=2, cuts={"age": [30]}))
    labels = np.array(grouping.labels)[grouping.codes(X)]
    assert (labels[0], labels[99]) == ("clerk & [-inf, 30) & [-inf, 2)", "chef & [30, inf) & [2, inf)")
    assert list(np.bincount(fit_grouping(X, GroupSettings(crossed=["age"])).codes(X))) == [24, 25, 25, 26]


def test_rare_values_of_a_column_can_be_pooled():
    X = pd.DataFrame({"state": ["NY"] * 5 + ["ME", "ID", None]})
    assert fit_grouping(X, GroupSettings(column="state", min_loans=2)).labels == ["NY", "Missing", "Unseen"]


def test_groupings_that_cannot_be_made_are_refused():
    X = pd.DataFrame({"same": 1.0, "a": [f"a{n}" for n in range(400)], "b": [f"b{n}" for n in range(400)]})
    with pytest.raises(FitError, match="nothing to cluster"):
        fit_grouping(X, GroupSettings(clusters=["same"]))
    with pytest.raises(FitError, match="Cross fewer columns"):
        fit_grouping(X, GroupSettings(crossed=["a", "b"]))
