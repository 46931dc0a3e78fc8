"""One simulated lender through its whole life, on the real Prefect, DuckDB, Great Expectations and MLflow.

The tests run in order and build on one workspace, since every month of it costs seconds.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from scorecard_core import Card, DataError, ScorecardError, SettingsError
from scorecard_core.errors import NewerFormat
from scorecard_core.simulation import known_at, simulate_loans
from tasks import registry
from tasks.project import load_project
from tasks.registry.location import RegistryUnavailable, tracking
from tasks.registry.overview import status_text
from tasks.retraining.rebuilding import rebuild
from tests.traces import places_with

LOANS = simulate_loans("2023-01", 14, 700, window_months=2).assign(loan_id=lambda loans: "ZQX" + loans["loan_id"])
WEAK, STRONG = ["inquiries", "debt_to_income"], ["inquiries", "debt_to_income", "bureau_score", "income", "housing"]


class Lender:
    def __init__(self, folder):
        self.file = folder / "scorecard.yaml"
        self.configure(WEAK)

    def configure(self, features, **sections):
        outcome = {"kind": "event_date", "column": "default_date", "window_months": 2}
        data = {"source": "loans_*.csv", "id": "loan_id", "originated": "originated"}
        project = {"name": "lender", "data": data, "outcome": outcome, "features": {"include": features}}
        self.file.write_text(yaml.safe_dump({**project, "holdout": {"months": 2}, **sections}))

    @property
    def project(self):
        return load_project(self.file)

    def deliver(self, month, change=lambda book: book):
        change(known_at(LOANS, month)).to_csv(self.file.with_name(f"loans_{month}.csv"), index=False)

    def run(self, month, deliver=True):
        from flows.monthly import monthly_flow

        if deliver:
            self.deliver(month)
        return monthly_flow(str(self.file), None, month)

    def mlflow(self):
        """MLflow's version numbers, aliases and number of runs."""
        experiment = registry.experiment_id(self.project)
        with tracking(self.project) as client:
            versions = sorted(int(each.version) for each in client.search_model_versions("name = 'lender'"))
            aliases = client.get_registered_model("lender").aliases if versions else {}
            return versions, {k: int(v) for k, v in aliases.items()}, len(client.search_runs([experiment]))


@pytest.fixture(scope="module")
def lender(tmp_path_factory, prefect_server):
    return Lender(tmp_path_factory.mktemp("lender"))


def test_too_few_mature_loans_is_no_model_with_a_reason_and_a_report(lender):
    from flows.monitor import monitor_flow

    lender.deliver("2023-02")
    result = lender.run("2023-02")
    assert (result["decision"], result["champion"], result["challenger"]) == ("no_model", None, None)
    assert "Too few mature loans" in result["reason"] and "Too few mature" in Path(result["report"]).read_text()
    assert monitor_flow(str(lender.file))["monitoring"] is None
    with pytest.raises(SettingsError, match="no champion yet"):
        registry.stored_card(lender.project)


def test_the_first_champion_is_logged_with_its_gates_tables_and_heatmaps(lender):
    for month in range(3, 9):
        lender.deliver(f"2023-{month:02d}")
    result = lender.run("2023-09")
    assert (result["decision"], result["champion"]["version"]) == ("promoted", 1)
    with tracking(lender.project) as client:
        run = client.get_run(client.get_model_version_by_alias("lender", "champion").run_id)
    assert run.data.metrics["gini"] == run.data.metrics["gates/least_gini"] == result["challenger"]["gini"]
    assert run.data.tags["decision"] == "promoted" and run.data.params["holdout.months"] == "2"
    assert run.data.params["data_fingerprint"]
    folder = Path(run.info.artifact_uri.removeprefix("file://"))
    wanted = ["report.html", "card.json", "model/MLmodel", "tables/points.json", "tables/gates/checks.json"]
    wanted += [f"heatmaps/{each}_by_characteristic_and_month.png" for each in ("psi", "gini")]
    assert [name for name in wanted if not (folder / name).is_file()] == []
    assert not list(folder.rglob("*.pkl"))


