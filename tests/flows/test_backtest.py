import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from scorecard_core import Card
from scorecard_core.months import months_of, parse_month
from scorecard_core.record import RunRecord
from scorecard_core.simulation import simulate_loans
from tasks import registry
from tasks.project import load_project
from tasks.registry.runs import all_runs
from tasks.retraining.rebuilding import rebuild
from tests.tasks.reports.reading import faults_of

MONTHS = ["2023-08", "2023-09", "2023-10", "2023-11"]


def simulated_book():
    """From 2023-07, one good loan in eight defaults as well: the level of risk moves, and no column shows it."""
    loans = simulate_loans("2023-01", 11, 900, window_months=2)
    struck = (loans["originated"] >= "2023-07") & (np.random.default_rng(0).random(len(loans)) < 1 / 8)
    return loans.assign(default_date=loans["default_date"].mask(struck, loans["originated"] + pd.DateOffset(months=2)))


def write_project(folder, book=None, **sections):
    (simulated_book() if book is None else book).to_csv(folder / "loans.csv", index=False)
    outcome = {
        "kind": "event_date",
        "column": "default_date",
        "window_months": 2,
        "principal": "amount",
        "collected": "repaid",
    }
    project = {
        "name": "replayed",
        "data": {"source": "loans.csv", "id": "loan_id", "originated": "originated"},
        "outcome": outcome,
        "features": {"include": ["bureau_score", "debt_to_income", "inquiries", "housing"]},
    }
    (folder / "scorecard.yaml").write_text(json.dumps(project | sections))
    return str(folder / "scorecard.yaml")


@pytest.fixture(scope="module")
def replayed(tmp_path_factory, prefect_server):
    from flows.backtest import backtest_flow

    config = write_project(tmp_path_factory.mktemp("backtest"))
    return config, backtest_flow(config, None, MONTHS[0], MONTHS[-1])


def test_it_leaves_the_registry_alone_and_decides_as_live_runs_do(replayed):
    from flows.monthly import monthly_flow

    config, result = replayed
    assert registry.status(load_project(config))["versions"] == []
    for month in result["months"]:
        live = monthly_flow(config, None, month["as_of"])
        assert (month["decision"], month["reason"]) == (live["decision"], live["reason"])
        assert month["challenger"] == {key: live["challenger"][key] for key in ("version", "gini")}
        assert month["champion"]["version"] == live["champion"]["version"]


def test_the_moved_level_brought_a_recalibration_that_rebuilds(replayed):
    config, result = replayed
    version = next(month for month in result["months"] if "recalibrated" in month["reason"])["champion"]["version"]
    project = load_project(config)
    assert rebuild(project, version).to_json() == registry.stored_card(project, version)[1].to_json()


def test_a_failing_champion_shortens_the_holdout(replayed):
    runs = all_runs(load_project(replayed[0]))
    assert runs[0].settings["holdout"]["months"] is None
    shortened = [run for run in runs if run.settings["holdout"]["months"]]
    assert shortened and all(150 <= run.sample["holdout_bads"] < 400 and run.light != "green" for run in shortened)


def test_realised_figures_are_those_of_the_next_months_loans(replayed):
    config, result = replayed
    loans = simulated_book()
    loans = loans[months_of(loans["originated"]) == parse_month("2023-09")]  # The one vintage served and matured.
    bad = (months_of(loans["default_date"]) <= parse_month("2023-11")).fillna(False).to_numpy(bool)
    scored = Card.load(registry.status(load_project(config))["versions"][0]["card"]).score(loans)
    accepted = (scored["decision"] == "accept").to_numpy()
    policy = result["strategies"][0]
    assert policy["gini"] == pytest.approx(2 * roc_auc_score(bad, scored["pd"]) - 1)
    assert policy["bad_rate"] == pytest.approx(bad[accepted].mean())
    assert policy["surplus"] == pytest.approx((loans["repaid"] - loans["amount"])[accepted].sum())
    assert RunRecord.load(Path(result["report"]).with_name("results.json")).kind == "backtest"


def test_its_page_reads_cleanly_in_a_browser(replayed, browser):
    assert faults_of(browser, Path(replayed[1]["report"])) == []


def test_two_dask_workers_give_the_same_result(replayed, tmp_path):
    from flows.backtest import backtest_flow

    spread = backtest_flow(write_project(tmp_path, scale_out={"workers": 2}), None, MONTHS[0], MONTHS[-1])
    assert (spread["months"], spread["strategies"]) == (replayed[1]["months"], replayed[1]["strategies"])


def test_an_unnamed_leak_is_held_as_in_a_live_run(tmp_path, prefect_server):
    from flows.backtest import backtest_flow
    from flows.monthly import monthly_flow

    loans = simulated_book()
    loans["calls"] = np.random.default_rng(1).poisson(1, len(loans)) + 4 * loans["default_date"].notna()
    config = write_project(tmp_path, loans, features={})
    months = backtest_flow(config, None, MONTHS[0], MONTHS[1])["months"]
    assert [month["decision"] for month in months] == ["awaiting_approval"] * 2
    for month in months:
        live = monthly_flow(config, None, month["as_of"])
        assert (month["decision"], month["reason"], month["champion"]) == (live["decision"], live["reason"], None)
