"""The live cut-off, scored batches and an unfit champion, on one workspace. The tests run in order."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from scorecard_core import DataError, SettingsError
from scorecard_core.months import parse_month
from scorecard_core.record import RunRecord
from tasks import registry
from tasks.registry.runs import all_runs, run_folder, save_run
from tasks.retraining.live_cutoff import change_cutoff
from tasks.retraining.rebuilding import rebuild
from tests.flows.test_monthly import LOANS, STRONG, Lender
from tests.tasks.reports.reading import faults_of


@pytest.fixture(scope="module")
def lender(tmp_path_factory, prefect_server):
    lender = Lender(tmp_path_factory.mktemp("lending"))
    lender.configure(STRONG)
    lender.run("2023-09")
    return lender


def approval(lender):
    newest = LOANS[LOANS["originated"].between("2023-08-01", "2023-09-30")]
    return (registry.stored_card(lender.project)[1].score(newest)["decision"] == "accept").mean()


def test_a_month_past_the_data_is_refused_and_one_that_was_run_before_does_not_count(lender):
    with pytest.raises(DataError, match="does not reach the end of 2024-09"):
        lender.run("2024-09", deliver=False)
    mistyped = replace(all_runs(lender.project)[0], name="2024-09-retrain-0", as_of="2024-09", created="")
    save_run(lender.project, mistyped)
    assert registry.last_month_run(lender.project) == parse_month("2023-09")
    (run_folder(lender.project, mistyped.name) / "run.json").unlink()


@pytest.mark.parametrize(
    ("given", "told"), [({}, "names no cutoff.rule"), ({"score": 55}, "outside this card's"), ({"rate": 70}, "a share")]
)
def test_a_slip_changes_no_cut_off(lender, given, told):
    with pytest.raises(SettingsError, match=told):
        change_cutoff(lender.project, "Why not", **given)
    assert registry.stored_card(lender.project)[0] == 1


def test_a_new_cut_off_is_a_version_on_the_record(lender, scorecard, webhook):
    before, old = approval(lender), registry.stored_card(lender.project)[1]
    done = scorecard("cutoff", "--approval-rate", 0.9, "--reason", "Growth", "--json", cwd=lender.file.parent)
    result, (number, card) = json.loads(done.stdout), registry.stored_card(lender.project)
    assert result["approval"] == {"before": before, "after": approval(lender)} and 0.9 <= approval(lender) < 0.92
    assert number == 2 and card.table().equals(old.table()) and rebuild(lender.project, 2) == card
    assert "Growth" in result["history"][-1]["reason"] and "share accepted goes from" in webhook.posts[0]["message"]
    assert lender.mlflow()[1] == {"champion": 2, "previous": 1}
    assert not change_cutoff(lender.project, "Again", rate=0.9)["changed"]


def test_a_batch_in_another_unit_is_scored_as_ever_and_warned_of(lender, scorecard):
    folder, batch = lender.file.parent, LOANS.tail(800).assign(income=lambda loans: loans["income"] * 100)
    batch.to_csv(folder / "batch.csv", index=False)
    (said,) = json.loads(scorecard("score", "batch.csv", "-o", "a.csv", "--json", cwd=folder).stdout)["warnings"]
    card = registry.stored_card(lender.project)[1]
    assert said.startswith("income: ") and pd.read_csv(folder / "a.csv")["score"].tolist() == card.total(batch).tolist()
    card.save(folder / "card.json")
    assert (
        said
        in scorecard(
            "score", "batch.csv", "-o", "b.csv", "--card", "card.json", "--strict", cwd=folder, status=3
        ).stderr
    )
    assert not (folder / "b.csv").exists()


def test_the_month_shows_the_applicants_and_a_policy_that_is_not_live(lender, browser):
    lender.configure(STRONG, cutoff={"rule": "approval_rate", "approval_rate": 0.5})
    result = lender.run("2023-10")
    assert result["decision"] == "kept" and "is not what is live" in result["warnings"][0]
    assert "800 applicants" in result["monitoring"]["red"][0] and "income" in result["monitoring"]["red"][0]
    report = Path(result["report"])
    assert (
        "applicants" in RunRecord.load(report.with_name("results.json")).sections and faults_of(browser, report) == []
    )
    assert list(report.parent.glob("heatmaps/*applicant_psi*.png"))
    assert change_cutoff(lender.project, "As the policy says")["approval"]["after"] == pytest.approx(0.5, abs=0.03)
    assert registry.status(lender.project)["warnings"] == []


def test_a_champion_with_a_protected_column_is_unfit_and_gives_way(lender, scorecard, webhook):
    lender.configure(None, card={"retrain": "keep_bins"})
    lender.file.write_text(lender.file.read_text().replace("include: null", "{protected: [income], exclude: [repaid]}"))
    assert "income, which is now protected" in registry.status(lender.project)["warnings"][0]
    assert "unfit" in scorecard("score", "batch.csv", "-o", "a.csv", cwd=lender.file.parent).stdout
    old = registry.stored_card(lender.project)[1]
    result = lender.run("2023-10")
    assert result["decision"] == "promoted" and result["warnings"] == []
    assert result["approval"]["after"] == pytest.approx(result["approval"]["before"], abs=0.015)
    assert webhook.posts[-1]["details"]["approval"] == result["approval"]
    number, card = registry.stored_card(lender.project)
    assert "income" not in card.columns and rebuild(lender.project, number) == card
    newest = LOANS[LOANS["originated"].between("2023-09-01", "2023-10-31")]
    flipped = (old.score(newest)["decision"] != card.score(newest)["decision"]).mean()
    changes = RunRecord.load(Path(result["report"]).with_name("results.json")).sections["changes"]
    assert flipped > 0 and f"{flipped:.1%} of them get another decision" in changes.summary


def test_a_champion_whose_column_is_lost_is_unfit_and_gives_way(lender):
    from flows.ingest import ingest_steps

    lender.configure([name for name in STRONG if name != "housing"])
    lender.deliver("2023-11", lambda book: book.drop(columns="housing"))
    ingest_steps(lender.project, None)
    assert "housing, which is no longer delivered" in registry.status(lender.project)["warnings"][0]
    result = lender.run("2023-11", deliver=False)
    assert result["decision"] == "promoted" and result["approval"]["after"] == pytest.approx(0.5, abs=0.03)