def test_a_repeated_run_adds_nothing(lender):
    before, again = lender.mlflow(), lender.run("2023-09")
    assert (again["decision"], again["challenger"]["version"], again["repeated"]) == ("promoted", 1, True)
    assert again["ingest"]["rows_added"] == 0 and lender.mlflow() == before


def test_a_broken_feed_is_refused_and_the_corrected_one_keeps_the_champion(lender):
    before = lender.mlflow()
    lender.deliver("2023-10", lambda book: book.assign(debt_to_income=book["debt_to_income"] * 100))
    with pytest.raises(DataError, match="loans_2023-10.csv, column debt_to_income"):
        lender.run("2023-10", deliver=False)
    assert lender.mlflow() == before
    assert [each["source"] for each in registry.status(lender.project)["refused"]] == ["loans_2023-10.csv"]
    result = lender.run("2023-10")
    assert registry.status(lender.project)["refused"] == []
    assert (result["decision"], result["champion"]["version"], result["challenger"]["version"]) == ("kept", 1, 2)
    assert result["monitoring"]["version"] == 1 and lender.mlflow()[1] == {"champion": 1, "challenger": 2}


def test_a_better_challenger_waits_for_approval_and_is_promoted_on_the_record(lender, scorecard, webhook):
    lender.configure(STRONG, promotion={"approval": "manual"})
    result = lender.run("2023-11")
    assert (result["decision"], result["champion"]["version"]) == ("awaiting_approval", 1)
    assert registry.status(lender.project)["versions"][-1]["state"] == "awaiting approval"

    done = scorecard("promote", 3, "--by", "risk committee", "--reason", "minute 7", "--json", cwd=lender.file.parent)
    change = json.loads(done.stdout)["history"][-1]
    assert (change["version"], change["by"], change["reason"], change["as_of"]) == (
        3,
        "risk committee",
        "minute 7",
        "2023-11",
    )
    assert lender.mlflow()[1] == {"champion": 3, "previous": 1}
    assert lender.run("2023-11")["decision"] == "promoted"
    assert [post["event"] for post in webhook.posts] == ["awaiting_approval", "promoted"]


def test_no_run_undoes_a_rollback(lender):
    registry.roll_back(lender.project, "complaints")
    assert lender.run("2023-11")["decision"] == "kept"
    lender.configure(STRONG)  # Automatic again, so the same month is decided afresh, and gives the same card.
    same_month = lender.run("2023-11")
    assert (same_month["decision"], same_month["challenger"]["version"]) == ("kept", 3)
    assert "rolled back" in same_month["reason"]
    assert lender.run("2023-12")["decision"] == "awaiting_approval"
    assert lender.mlflow()[1] == {"champion": 1, "challenger": 4}
    with pytest.raises(SettingsError, match="nothing to roll back to"):
        registry.roll_back(lender.project)


def test_a_run_of_an_earlier_month_changes_no_champion(lender):
    result = lender.run("2023-08")
    assert (result["decision"], result["champion"]["version"], result["monitoring"]) == ("kept", 1, None)
    assert "earlier month" in result["reason"]


def test_every_version_rebuilds_after_its_month_was_delivered_again(lender):
    from flows.ingest import ingest_steps

    lender.deliver("2023-09", lambda book: book.assign(inquiries=book["inquiries"].to_numpy()[::-1]))
    ingest_steps(lender.project, None)
    for version in (1, 3):
        assert rebuild(lender.project, version).to_json() == registry.stored_card(lender.project, version)[1].to_json()


