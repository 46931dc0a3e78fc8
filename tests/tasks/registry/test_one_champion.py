"""`status`, the overview, the champion's report and MLflow name one champion and one light, whatever was done.

The tests run in order on one workspace, with the flows' own steps and no Prefect.
"""

import html
import json
import re
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pandas as pd
import pytest

from flows.finishing import finish_interrupted
from flows.ingest import ingest_steps
from flows.retrain import retrain_steps
from scorecard_core.months import parse_month
from scorecard_core.record import RunRecord
from tasks import registry
from tasks.incumbent.registering import import_card
from tasks.incumbent.table import TableFile
from tasks.project import load_project
from tasks.registry.location import tracking
from tasks.registry.overview import status_text
from tasks.registry.publishing import logged_run
from tasks.reports import writing
from tasks.retraining.live_cutoff import change_cutoff
from tasks.runtime.pages import Pages
from tests.pages import layout_faults

pytestmark = pytest.mark.slow

POINTS = "characteristic,bin,points\nbase,,100\ninquiries,< 1,{}\n,>= 1,0\nincome,Missing,0\n,< 30000,0\n,>= 30000,5\n"


@pytest.fixture(scope="module")
def lender(tmp_path_factory, small_lender):
    folder = tmp_path_factory.mktemp("lender")
    features = {"include": ["bureau_score", "utilisation", "income", "inquiries"]}
    deliver = small_lender(folder, "2023-12", 12, 500, features=features, promotion={"approval": "manual"})
    deliver("2023-09")
    lender = SimpleNamespace(folder=folder, deliver=deliver, project=load_project(folder / "scorecard.yaml"))
    ingest_steps(lender.project, None)
    return lender


def run(lender, month):
    unfinished = finish_interrupted(lender.project)
    ingest_steps(lender.project, parse_month(month))
    return retrain_steps(lender.project, unfinished, parse_month(month), {})


def configure(lender, **sections):
    file = lender.folder / "scorecard.yaml"
    file.write_text(json.dumps(json.loads(file.read_text()) | sections))
    lender.project = load_project(file)


def bring(lender, points):
    (file := lender.folder / "points.csv").write_text(POINTS.format(points))
    return import_card(lender.project, TableFile(file, 105), "In use", by="Ann")


def drifted(book):
    """More inquiries in October, which only the imported card feels much."""
    return book.assign(inquiries=book["inquiries"] + book["originated"].between("2023-10-01", "2023-10-31"))


def served(project, path=""):
    return Pages(project, {}, "", "")(SimpleNamespace(method="GET", path=path)).body


