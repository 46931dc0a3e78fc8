import sys

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import expit, log_expit

from scorecard_core import FitError, SettingsError
from scorecard_core.fitting import fit_card
from scorecard_core.models import MultilevelSettings, fit_multilevel
from scorecard_core.models.multilevel.diagnostics import effective_draws, r_hat
from scorecard_core.models.multilevel.effects import Effects
from scorecard_core.models.multilevel.mcmc import sample_posterior
from scorecard_core.models.multilevel.problem import Problem
from scorecard_core.models.multilevel.settings import McmcSettings


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "scale"), [("half_cauchy", 0.3), ("uniform", 1.0)])
def test_the_posterior_is_the_one_found_on_a_grid(prior, scale):
    bads, loans = np.array([2, 9, 4, 12, 6, 3]), 20
    rows = Problem(
        np.ones((12, 1)),
        (Effects(np.tile(np.arange(6), 2), 6, np.ones((12, 1))),),
        np.repeat([1.0, 0.0], 6),
        np.concatenate([bads, loans - bads]).astype(float),
        names=[],
    )
    draws = sample_posterior(rows, McmcSettings(warmup=200, draws=1500, prior=prior, prior_scale=scale), [np.ones(1)])

    mean, u = np.linspace(-4, 3, 71)[:, None, None], np.linspace(-5, 5, 201)
    sd = ((np.arange(100) + 0.5) / 100 * (scale if prior == "uniform" else 4))[:, None]
    log_odds = mean + sd * u
    each = [np.exp(k * log_expit(log_odds) + (loans - k) * log_expit(-log_odds) - u**2 / 2).sum(axis=2) for k in bads]
    density = np.prod(each, axis=0) * (1 if prior == "uniform" else 1 / (1 + (sd[:, 0] / scale) ** 2))
    density /= density.sum()
    assert draws.spreads[0].mean() == pytest.approx(density.sum(axis=0) @ sd[:, 0], abs=0.04)
    assert draws.beta.mean() == pytest.approx(density.sum(axis=1) @ mean.ravel(), abs=0.04)


@pytest.mark.slow
def test_without_evidence_correlations_follow_their_uniform_prior():
    # Uniform over 3 x 3 correlation matrices, each correlation has mean 0 and variance 1/4.
    silent = Effects(np.arange(4) % 2, 2, np.zeros((4, 3)))
    problem = Problem(np.ones((4, 1)), (silent,), np.array([0.0, 0, 1, 1]), np.ones(4), names=[])
    settings = McmcSettings(warmup=100, draws=1200, prior="uniform", prior_scale=1)
    correlations = sample_posterior(problem, settings, [np.ones(3)]).spreads[0][:, :, 3:]
    assert correlations.var(axis=(0, 1)) == pytest.approx([0.25] * 3, abs=0.035)


@pytest.mark.slow
def test_cross_classified_chains_agree_with_the_likelihood_fit(grouped_loans):
    X, _, branches = grouped_loans(loans=2500, branches=30)
    rng = np.random.default_rng(5)
    X["trade"] = rng.integers(20, size=len(X))
    log_odds = 1.5 - 0.05 * X["income"] + X["branch"].map(branches) + rng.normal(0, 0.6, 20)[X["trade"]]
    y = rng.random(len(X)) < expit(log_odds)
    settings = MultilevelSettings(intercepts=["trade", "branch"], mcmc={"warmup": 100, "draws": 700})
    card = fit_card(X[["income"]], y)
    best = fit_multilevel(X, y, settings=settings, card=card)
    sampled = fit_multilevel(X, y, settings=settings.model_copy(update={"method": "mcmc"}), card=card)

    posterior = sampled.posterior
    assert posterior.r_hat < 1.05
    assert (abs(sampled.fixed["estimate"] - best.fixed["estimate"]) < 0.25 * best.fixed["std_error"]).all()
    assert list(sampled.fixed["std_error"]) == pytest.approx(list(best.fixed["std_error"]), rel=0.2)
    assert best.spread["estimate"].between(sampled.spread["low"], sampled.spread["high"]).all()
    assert sampled.group_effects["effect"].corr(best.group_effects["effect"]) > 0.995
    # Shrinkage leaves fewer effective parameters than the 2 + 50 nominal ones, and the groups beat the plain logit.
    assert 35 < posterior.effective_parameters < 52
    assert posterior.dic < 4 - 2 * sampled.plain_log_likelihood - 100
    assert np.abs(sampled.card.total(X) - best.card.total(X)).max() <= 4


def test_chains_that_have_not_met_are_an_error_that_keeps_the_draws(grouped_loans):
    X, y, _ = grouped_loans(loans=600)
    settings = MultilevelSettings(
        variables=["income"],
        intercepts=["branch"],
        slopes={"branch": ["noise"]},
        method="mcmc",
        mcmc={"warmup": 20, "draws": 20},
    )
    errors = []
    for order in (slice(None), slice(None, None, -1)):
        with pytest.raises(FitError, match=r"R-hat is .* Raise mcmc.draws") as error:
            fit_multilevel(X[order], y[order], settings=settings)
        errors.append(error.value)
    pd.testing.assert_frame_equal(errors[0].posterior.summary, errors[1].posterior.summary)


def test_diagnostics_on_chains_of_known_behaviour():
    noise = np.random.default_rng(0).normal(size=(4, 10_000))
    assert r_hat(noise) < 1.002
    assert r_hat(noise + [[0], [0], [0], [1]]) > 1.05
    assert r_hat(noise * [[1], [1], [1], [4]]) > 1.05
    assert r_hat(noise + np.linspace(0, 2, 10_000)) > 1.05
    # An AR(1) chain is worth n (1 - phi) / (1 + phi) independent draws.
    assert effective_draws(lfilter([1], [1, -0.8], noise)) == pytest.approx(40_000 / 9, rel=0.12)


def test_without_its_extra_mcmc_is_refused_when_it_is_asked_for(monkeypatch):
    monkeypatch.setitem(sys.modules, "polyagamma", None)
    with pytest.raises(SettingsError, match="pip install polyagamma"):
        MultilevelSettings.parse({"intercepts": ["branch"], "method": "mcmc"})