def test_a_red_champion_can_fail_the_run_after_its_page_is_written(lender, webhook):
    from flows.ingest import ingest_steps
    from flows.monitor import monitor_flow

    def drifted(book):
        return book.assign(inquiries=book["inquiries"] + 2 * (book["originated"] >= "2024-01"))

    lender.configure(STRONG, monitoring={"fail_on_red": True})
    lender.deliver("2024-01", drifted)
    ingest_steps(lender.project, None)
    with pytest.raises(DataError, match="Champion 1 is red.*inquiries"):
        monitor_flow(str(lender.file))
    assert [post["event"] for post in webhook.posts] == ["red_light"]
    status = registry.status(lender.project)
    assert Path(report := status["last_run"]["report"]).is_file()
    assert f"  Light   {report}" in status_text(status).splitlines()


def test_no_borrower_leaves_the_warehouse(lender):
    workspace = lender.project.workspace
    outside = [path for path in workspace.root.rglob("*") if path.is_file() and workspace.warehouse not in path.parents]
    assert len(outside) > 100
    assert [path for path in outside if b"ZQX" in path.read_bytes()] == []


def test_an_erased_loan_leaves_no_trace_and_the_champion_serves_on(lender, scorecard, tmp_path):
    loan, root = LOANS["loan_id"].iloc[2500], lender.project.workspace.root
    LOANS.iloc[2490:2510].to_csv(tmp_path / "applicants.csv", index=False)
    scorecard("score", tmp_path / "applicants.csv", "--table", "applicants", cwd=lender.file.parent)
    assert {"warehouse/warehouse.duckdb", "warehouse/parquet/scores/applicants.parquet"} < set(places_with(loan, root))

    done = scorecard("erase", loan, "--reason", f"{loan} asked for it", "--json", cwd=lender.file.parent)
    assert {1, 3} <= set(json.loads(done.stdout)["versions"]) and places_with(loan, root) == []
    with pytest.raises(ScorecardError, match="erase"):
        rebuild(lender.project, 1)

    lender.configure(STRONG, promotion={"approval": "manual"})
    result = lender.run("2024-02")
    assert loan in lender.file.with_name("loans_2024-02.csv").read_text() and places_with(loan, root) == []
    assert result["champion"]["version"] == result["monitoring"]["version"] == 1


def test_a_person_changes_nothing_while_mlflow_is_away(lender, monkeypatch):
    from tasks.runtime.addresses import listen

    with listen() as ours:
        port = ours.getsockname()[1]
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://user:secret@127.0.0.1:{port}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with pytest.raises(RegistryUnavailable, match="did not answer") as error:
        registry.promote(lender.project, 4)
    assert "secret" not in str(error.value)
    assert registry.stored_card(lender.project)[0] == 1


def test_a_moved_workspace_still_serves_through_mlflow(lender, tmp_path):
    from mlflow.pyfunc import load_model

    lender.file = Path(shutil.move(lender.file.parent, tmp_path / "new place é")) / "scorecard.yaml"
    champion = registry.status(lender.project)["champion"]
    with tracking(lender.project) as client:
        model = load_model(client.get_model_version_download_uri("lender", "1"))
    rows = LOANS[WEAK].head(50)
    pd.testing.assert_series_equal(model.predict(rows)["score"], Card.load(champion["card"]).score(rows)["score"])


def test_an_edited_card_and_a_newer_registry_are_refused(lender):
    path = Path(registry.status(lender.project)["champion"]["card"])
    document = json.loads(path.read_text())
    document["characteristics"][0]["bins"][0]["points"] += 50
    path.write_text(json.dumps(document))
    with pytest.raises(SettingsError, match="not the card that was registered"):
        registry.stored_card(lender.project)
    path.with_name("version.json").write_text('{"format": 99}')
    with pytest.raises(NewerFormat):
        registry.status(lender.project)


def test_a_card_with_a_leak_that_nobody_named_waits_for_approval(tmp_path, prefect_server):
    leaky = Lender(tmp_path)
    leaky.configure(None)  # All columns, and so `repaid` too.
    result = leaky.run("2023-09")
    assert (result["decision"], result["champion"]) == ("awaiting_approval", None)
    assert "(a leak): repaid" in result["reason"] and "Possible leak in repaid" in result["warnings"][0]
