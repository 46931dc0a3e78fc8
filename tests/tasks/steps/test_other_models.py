"""The examples' other models on the real files, with the slowest settings turned down."""

from pathlib import Path

import pytest
import yaml

from flows.ingest import ingest_steps
from scorecard_core.fitting import fit_card
from tasks.project import Project
from tasks.steps.other_models import run_other_models
from tasks.warehouse import read_sample

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def example(shared, tmp_path):
    def run(name, change):
        document = yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())
        change(document.setdefault("models", {}))
        project = Project.at(document, EXAMPLES / f"{name}.yaml", tmp_path)
        ingest_steps(project, None)
        sample = read_sample(project, None)
        card = fit_card(sample.train.columns[list(sample.features)], sample.train.bad)
        findings = run_other_models(project, sample, card).findings
        assert not [check for each in findings.values() for check in each.failed]
        return sample, findings

    return run


def test_amex_climbs_the_ladder_and_infers_rejects(example):
    def quicker(models):
        del models["multilevel"]["cross_by_mcmc"]
        models["compete"] = ["card"]

    sample, findings = example("amex", quicker)
    ladder = findings["model_league"].tables["multilevel_ladder"].set_index("model")["log_likelihood"]
    assert sample.counts()["loans"] == 10_499
    assert ladder[["plain_logit", "random_intercept", "area_variables", "correlated_slopes"]].is_monotonic_increasing
    assert ladder["cross_with_variables"] > ladder["cross_classified"] > ladder["plain_logit"]
    assert findings["model_rejects_probit"].figures["acceptance_rate"] == pytest.approx(10_499 / 13_444)


def test_lendingclub_has_benchmarks_and_pd_curves(example):
    _, findings = example("lendingclub_full", lambda models: models["benchmarks"].update(trees=20, max_loans=5000))
    assert len(findings["model_league"].tables["league"]) == 7
    survival = findings["model_time_to_event_default"]
    assert survival.tables["PD by grade and horizon"]["12-month PD"].is_monotonic_increasing
    assert survival.figures["immature"] > 15_000


def test_a_panel_gives_cure_and_time_varying_covariates(example):
    analyses = {"default": {"time_varying": ["balance"]}, "cure": {"event": "cure", "time_varying": ["payment"]}}
    sample, findings = example("taiwan_panel", lambda models: models.update(time_to_event=analyses))
    assert findings["model_time_to_event_default"].figures["events"] == sample.counts()["bads"] == 458
    cure = findings["model_time_to_event_cure"].tables["cox_model"]
    assert cure["hazard_ratio_low"].iloc[0] > 1 and cure["term"].iloc[1].startswith("payment")
