"""The applicants that scored batches make."""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scorecard_core.months import parse_month
from tasks.project import load_project
from tasks.registry.documents import now
from tasks.scoring import Order, choose_card, score_order
from tasks.scoring.explanation import explain
from tasks.warehouse import accept_delivery, erase_loans, read_sample
from tasks.warehouse.sampling import logged_applicants
from tests.lenders import DATED, book
from tests.scoring_lenders import CARD, PURPOSES, ScoringLender, applying
from tests.traces import places_with

APRIL, MAY = parse_month("2023-04"), parse_month("2023-05")


@pytest.fixture
def lender(tmp_path):
    return ScoringLender(tmp_path, source="in/book.csv").start()


def ids(applicants):
    return applicants.rows.facts["id"].tolist()


def assert_as_in_the_book(applicants, sample):
    places = pd.Index(sample.book.facts["id"]).get_indexer(ids(applicants))
    assert (places >= 0).all() and not applicants.lacking
    booked = sample.book.columns.iloc[places].reset_index(drop=True)
    pd.testing.assert_frame_equal(applicants.rows.columns, booked, check_categorical=False)
    assert applicants.rows.facts["month"].tolist() == sample.book.facts["month"].iloc[places].tolist()


def test_applicants_are_read_as_the_book_reads_them_once_they_are_booked(lender):
    assert lender.applicants() is None
    batch = pd.concat([applying("2023-05"), applying("2023-04")], ignore_index=True)
    # As a spreadsheet leaves it: no leading zeros, other headers, other case.
    sloppy = batch.assign(loan_id=batch["loan_id"].astype(int), purpose=batch["purpose"].str.upper())
    scored = lender.score(sloppy.rename(columns={"amount": "Amount"})).assign(id=batch["loan_id"])
    sample = lender.load("2023-05").sample()
    found = lender.applicants(columns=sample.book.columns)
    assert_as_in_the_book(found, sample)
    facts, scored = found.rows.facts, scored.sort_values("id", ignore_index=True)
    assert ids(found) == scored["id"].tolist() and facts["score"].tolist() == scored["score"].tolist()
    assert facts["approved"].tolist() == (scored["decision"] == "accept").tolist()
    assert set(facts["version"]) == set(facts["weight"]) == {1} and np.allclose(facts["pd"], scored["pd"])
    assert set(lender.applicants("2023-04").rows.month) == {APRIL} and lender.applicants("2023-03") is None


def test_a_known_id_makes_no_new_applicant(lender):
    lender.score(applying("2023-03"))
    lender.score(month="2023-03")
    lender.score(applying("2023-04"), version=lender.register(CARD.replace(cutoff=0), promoted=False))
    lender.score(applying("2023-04"), log=False)
    assert lender.applicants() is None
    first, then = lender.score(applying("2023-04")[:200]), now()
    lender.score(applying("2023-04").assign(income=1))
    facts = lender.applicants().rows.facts
    assert len(facts) == 300 and facts["score"][:200].tolist() == first["score"].tolist()
    assert len(lender.applicants(until=then).rows) == 200


def test_loans_that_were_scored_stay_known_when_their_delivery_is_pruned(lender):
    lender.score(applying("2023-03"))
    lender.set(privacy={"keep_replaced_months": 0}).load("2023-05").load("2023-06")
    assert lender.applicants() is None


def test_without_a_date_the_month_is_the_batchs_or_else_the_latest(lender):
    undated = applying("2023-04").drop(columns="originated")
    lender.score(undated[:100], month="2023-05")
    lender.score(undated[100:])
    assert lender.applicants().rows.facts["month"].value_counts().to_dict() == {APRIL - 1: 200, MAY: 100}


def test_a_batch_with_no_id_counts_once_and_is_matched_by_its_values(tmp_path):
    loans = book().drop(columns="loan_id")
    lender = ScoringLender(tmp_path, {"originated": "originated"}, source="in/book.csv").start(loans)
    batch = applying("2023-04").drop(columns="loan_id")
    for rows in (batch, batch[::-1], applying("2023-03").drop(columns="loan_id")):
        lender.score(rows)
    sample = lender.load("2023-04", loans).sample()
    found = lender.applicants(columns=sample.book.columns)
    assert len(found.rows) == 300
    assert_as_in_the_book(found, sample)


def test_many_applicants_are_thinned_and_weighted(lender, monkeypatch):
    lender.score(pd.concat(map(applying, ["2023-04", "2023-05", "2023-06"])))
    monkeypatch.setattr(logged_applicants, "MOST_APPLICANTS", 300)
    rows = lender.applicants().rows
    assert set(rows.weight) == {3} and 250 < len(rows) < 350


def test_a_column_is_lacking_until_the_latest_months_have_brought_it(lender, monkeypatch):
    lender.score(applying("2023-04").drop(columns="age").assign(amount="ask Bob"))
    lender.score(applying("2023-05")[3:])
    lender.score(applying("2023-05")[:3].drop(columns="age"))
    found = lender.applicants()
    assert found.lacking == {"age", "amount"} and len(found.rows) == 600 and found.can_be_scored_by(CARD)
    monkeypatch.setattr(logged_applicants, "MONTHS_TO_SETTLE", 1)
    found = lender.applicants()
    assert not found.lacking and ids(found) == applying("2023-05")["loan_id"][3:].tolist()


