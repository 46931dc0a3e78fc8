"""Which light is the champion's, what waits for a person, and the overview's charts, on a made-up registry."""

from dataclasses import replace
from datetime import UTC, datetime

import duckdb
import pytest

from scorecard_core.governance import Change, History
from scorecard_core.months import parse_month
from tasks import registry
from tasks.project.lock import workspace_lock
from tasks.registry.life import life_of
from tasks.registry.live_light import live_light
from tasks.registry.overview import status_text
from tasks.registry.runs import Run
from tasks.registry.state import Registry
from tasks.registry.waiting import waiting_for
from tasks.reports.life import MonthLine, on_the_calendar, render_life
from tasks.warehouse import erase_loans
from tasks.warehouse.storage.connection import database_file
from tests.lenders import Lender, vintage


def run(month, monitored=None, light=None, created="2025-01-20"):
    at = f"{created}T06:00:00.000+00:00"
    return Run(
        f"{month}-{at}", "retrain", month, at, "kept", [], {}, "", {}, None, None, monitored, light, [], [], [], 0, True
    )


def history(*changes):
    return History(tuple(Change(action, version, month, "Ann", "") for action, version, month in changes))


FIRST = [("promote", 1, "2024-01")]
BACK = [*FIRST, ("promote", 2, "2024-03"), ("rollback", 1, "2024-06")]


@pytest.mark.parametrize(
    ("changes", "runs", "colour"),
    [
        pytest.param(BACK[:2], [("2024-03", 1, "red")], None, id="not its predecessor's"),
        pytest.param(BACK, [("2024-03", 1, "red"), ("2024-06", 2, "green")], "red", id="red until cleared"),
        pytest.param(BACK, [("2024-03", 1, "green"), ("2024-06", 2, "red")], None, id="an old green lapses"),
        pytest.param(BACK, [("2024-03", 1, "red"), ("2024-06", 1, "amber")], "amber", id="monitored again"),
        pytest.param(FIRST, [("2024-05", 1, "red"), ("2024-02", 1, "green")], "red", id="an earlier month run later"),
        pytest.param(FIRST, [("2024-05", 1, "red"), ("2024-05", 1, "green")], "green", id="the month run again"),
        pytest.param(FIRST, [("2024-05", 1, "red"), ("2024-06", 1, None)], "red", id="an import gives none"),
        pytest.param(FIRST, [("2024-05", 1, "red"), ("2025-06", 1, "green")], "red", id="a month past the data"),
        pytest.param([("promote", 1, None)], [(None, 1, "green"), (None, 1, "red")], "red", id="no dates"),
    ],
)
def test_the_light_is_the_live_versions_own(changes, runs, colour):
    stored = [run(*each, created=f"2025-01-1{place}") for place, each in enumerate(runs)]
    assert live_light(Registry(history(*changes), [], stored), parse_month("2024-06")).colour == colour


def kinds(project, runs=(), data_ends="2024-12", today="2025-01-21"):
    now, stored = datetime.fromisoformat(today).replace(tzinfo=UTC), Registry(History(), [], list(runs))
    return [each.kind for each in waiting_for(project, stored, None, parse_month(data_ends), now)]


@pytest.mark.parametrize(
    ("month", "schedule", "today", "late"),
    [
        pytest.param("2024-12", None, "2025-02-05T05:00", False, id="before the firing"),
        pytest.param("2024-12", None, "2025-02-05T07:00", True, id="after it"),
        pytest.param("2012-12", None, "2025-06-01", False, id="old data, run by hand"),
        pytest.param("2024-10", {"cron": "0 6 5 * *"}, "2025-01-21", True, id="scheduled, and never in time"),
        pytest.param("2024-12", {"cron": "0 6 5 1,4,7,10 *"}, "2025-03-30", False, id="quarterly"),
        pytest.param("2024-12", {"wait_for_snapshot": False}, "2025-06-01", False, id="no new data is expected"),
        pytest.param(None, {"cron": "0 6 5 * *"}, "2025-06-01", False, id="no dates"),
    ],
)
def test_a_month_is_late_only_by_a_calendar_that_the_project_keeps(tmp_path, month, schedule, today, late):
    project = Lender(tmp_path, **{"schedule": schedule} if schedule else {}).project
    assert kinds(project, [run(month)], today=today) == (["late"] if late else [])


def test_an_unfinished_run_waits_unless_a_command_is_at_work(tmp_path):
    project, runs = (
        Lender(tmp_path).project,
        [run("2024-11", created="2024-12-05"), replace(run("2024-12"), finished=False)],
    )
    assert kinds(project, runs) == ["unfinished"]
    with workspace_lock(project):
        assert kinds(project, runs) == []


@pytest.fixture
def lender(tmp_path):
    lender = Lender(tmp_path)
    lender.deliver("2023-01.csv", vintage("2023-01")).ingest()
    assert status_text(registry.status(lender.project)).startswith("test: nothing is waiting for you.")
    return lender


def test_a_refused_delivery_comes_first_once_until_it_is_replaced(lender):
    for factor in (100, 1000):
        lender.deliver("<b>2023-02.csv", vintage("2023-02").eval(f"amount = amount * {factor}")).refusal()
    (refused,) = registry.status(lender.project)["waiting"]
    assert "Delivery 3 (<b>2023-02.csv) is refused" in refused["what"] and "unit_change" in refused["why"]
    assert "scorecard accept 3" in refused["to_do"]
    head = render_life(life_of(lender.project, {})).partition("<header")[2].partition("</header>")[0]
    assert "(&lt;b&gt;2023-02.csv) is refused" in head and 'href="quality/' in head
    assert kinds(lender.project, [run("2024-12")], today="2025-03-01") == ["refused", "late"]
    lender.deliver("<b>2023-02.csv", vintage("2023-02")).ingest()
    assert kinds(lender.project) == []


def test_an_unreadable_file_cannot_be_accepted_and_waits_no_more_once_taken_away(lender):
    (stray := lender.folder / "in" / "stray.parquet").write_bytes(b"PAR1 and no more")
    lender.refusal()
    assert "accept" not in registry.status(lender.project)["waiting"][0]["to_do"]
    stray.unlink()
    lender.deliver("2023-02.csv", vintage("2023-02")).ingest()
    assert kinds(lender.project) == []


def test_an_unfinished_erasure_waits_and_so_does_a_warehouse_that_cannot_be_read(lender):
    erase_loans(lender.project, [vintage("2023-01")["loan_id"][0]], "asked")
    assert kinds(lender.project) == []
    with duckdb.connect(database_file(lender.project)) as warehouse:
        warehouse.execute("UPDATE erasures SET finished = false")
    assert kinds(lender.project) == ["erasure"]
    database_file(lender.project).write_bytes(b"no database" * 999)
    assert kinds(lender.project) == ["unread"]


def test_each_point_of_a_chart_has_one_version_and_every_month_its_place():
    def line(month, version, **figures):
        return MonthLine(month, "kept", version, None, "green", "", figures, None, {})

    lines = [
        line("2024-11", 1, gini=0.5),
        line("2025-02", 1, gini=0.4),
        line("2025-02", 2),
        line("2025-03", 2, gini=0.6),
    ]
    table = on_the_calendar(lines, "gini")
    assert table["month"].unique().tolist() == ["2024-11", "2024-12", "2025-01", "2025-02", "2025-03"]
    points = [("Version 1", "2024-11", 0.5), ("Version 1", "2025-02", 0.4), ("Version 2", "2025-03", 0.6)]
    assert list(table.dropna().itertuples(index=False, name=None)) == points
