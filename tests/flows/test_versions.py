"""A version holds all that leads to a decision: what an edit of the project file does to it, and what it does not."""

import json
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
import yaml

from scorecard_core import Card, DataError
from scorecard_core.months import parse_month
from scorecard_core.simulation import known_at, simulate_loans
from tasks import registry
from tasks.project import load_project
from tasks.reading import locate
from tasks.retraining.live_cutoff import change_cutoff
from tasks.retraining.rebuilding import rebuild
from tasks.scoring import Order, choose_card, score_order
from tasks.scoring.card_export import export_card

LOANS = simulate_loans("2023-01", 11, 600, window_months=3)
SLIPS = LOANS.loc[LOANS.index.repeat(LOANS["missed_payments"] + LOANS["inquiries"]), ["loan_id", "originated"]]
SLIPS = SLIPS.assign(days=np.arange(len(SLIPS)) % 89 + 1)
LOANS = LOANS[["loan_id", "originated", "bureau_score", "housing", "income", "amount", "default_date"]]
SETTINGS = {
    "name": "lender",
    "data": {
        "source": "loans.csv",
        "id": "loan_id",
        "originated": "originated",
        "derive": {"bureau": "bureau_score / 10"},
        "join": {"slips": {"source": "slips.csv", "key": "loan_id", "summarise": {"slips": "count(*)"}}},
    },
    "outcome": {"kind": "event_date", "column": "default_date", "window_months": 3},
    "features": {"include": ["bureau", "housing", "income", "slips"]},
    "card": {"force": ["bureau", "housing", "income", "slips"]},
    "holdout": {"months": 2},
}
APPLICANTS = LOANS.tail(600).drop(columns="default_date").assign(slips=np.arange(600) % 5).reset_index(drop=True)


class Lender:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "scorecard.yaml"

    @property
    def project(self):
        return load_project(self.file)

    def edit(self, key, value):
        settings = place = yaml.safe_load(self.file.read_text())
        *path, last = key.split(".")
        for step in path:
            place = place.setdefault(step, {})
        place[last] = value
        self.file.write_text(yaml.safe_dump(settings))

    def run(self, month, change=lambda rows: rows):
        from flows.monthly import monthly_flow

        change(known_at(LOANS, month)).to_csv(self.folder / "loans.csv", index=False)
        return monthly_flow(str(self.file), None, month)

    def score(self, rows=None, month=None, version=None):
        """The scored rows, and all that the command would say."""
        project, source = self.project, None
        if rows is not None:
            rows.to_csv(source := self.folder / "batch.csv", index=False)
        order = Order.asked(project, source, month and parse_month(month), self.folder / "scored.csv", None, None)
        result = score_order(order, choose_card(project, version=version), project.scoring)
        return pd.read_csv(self.folder / "scored.csv"), result.summary

    def export(self):
        file = self.folder / "card.sql"
        notes = export_card(choose_card(self.project), "sql", locate(file), "applications", "duckdb", ())
        return file.read_text(), " ".join(notes)

    def in_every_channel(self, rows):
        """The scores, which must be the same in all."""
        from mlflow.pyfunc import load_model

        card = Path(registry.status(self.project)["champion"]["card"])
        scores = self.score(rows)[0]["score"].tolist()
        assert Card.load(card).score(rows)["score"].tolist() == scores
        assert load_model(str(card.with_name("model"))).predict(rows)["score"].tolist() == scores
        assert duckdb.connect().register("applications", rows).sql(self.export()[0]).df()["score"].tolist() == scores
        return scores

    @property
    def warnings(self):
        return " ".join(registry.status(self.project)["warnings"])

    @property
    def history(self):
        return [(each["action"], each["version"]) for each in registry.status(self.project)["history"]]


@pytest.fixture(scope="module")
def first_month(tmp_path_factory, prefect_server):
    lender = Lender(tmp_path_factory.mktemp("first"))
    lender.file.write_text(yaml.safe_dump(SETTINGS))
    SLIPS.drop(columns="originated").to_csv(lender.folder / "slips.csv", index=False)
    assert lender.run("2023-09")["decision"] == "promoted"
    return lender.folder


@pytest.fixture
def lender(first_month, tmp_path):
    return Lender(shutil.copytree(first_month, tmp_path / "lender"))


def new_feed(rows):
    housing = rows["housing"].replace({"rent": "TENANT"})
    return rows.assign(housing=housing).rename(columns={"income": "gross_pay"})


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("data.derive.bureau", "bureau_score / 11", "data.derive.bureau"),
        ("data.join.slips.summarise.slips", "count(CASE WHEN days > 30 THEN 1 END)", "summarise.slips"),
        ("data.recode", {"housing": {"rent": "owner"}}, "data.recode.housing"),
        ("data.missing_values", [-9], "data.missing_values"),
        ("data.rename", {"income": "amount", "amount": "income"}, "data.rename"),
        ("data.types", {"bureau_score": "text"}, ""),
        ("card.bar", ["housing"], ""),
    ],
)
def test_an_edit_changes_no_score_and_no_export_and_is_named(lender, key, value, named):
    before = lender.score(APPLICANTS)[0], lender.score(month="2023-09")[0], lender.export()[0]
    if key == "card.bar":
        lender.edit("card.force", [])
    lender.edit(key, value)
    (batch, said), (month, _), (sql, notes) = lender.score(APPLICANTS), lender.score(month="2023-09"), lender.export()
    assert batch.equals(before[0]) and month.equals(before[1]) and sql == before[2]
    assert named in said and named in notes and named in lender.warnings
    assert "unfit" not in said + lender.warnings