def words(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", page)).split())


def named_in(text):
    found = re.search(r"Version (\d+) is the champion.*?(?:Its latest light is (\w+)|It has no light yet)", text)
    return int(found[1]), found[2]


def report_of(project, version):
    return Path(next(each for each in registry.status(project)["versions"] if each["version"] == version)["report"])


def sign_offs(project, version):
    """Those of a version's report, of which MLflow must hold the same copy."""
    report = report_of(project, version)
    with tracking(project) as client:
        copies = Path(client.get_run(logged_run(project, report.parent.name)).info.artifact_uri.removeprefix("file://"))
    for name in ("report.html", "report.xlsx", "results.json"):
        assert (copies / name).read_bytes() == report.with_name(name).read_bytes(), name
    found = RunRecord.load(report.with_name("results.json")).sections["sign_offs"]
    table = json.loads((copies / "tables/sign_offs/sign_offs.json").read_text())
    assert pd.DataFrame(**table)["action"].tolist() == found.tables["sign_offs"]["action"].tolist()
    return found


def champion_and_light(project):
    """What all of them say."""
    status = json.loads(json.dumps(registry.status(project)))
    version, colour = status["champion"]["version"], status["light"]["colour"]
    with tracking(project) as client:
        model = client.get_registered_model(project.name)
    said = {
        "--json": (status["light"]["version"], colour),
        "status": named_in(status_text(status)),
        "overview": named_in(words(served(project))),
        "report": named_in(words(report_of(project, version).read_text())),
        "its record": (sign_offs(project, version).figures["live"], colour),
        "MLflow's alias": (int(model.aliases["champion"]), colour),
        "MLflow's tags": (
            int(model.tags["champion_version"]),
            model.tags["champion_light"].replace("none yet", "") or None,
        ),
    }
    assert said == dict.fromkeys(said, (version, colour))
    assert ("red_light" in waiting(project)) == (colour == "red")
    return version, colour


def waiting(project):
    found, overview = registry.status(project), words(served(project))
    for each in found["waiting"]:
        for text in (overview, status_text(found)):
            assert text.index(each["what"]) < text.index(each["to_do"]) < text.index(" is the champion")
    assert ("Nothing is waiting for you" in overview) == (not found["waiting"])
    return [each["kind"] for each in found["waiting"]]


def last_change(found):
    return tuple(found.tables["sign_offs"][["version", "action"]].iloc[-1])


def test_an_imported_champion_has_no_light_and_its_report_is_written_once(lender):
    with mock.patch.object(writing, "write_documents", wraps=writing.write_documents) as written:
        bring(lender, 20)
    assert champion_and_light(lender.project) == (1, None) and waiting(lender.project) == []
    assert last_change(sign_offs(lender.project, 1)) == (1, "Imported") and written.call_count == 1


def test_a_month_gives_it_a_light_and_holds_a_challenger(lender):
    lender.deliver("2023-10", drifted)
    assert run(lender, "2023-10")["decision"] == "awaiting_approval"
    assert champion_and_light(lender.project) == (1, "red")
    assert waiting(lender.project) == ["red_light", "awaiting_approval"]


def test_mlflow_tells_the_ginis_apart_and_counts_steps_in_months(lender):
    with tracking(lender.project) as client:
        logged = client.get_run(logged_run(lender.project, report_of(lender.project, 2).parent.name))
        series = client.get_metric_history(logged.info.run_id, "monthly/drift/score_psi")
    assert sorted(each.step for each in series) == list(range(-9, 1))
    metrics, note = logged.data.metrics, logged.data.tags["mlflow.note.content"]
    assert f"`champion/gini` {metrics['champion/gini']:.3f} monitors version 1" in note and "loans of 2023-08" in note
    assert f"`champion_gini` {metrics['champion_gini']:.3f} is that of version 1" in note


def test_an_import_beside_a_champion_waits_and_changes_no_light(lender):
    assert bring(lender, 30)["decision"] == "awaiting_approval"
    assert champion_and_light(lender.project) == (1, "red")
    held = registry.status(lender.project)["waiting"][-1]
    assert "scorecard promote 3" in held["to_do"] and "wait too: version 2" in held["why"]


def test_the_overview_can_be_read_on_a_phone_at_a_desk_and_on_paper(lender, browser):
    page = browser.new_page()
    page.set_content(served(lender.project))
    assert layout_faults(page) == []


def test_a_promotion_reaches_the_reports_of_who_comes_who_leaves_and_who_waited(lender):
    registry.promote(lender.project, 2, "Minute 7", "the committee")
    assert champion_and_light(lender.project) == (2, None) and waiting(lender.project) == []
    left, came, overtaken = (sign_offs(lender.project, version) for version in (1, 2, 3))
    assert came.figures == {"live": 2, "champion": 2} and overtaken.figures == {"live": 2} and left.figures["live"] == 2
    assert {last_change(each) for each in (left, came, overtaken)} == {(2, "Promoted")}
    assert "is the champion" not in left.summary + overtaken.summary


def test_a_new_cutoff_is_a_version_with_a_light_of_its_own(lender):
    version = change_cutoff(lender.project, "Growth", rate=0.8)["version"]
    assert champion_and_light(lender.project) in {(version, "green"), (version, "amber"), (version, "red")}
    assert last_change(sign_offs(lender.project, 2)) == last_change(sign_offs(lender.project, version))


def test_a_rollback_brings_back_that_versions_own_light(lender):
    registry.roll_back(lender.project)
    assert champion_and_light(lender.project) == (2, None)
    assert last_change(sign_offs(lender.project, 4)) == (2, "Restored by a rollback")


@pytest.mark.parametrize("place", ["tasks.reports.writing.write_documents", "tasks.registry.publishing.renew_report"])
def test_the_next_run_finishes_a_change_that_was_killed(lender, place):
    version = 3 if "writing" in place else 1
    with mock.patch(place, side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        registry.promote(lender.project, version)
    assert run(lender, "2023-10")["repeated"]
    assert champion_and_light(lender.project) == (version, "red" if version == 1 else None)


def test_a_run_of_an_earlier_month_does_not_clear_a_red_light(lender):
    assert run(lender, "2023-09")["monitoring"]["light"] in ("green", "amber")
    assert champion_and_light(lender.project) == (1, "red")


def test_a_champion_that_follows_the_feed_is_named_in_the_report_of_its_points(lender):
    configure(lender, data=json.loads(lender.project.file.read_text())["data"] | {"rename": {"pay": "income"}})
    lender.deliver("2023-11", lambda book: drifted(book).rename(columns={"income": "pay"}))
    result = run(lender, "2023-11")
    version = result["champion"]["version"]
    assert registry.status(lender.project)["history"][-1]["action"] == "reregister"
    assert champion_and_light(lender.project) == (version, result["monitoring"]["light"])
    assert "with the points of version 1" in sign_offs(lender.project, version).summary


def test_a_damaged_report_does_not_stand_in_the_way_of_a_rollback(lender, capsys):
    report_of(lender.project, 1).with_name("results.json").write_text("{")
    assert registry.roll_back(lender.project).version == 3
    assert "could not be brought up to date" in capsys.readouterr().err


def test_an_automatic_promotion_is_in_its_own_report_which_is_written_once(tmp_path, small_lender):
    small_lender(tmp_path, "2023-08")("2023-08")
    lender = SimpleNamespace(project=load_project(tmp_path / "scorecard.yaml"))
    with mock.patch.object(writing, "write_documents", wraps=writing.write_documents) as written:
        assert run(lender, "2023-08")["decision"] == "promoted"
    found = sign_offs(lender.project, 1)
    assert (found.figures, last_change(found), written.call_count) == ({"live": 1}, (1, "Promoted"), 1)
    assert champion_and_light(lender.project) == (1, None)
