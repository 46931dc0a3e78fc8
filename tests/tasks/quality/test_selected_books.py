"""A lender that begins to book by a score. Its loans become fewer, narrower and safer, and no feed is broken."""

import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest

from tasks.quality.safer_loans import safer_columns
from tasks.warehouse import list_deliveries
from tests.lenders import DATED, DEFAULTS, Lender

pytestmark = pytest.mark.slow
FIRST, LIVE = np.datetime64("2020-01"), 14
DECISION = {"column": "status", "booked": "Booked"}


@cache
def applications(approval, successor=None, seed=0, window=4, size=2500):
    """All are booked up to the month ``LIVE``, then the safest share ``approval``; from ten months on ``successor``."""
    rng, month = np.random.default_rng(seed), np.repeat(np.arange(LIVE + 25), size)
    x, judged = rng.normal(size=(len(month), 3)), rng.random(len(month)) < 0.06
    risk = -2.7 + x @ [0.6, 0.45, 0.3] + 2.2 * judged
    score = -risk + rng.normal(0, 0.3, len(month))
    share = np.select([month <= LIVE, month <= LIVE + 10], [1, approval], successor or approval)
    booked = pd.Series(score).rank(ascending=False, pct=True) <= share
    bad = booked & (rng.random(len(month)) < 1 / (1 + np.exp(-risk)))
    defaulted = FIRST + month + rng.integers(2, window + 1, len(month))
    return pd.DataFrame((50 + 10 * x).round(1), columns=["usage", "debts", "searches"]).assign(
        judgments=np.where(judged, "some", "none"),
        months_since_judgment=np.where(judged, rng.integers(1, 60, len(month)), np.nan),
        loan_id=[f"A{number}" for number in range(len(month))],
        originated=(FIRST + month).astype("datetime64[us]"),
        default_date=pd.Series(defaulted.astype("datetime64[us]")).where(bad),
        status=np.where(booked, "Booked", "Declined"),
    )


def lender_of(folder, layout):
    data = DATED | {"decision": DECISION} if layout == "applications" else DATED
    return Lender(folder, data, DEFAULTS, "in" if layout == "folder" else "in/book.parquet")


def extract(rows, month):
    end = FIRST + month + 1
    return rows[rows["originated"] < end].assign(default_date=rows["default_date"].where(rows["default_date"] < end))


def send(lender, month, rows):
    data = lender.document["data"]
    rows = rows if "decision" in data else rows[rows["status"] == "Booked"].drop(columns="status")
    return lender.deliver(f"book_{FIRST + month}.parquet" if data["source"] == "in" else "book.parquet", rows)


def warnings_by_month(lender, rows, months):
    """A refusal raises."""
    said = {month: send(lender, month, extract(rows, month)).ingest().warnings for month in months}
    return {month: each for month, each in said.items() if each}


@pytest.mark.parametrize(
    ("layout", "every", "approval", "successor"),
    [("booked", 1, 0.3, None), ("folder", 1, 0.3, None), ("applications", 4, 0.7, None), ("booked", 4, 0.3, 0.9)],
)
def test_a_card_that_goes_live_is_warned_of_once_at_most(tmp_path, layout, every, approval, successor):
    months = range(LIVE, LIVE + 6) if every == 1 else range(LIVE, LIVE + 17, every)
    said = warnings_by_month(lender_of(tmp_path, layout), applications(approval, successor), months)
    assert set(said) <= {LIVE + 1}
    if every == 1:
        assert "as when more applicants are declined" in " ".join(said[LIVE + 1])


@pytest.fixture(scope="module")
def at(tmp_path_factory):
    """Makes a lender whose extract of that month is loaded."""

    @cache
    def loaded(layout, month):
        lender = lender_of(tmp_path_factory.mktemp(layout), layout)
        send(lender, month, extract(applications(0.7), month)).ingest()
        return lender.folder

    return lambda layout, month: lender_of(
        shutil.copytree(loaded(layout, month), tmp_path_factory.mktemp("copy") / "a"), layout
    )


@pytest.mark.parametrize("layout", ["booked", "applications"])
def test_defaults_that_stop_are_refused_in_a_book_made_safer(at, layout):
    rows = extract(applications(0.7), LIVE + 5)
    rows["default_date"] = rows["default_date"].where(rows["default_date"] < FIRST + LIVE + 5)
    assert "rule missing_events" in send(at(layout, LIVE + 4), LIVE + 5, rows).refusal()


@pytest.mark.parametrize("kept", [lambda rows: rows.index % 3 == 0, lambda rows: rows["usage"] < 45])
def test_a_file_that_is_cut_off_is_not_taken_for_a_stricter_card(at, kept):
    rows = extract(applications(1), LIVE + 1)
    rows = rows[(rows["originated"] < FIRST + LIVE + 1) | kept(rows)]
    assert "rule truncated" in send(at("booked", LIVE), LIVE + 1, rows).refusal()


def test_moves_that_leave_the_risk_as_it_was_are_not_taken_for_a_stricter_card():
    rows = applications(1).query("originated < '2020-09'")
    past, bad = rows[["usage", "debts", "searches"]], rows["default_date"].notna()
    safer = past.assign(debts=past["debts"] - 9, searches=past["searches"] - 9)
    assert set(safer_columns(past, bad, past, safer)) == {"debts", "searches"}
    assert safer_columns(past, bad, past, safer.assign(usage=past["usage"] + 9)) == []


def test_a_small_book_is_warned_once_it_has_had_no_bad_for_months(tmp_path):
    rows = applications(1, size=70)
    rows = rows.assign(default_date=rows["default_date"].where(rows["default_date"] < FIRST + LIVE + 1))
    said = warnings_by_month(lender_of(tmp_path, "booked"), rows, [LIVE + 3, LIVE + 4])
    assert "no loan has gone bad for 2 months" in " ".join(said[LIVE + 4])


def pending(rows, month):
    """A tenth of the month's loans are not booked yet."""
    waiting = (rows["originated"] == FIRST + month) & (rows["status"] == "Booked") & (rows.index % 10 == 0)
    return rows.assign(status=rows["status"].mask(waiting, "Pending")), waiting


@pytest.mark.parametrize("shape", ["whole book", "folder of whole books", "files of new applications"])
def test_an_application_may_be_booked_in_a_later_extract(tmp_path, shape):
    rows = applications(0.7, size=400).query("originated >= '2021-01'")
    source = "in/book.parquet" if shape == "whole book" else "in"
    lender = Lender(tmp_path, DATED | {"decision": DECISION}, DEFAULTS, source)
    first, waiting = pending(extract(rows, LIVE + 1), LIVE + 1)
    second = extract(rows, LIVE + 2)
    if shape == "files of new applications":
        first = first[first["originated"] == FIRST + LIVE + 1]
        second = second[(second["originated"] == FIRST + LIVE + 2) | second.index.isin(waiting.index[waiting])]
    for month, delivery, booked in ((LIVE + 1, first, False), (LIVE + 2, second, True)):
        send(lender, month, delivery).ingest()
        accepted = lender.sample().book.facts.set_index("id")["accepted"]
        assert set(accepted[rows["loan_id"][waiting.index[waiting]]]) == {booked}
    assert {each["status"] for each in list_deliveries(lender.project)} == {"loaded"}


def test_loans_that_turn_into_declines_are_refused(at):
    rows = extract(applications(0.7), LIVE + 5)
    rows["status"] = rows["status"].mask(rows.index % 4 == 0, "Declined")
    assert "known loans no longer count as booked" in send(at("applications", LIVE + 4), LIVE + 5, rows).refusal()