def test_the_next_run_registers_the_champion_with_a_preparation_that_follows_the_feed(lender):
    scores = lender.in_every_channel(APPLICANTS)
    lender.edit("data.recode", {"housing": {"TENANT": "rent"}})
    lender.edit("data.rename", {"gross_pay": "income"})
    assert "scorecard run" in lender.score(new_feed(APPLICANTS))[1]
    result = lender.run("2023-10", new_feed)
    assert lender.history == [("promote", 1), ("reregister", 2)] and result["monitoring"]["version"] == 2
    assert any("Version 2 is version 1 with" in each for each in result["warnings"]) and lender.warnings == ""
    assert lender.in_every_channel(new_feed(APPLICANTS)) == scores == lender.in_every_channel(APPLICANTS)
    assert rebuild(lender.project, 2) == registry.stored_card(lender.project, 2)[1]
    assert "it was another: --version 1" in lender.score(month="2023-09")[1]
    assert lender.run("2023-10", new_feed)["repeated"] and len(lender.history) == 2


def test_a_formula_that_follows_a_new_unit_is_taken_over(lender):
    def in_tenths(rows):
        return rows.assign(bureau_tenths=rows["bureau_score"] * 10).drop(columns="bureau_score")

    scores = lender.in_every_channel(APPLICANTS)
    lender.edit("data.derive.bureau", "bureau_tenths / 100")
    lender.run("2023-10", in_tenths)
    assert lender.history[1] == ("reregister", 2)
    assert lender.in_every_channel(in_tenths(APPLICANTS)) == scores


def test_codes_that_move_the_training_loans_wait_for_a_person(lender):
    scores = lender.in_every_channel(APPLICANTS)
    lender.edit("data.recode", {"housing": {"rent": "owner"}})
    lender.edit("promotion.approval", "manual")
    result = lender.run("2023-09")
    assert result["champion"]["version"] == 1 and "scorecard promote 2" in lender.warnings
    assert lender.in_every_channel(APPLICANTS) == scores
    registry.promote(lender.project, 2, "Renters are to count as owners")
    assert lender.in_every_channel(APPLICANTS) != scores and "data.recode" not in lender.warnings


def test_a_champion_is_judged_by_its_own_summary_and_the_challenger_learns_the_new_one(lender):
    first = json.loads(Path(registry.status(lender.project)["last_run"]["report"]).with_name("run.json").read_text())
    lender.edit("data.join.slips.summarise.slips", "count(*) * 1000")
    result = lender.run("2023-09")
    gates = json.loads(Path(result["report"]).with_name("results.json").read_text())["sections"]["gates"]["figures"]
    assert lender.history == [("promote", 1)] and gates["champion_gini"] == pytest.approx(first["gini"])
    (join,) = Card.load(result["challenger"]["card"]).preparation.joins
    assert join.columns[0].source == "count(*) * 1000"


def test_a_new_definition_of_bad_waits_and_the_lights_keep_to_the_old_one(lender):
    lender.edit("outcome.window_months", 2)
    assert "outcome.window_months from 3 to 2" in lender.warnings
    lender.edit("features.exclude", ["income"])  # An unfit champion gives way to any sound card.
    lender.edit("features.include", ["bureau", "housing", "slips"])
    lender.edit("card.force", [])
    result = lender.run("2023-10")
    assert result["decision"] == "awaiting_approval" and "definition of bad" in result["reason"]
    assert [each for each in result["monitoring"]["red"] if "unfit" not in each] == []
    registry.promote(lender.project, result["challenger"]["version"], "The committee's new definition")
    assert lender.warnings == ""


def test_a_new_cut_off_has_its_own_report_and_outlives_retention(lender):
    lender.edit("privacy.keep_replaced_months", 0)
    from flows.ingest import ingest_steps

    for month in ("2023-10", "2023-11"):
        known_at(LOANS, month).to_csv(lender.folder / "loans.csv", index=False)
        ingest_steps(lender.project, None)
        if month == "2023-10":
            cutoff = change_cutoff(lender.project, "Growth", rate=0.9)["cutoff"]["after"]
    first, second = registry.status(lender.project)["versions"]
    shown = json.loads(Path(second["report"]).with_name("results.json").read_text())
    assert second["report"] != first["report"] and (shown["version"], shown["card"]["cutoff"]) == (2, cutoff)
    assert rebuild(lender.project, 2) == registry.stored_card(lender.project, 2)[1]


def test_a_version_gives_its_own_reasons_again(lender):
    reasons = ["reason_1", "reason_2"]
    before = lender.score(APPLICANTS)[0][reasons]
    lender.edit("scoring", {"reason_method": "cutoff", "wording": {"housing": "Where you live"}})
    today, said = lender.score(APPLICANTS)
    assert not today[reasons].equals(before) and "reason_method" in said and "worded" in said
    assert lender.score(APPLICANTS, version=1)[0][reasons].equals(before)


def test_a_name_that_only_the_project_knows_finds_a_column_but_replaces_none(lender):
    before = lender.score(APPLICANTS)[0]
    lender.edit("data.rename", {"amount": "income"})
    assert lender.score(APPLICANTS)[0].equals(before)
    assert lender.score(APPLICANTS.assign(amount=APPLICANTS["income"]).drop(columns="income"))[0].equals(before)
    with pytest.raises(DataError, match="income"):
        lender.score(APPLICANTS.drop(columns=["income", "amount"]))
