"""Other models through the monthly flow, on simulated applicants whose area and region truly matter."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient
from scipy.special import expit

from scorecard_core import Card
from scorecard_core.record import RunRecord
from tasks.project import load_project
from tasks.registry import experiment_id, tracking_uri
from tasks.retraining.rebuilding import rebuild
from tests.tasks.reports.reading import faults_of

PROJECT = """
name: regions
data: {source: applicants.csv, id: id, originated: applied}
outcome: {kind: event_date, column: defaulted, window_months: 6}
features: {include: [income, enquiries, tenure, age], protected: [sex]}
holdout: {months: 5}
models:
  groups:
    area: {clusters: [rents, jobless], count: 12}
    region: {column: region}
    stage: {crossed: [tenure, age], bands: 2}
    lone: {column: country}
  multilevel:
    grouped: {intercepts: [area, region, stage], group_variables: {area: [jobless]}}
    sloped: {intercepts: [region], slopes: {region: [enquiries]}}
    broken: {intercepts: [lone]}
  reject_inference: {column: decision, accepted: [approved], methods: [probit], acceptance_only: [officer]}
  benchmarks: {models: [forest, discriminant], trees: 20}
  time_to_event: {default: {by: [region], variables: [income]}}
"""
MODELS = [
    "Multilevel: grouped",
    "Multilevel: sloped",
    "Multilevel: broken",
    "Reject inference: bivariate probit",
    "Benchmark: random forest",
    "Benchmark: discriminant analysis",
    "Time to event: default",
]


def applicants(count=9000):
    rng = np.random.default_rng(0)
    names = ["<script>", "=1+1", "$x_1$", *(f"region {number}" for number in range(22))]
    region, month = rng.integers(25, size=count), np.datetime64("2023-01") + rng.integers(24, size=count)
    numbers = ["income", "enquiries", "tenure", "age", "rents", "jobless", "officer"]
    rows = pd.DataFrame(rng.normal(size=(count, 7)).round(2), columns=numbers)
    risk = (
        -2.3 - 0.6 * rows["income"] + 0.5 * rows["enquiries"] + 0.5 * rows["jobless"] + rng.normal(0, 0.7, 25)[region]
    )
    approved = 1.5 + 0.5 * rows["income"] + rows["officer"] + rng.normal(size=count) > 0
    defaulted = month + rng.geometric(1 - expit(-risk) ** (1 / 6)).clip(max=99)
    return rows.assign(
        id=[f"A{number:05}" for number in range(count)],
        applied=month.astype("datetime64[D]"),
        region=np.array(names)[region],
        country="here",
        sex=rng.choice(["f", "m"], count),
        decision=np.where(approved, "Approved", "Declined"),
        # The file holds dates for rejects too, and they must not be believed.
        defaulted=pd.Series(defaulted.astype("datetime64[D]")).where(defaulted <= np.datetime64("2024-12")),
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory, prefect_server):
    from flows.monthly import monthly_flow

    file = tmp_path_factory.mktemp("regions") / "scorecard.yaml"
    file.write_text(PROJECT)
    applicants().to_csv(file.with_name("applicants.csv"), index=False)
    result = monthly_flow(str(file), None, None)
    return load_project(file), result, RunRecord.load(Path(result["report"]).with_name("results.json"))


def test_a_card_with_group_points_is_promoted_despite_a_failed_model(run):
    _, result, record = run
    card, rows = Card.load(result["champion"]["card"]), applicants()
    assert result["decision"] == "promoted"
    assert {"area", "region", "stage"} <= {each.name for each in card.characteristics}
    assert record.sections["proof"].checks and not record.sections["proof"].failed
    assert "at least two groups" in record.sections["model_multilevel_broken"].failed[0].detail
    assert result["sample"]["loans"] == ((rows["decision"] == "Approved") & (rows["applied"] < "2024-07")).sum()
    survival = record.sections["model_time_to_event_default"].figures
    assert survival["immature"] > 1000 and survival["spells"] <= (rows["decision"] == "Approved").sum()


def test_each_model_is_a_task_and_a_child_run(run):
    from prefect import get_client

    project, _, record = run
    runs = MlflowClient(tracking_uri(project)).search_runs([experiment_id(project)])
    children = {each.info.run_name: each for each in runs if "mlflow.parentRunId" in each.data.tags}
    assert set(MODELS) <= set(children)
    forest = record.sections["model_benchmark_forest"].figures["holdout_gini"]
    assert children["Benchmark: random forest"].data.metrics["holdout_gini"] == pytest.approx(forest)
    with get_client(sync_client=True) as client:
        assert set(MODELS) <= {each.name for each in client.read_task_runs(sort="EXPECTED_START_TIME_DESC", limit=60)}


def test_the_winner_can_be_rebuilt(run):
    project, _, record = run
    assert rebuild(project, 1) == record.card


def test_the_report_shows_every_model(run, browser):
    page = Path(run[1]["report"])
    assert all(title in page.read_text() for title in (*MODELS, "League table", "cannot be promoted"))
    assert faults_of(browser, page) == []