def test_todays_names_codes_formulas_and_exclusions_hold_for_old_batches(lender, tmp_path):
    lender.score(batch := applying("2023-04"))
    old, other = batch["purpose"].dropna().unique()[:2]
    data = {"rename": {"amount": "principal"}, "recode": {"purpose": {old: "renamed"}}}
    data |= {"derive": {"burden": "principal / income"}, "source": "in/book.csv"}
    lender.set(data=DATED | data, sample={"exclude": {"purpose": [other]}})
    lender.refusal()
    accept_delivery(lender.project, "2", "New names and codes")
    lender.score(applying("2023-05"))
    shutil.move(tmp_path / ".scorecard", tmp_path / "moved [1]")
    sample = lender.set(workspace="moved [1]").load("2023-05").sample()
    found = lender.applicants(columns=sample.book.columns)
    assert {"burden", "principal"} <= set(found.rows.columns) and set(found.rows.month) == {APRIL, MAY}
    assert "renamed" in set(found.rows.columns["purpose"]) and other not in set(found.rows.columns["purpose"])
    assert_as_in_the_book(found, sample)


@pytest.mark.parametrize("knows_the_declined", [True, False])
def test_a_table_is_joined_as_of_the_applicants_date(tmp_path, knows_the_declined):
    loans = book()
    known = loans if knows_the_declined else loans[(loans.index < 900) | (CARD.total(loans) >= 600)]
    before = pd.DataFrame({"loan_id": known["loan_id"], "day": known["originated"], "debt": known["amount"] * 2})
    after = before.assign(day=before["day"] + pd.Timedelta(days=1), debt=-1)
    join = {"bureau": {"source": "in/bureau.csv", "key": "loan_id", "dated": "day"}}
    lender = ScoringLender(tmp_path, DATED | {"join": join}, source="in/book.csv")
    lender.deliver("bureau.csv", pd.concat([before, after])).start()
    lender.score(applying("2023-04"))
    lender.score(applying("2023-05").assign(debt=7))
    found = lender.applicants(columns=["amount", "debt"])
    rows, april = found.rows.columns, found.rows.month == APRIL
    assert found.lacking == (set() if knows_the_declined else {"debt"}) and set(rows["debt"][~april]) == {7}
    assert (rows["debt"] == 2 * rows["amount"])[april].all() == knows_the_declined


def test_of_a_panel_only_new_accounts_are_applicants(tmp_path):
    def snapshot(month):
        rows = book()[book()["originated"] <= pd.Period(month).end_time].drop(columns=["default_date", "originated"])
        return rows.assign(date=f"{month}-28", arrears=np.where(rows.index % 20, 0, int(month[-1])))

    outcome = {"kind": "delinquency", "column": "arrears", "window_months": 2}
    lender = ScoringLender(tmp_path, {"id": "loan_id", "as_of": "date"}, outcome)
    for month in ("2023-01", "2023-02"):
        lender.deliver(f"{month}.csv", snapshot(month))
    lender.ingest()
    lender.register()
    lender.score(snapshot("2023-03"))
    found = lender.applicants()
    assert ids(found) == applying("2023-03")["loan_id"].tolist() and not found.lacking


def test_a_book_without_dates_has_applicants_without_a_month(tmp_path):
    loans = book().assign(bad=book()["default_date"].notna()).drop(columns=["default_date", "originated"])
    join = {"areas": {"source": "in/areas.csv", "key": "purpose"}}
    outcome = {"kind": "flag", "column": "bad", "bad": [True]}
    lender = ScoringLender(tmp_path, {"id": "loan_id", "join": join}, outcome, source="in/book.csv")
    lender.deliver("areas.csv", pd.DataFrame({"purpose": PURPOSES, "area": [each.upper() for each in PURPOSES]}))
    lender.deliver("book.csv", loans[:900]).ingest()
    lender.register(as_of=None)
    lender.score(loans[800:])
    rows = lender.applicants(None, ["purpose", "area"]).rows
    assert len(rows) == 900 and np.isnan(rows.month).all() and rows.columns["area"].dtype == "category"
    assert rows.columns["area"].tolist() == rows.columns["purpose"].str.upper().tolist()


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_released_workspace_logs_explains_and_erases(tmp_path, release):
    folder = Path(__file__).parents[2] / "released" / release
    with tarfile.open(folder / "project.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    project, batch = load_project(tmp_path / "scorecard.yaml"), pd.read_csv(folder / "applicants.csv")
    batch.assign(loan_id=[f"NEW-{place:04}" for place in batch.index]).to_csv(tmp_path / "new.csv", index=False)
    order = Order.asked(project, tmp_path / "new.csv", None, tmp_path / "scored.csv", None, None)
    score_order(order, choose_card(project), project.scoring)
    (found,) = explain(project, "NEW-0003")
    assert (found.version, found.score) == (1, pd.read_csv(folder / "scored.csv")["score"][3])  # After a rollback.
    erase_loans(project, ["NEW-0003"], "Asked")
    assert not places_with("NEW-0003", project.workspace.root)
    found = logged_applicants.logged_applicants(project, None, list(read_sample(project, None).book.columns))
    assert len(found.rows) == len(batch) - 1 and found.lacking == {"sex"}  # The batch has no such column.
