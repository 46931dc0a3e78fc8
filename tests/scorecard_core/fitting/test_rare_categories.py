"""A category that few loans hold is on no card, and scores as one never seen."""

import numpy as np
import pandas as pd
import pytest

from scorecard_core.fitting import CardSettings, retrain_card
from scorecard_core.monitoring.applicants import batch_warnings
from scorecard_core.monitoring.settings import MonitoringSettings


def characteristic(card, name):
    return next(each for each in card.characteristics if each.name == name)


@pytest.fixture(scope="module")
def tailed(simulate):
    """A third of the bads, and few goods, have a job that nobody else has."""
    X, y = simulate()
    alone = np.random.default_rng(1).random(len(X)) < np.where(y, 0.3, 0.05)
    return X.assign(job=X["job"].mask(alone, [f"secret {row}" for row in X.index])), y, alone


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"interactions": [["job", "age"]]},
        {"variables": {"job": {"groups": [["nurse"], ["none"]]}}},
        {"variables": {"job": {"order": ["nurse", "clerk", "chef", "driver", "none"]}}},
    ],
)
def test_rare_categories_earn_the_points_of_the_unseen_bin(tailed, fit, method, given, assert_defensible):
    X, y, alone = tailed
    card = fit(X, y, method=method, force=["job"], **given)
    job = characteristic(card, "job")
    assert "secret" not in card.to_json()
    assert job.counts[-1] == alone.sum() and job.points[-1] < job.mean_points - 5
    for each in card.characteristics:
        assert np.array_equal(np.bincount(each.codes(X), minlength=len(each.bins)), each.counts)
    assert card.score(X[alone]).equals(card.score(X[alone].assign(job="astronaut")))
    assert_defensible(card)


def test_one_heavy_loan_is_not_named_and_sets_no_points(simulate, fit, method):
    X, y = simulate()
    X.loc[y.argmax(), "job"], weight = "secret", np.where(X.index == y.argmax(), 12, 1)
    assert "secret" not in fit(X, y, weight, method=method, weights="sampling").to_json()
    job = characteristic(fit(X, y, method=method), "job")
    assert job.counts[-2:].tolist() == [0, 1] and job.points[-1] == job.points[-2]
    assert "secret" in fit(X, y, method=method, variables={"job": {"groups": [["secret", "none"]]}}).to_json()


def test_a_rare_step_of_a_scale_keeps_its_place_but_an_amount_does_not(fit):
    late = np.repeat(["0 days", "10 days", "20 days", "30+ days", "918273 days", "secret"], [900, 900, 900, 4, 1, 1])
    y = np.random.default_rng(0).random(len(late)) < np.repeat([0.05, 0.15, 0.3], [900, 900, 906])
    (axis,) = fit(pd.DataFrame({"late": late}), y).characteristics[0].axes
    assert axis.groups == (("0 days",), ("10 days",), ("20 days", "30+ days")) and not axis.specials


@pytest.mark.parametrize("retrain", ["steady", "keep_bins", "recalibrate"])
def test_a_retrain_drops_the_rare_names_of_its_champion(tailed, fit, retrain):
    X, y, alone = tailed
    pool = {"groups": [["nurse"], ["none"], X["job"][alone].tolist()]}
    champion = fit(X, y, force=["job"], variables={"job": pool}, interactions=[["job", "age"]])
    card = retrain_card(champion, X, y, settings=CardSettings(retrain=retrain))
    assert "secret" in champion.to_json() and "secret" not in card.to_json()
    assert np.corrcoef(card.total(X), champion.total(X))[0, 1] > 0.97
    assert all(each.counts.sum() == len(X) for each in card.characteristics)


@pytest.mark.parametrize("commonness", [np.ones(600), np.arange(1, 3001) ** -0.8])
def test_a_long_tail_is_no_alarm_but_a_recoding_is(fit, commonness):
    rng = np.random.default_rng(0)
    risk = rng.normal(-1.5, 1, len(commonness))

    def loans(rows):
        dealer = rng.choice(len(commonness), rows, p=commonness / commonness.sum())
        return pd.DataFrame({"dealer": [f"d{each}" for each in dealer]}), rng.logistic(size=rows) < risk[dealer]

    def warnings(X):
        counts = np.bincount(card.bin_codes(X)["dealer"], minlength=len(card.table()))
        return batch_warnings(card, {"dealer": counts.tolist()}, MonitoringSettings(), None)

    card = fit(*loans(6000))
    assert not any(warnings(loans(rows)[0]) for rows in (100, 500, 5000) * 4)
    assert "rare or never seen" in warnings("new " + loans(500)[0])[0]
