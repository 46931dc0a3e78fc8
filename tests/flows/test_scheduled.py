"""The scheduled flow, run as Prefect runs it: from a flow run that was scheduled for some past moment."""

import shutil
import threading
from datetime import UTC, datetime

import pytest

from scorecard_core.errors import DataError, SettingsError
from tasks.project import load_project
from tasks.registry.runs import all_runs


def fire(folder, year, month, day=5, hour=6):
    from prefect import get_client
    from prefect.flow_engine import run_flow
    from prefect.states import Scheduled

    from flows.scheduled import scheduled_flow

    parameters = {"config": str(folder / "scorecard.yaml")}
    state = Scheduled(scheduled_time=datetime(year, month, day, hour, tzinfo=UTC))
    with get_client(sync_client=True) as client:
        flow_run = client.create_flow_run(scheduled_flow, parameters=parameters, state=state)
    return [result["as_of"] for result in run_flow(scheduled_flow, flow_run, parameters)]


def test_months_are_caught_up_in_order_and_a_late_one_is_waited_for(prefect_server, small_lender, tmp_path, webhook):
    schedule = {"timezone": "Asia/Tokyo", "retries": 2, "retry_minutes": 0.001}
    deliver = small_lender(tmp_path, "2024-05", months=5, loans_per_month=60, schedule=schedule)
    deliver("2024-01")
    assert fire(tmp_path, 2024, 1, day=31, hour=20) == ["2024-01"]  # It is February in Tokyo.

    # February's file is there and March's is late: the first is run, the second looked for and then reported.
    deliver("2024-02")
    with pytest.raises(DataError, match="data of 2024-03 has not come; the latest is of 2024-02"):
        fire(tmp_path, 2024, 4)
    assert [(post["event"], post["details"]) for post in webhook.posts] == [("late", {"as_of": "2024-03"})]

    # March's and April's files come while the next run waits.
    project_file = tmp_path / "scorecard.yaml"
    project_file.write_text(project_file.read_text().replace('"retries": 2', '"retries": 2000'))
    threading.Timer(1.5, lambda: [deliver("2024-03"), deliver("2024-04")]).start()
    assert fire(tmp_path, 2024, 5) == ["2024-03", "2024-04"]
    assert [run.as_of for run in all_runs(load_project(project_file))] == ["2024-01", "2024-02", "2024-03", "2024-04"]
    assert fire(tmp_path, 2024, 3) == []

    # A refused file is reported at once, however many looks are left.
    deliver("2024-05", lambda book: book.drop(columns="income"))
    with pytest.raises(DataError, match="income"):
        fire(tmp_path, 2024, 6)
    assert [post["event"] for post in webhook.posts] == ["late", "failed"]


def test_a_missing_batch_holds_up_no_later_month(prefect_server, small_lender, tmp_path, webhook):
    scoring = {"source": "batch_{month}.csv", "output": "scored_{month}.csv"}
    deliver = small_lender(tmp_path, "2024-10", months=10, scoring=scoring, notify={"events": ["failed"]})
    for month in ("2024-08", "2024-09", "2024-10"):
        deliver(month)
    for month in ("2024-08", "2024-10"):
        shutil.copy(tmp_path / "loans_2024-08.csv", tmp_path / f"batch_{month}.csv")
    assert fire(tmp_path, 2024, 9) == ["2024-08"]
    with pytest.raises(DataError, match="no batch was scored for 2024-09"):
        fire(tmp_path, 2024, 11)
    assert sorted(path.name for path in tmp_path.glob("scored_*")) == ["scored_2024-08.csv", "scored_2024-10.csv"]
    assert "scorecard score --as-of 2024-09" in webhook.posts[-1]["message"]


def test_a_project_file_that_was_broken_since_the_last_run_is_reported(prefect_server, tmp_path, webhook):
    (tmp_path / "scorecard.yaml").write_text("name: [")
    with pytest.raises(SettingsError):
        fire(tmp_path, 2024, 6)
    (post,) = webhook.posts
    assert post["event"] == "failed" and "not valid YAML" in post["message"]
