"""A delivery against what was known of the same loans, in each layout."""

import shutil
import threading
import time
from functools import cache

import numpy as np
import pandas as pd
import pytest

from scorecard_core.errors import NotYetDelivered, SettingsError
from scorecard_core.months import month_label, parse_month
from scorecard_core.simulation import known_at, simulate_loans
from tasks.warehouse import list_deliveries
from tasks.warehouse.sampling.calendar import data_reach
from tests.lenders import DATED, DEFAULTS, Lender

pytestmark = pytest.mark.slow
LAYOUTS = ["file", "folder", "panel"]
FLAG = {"kind": "flag", "column": "flag", "bad": 1, "window_months": 2}
LOANS = simulate_loans("2023-01", 12, 900, window_months=2)
LOANS = LOANS[["loan_id", "originated", "channel", "income", "inquiries", "default_date"]]


def extract(month="2023-11", flagged=False):
    book = known_at(LOANS, month)
    return book.assign(flag=book.pop("default_date").notna().astype(int)) if flagged else book


def lender_of(folder, layout, flagged=False):
    data = DATED | ({"as_of": "date"} if layout == "panel" else {})
    return Lender(folder, data, FLAG if flagged else DEFAULTS, "in/book.parquet" if layout == "file" else "in")


def send(lender, month, book):
    data = lender.document["data"]
    book = book.assign(date=pd.Timestamp(f"{month}-28")) if "as_of" in data else book
    return lender.deliver("book.parquet" if data["source"] != "in" else f"book_{month}.parquet", book)


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """Makes a lender whose extract of 2023-10 is loaded."""

    @cache
    def loaded(layout, flagged):
        lender = lender_of(tmp_path_factory.mktemp(layout), layout, flagged)
        send(lender, "2023-10", extract("2023-10", flagged)).ingest()
        return lender.folder

    def copy(layout, flagged=False):
        return lender_of(
            shutil.copytree(loaded(layout, flagged), tmp_path_factory.mktemp("copy") / "a"), layout, flagged
        )

    return copy


def without_defaults(book, where):
    return book.assign(default_date=book["default_date"].mask(where))


def bad(book):
    return book["default_date"].notna()


def newest(book):
    return book["originated"] >= "2023-11"


MISHAPS = {
    "missing_events: 0 loans are newly bad,": lambda b: without_defaults(b, b["default_date"] >= "2023-11"),
    "missing_events: 0 loans are newly bad where channel is online": lambda b: without_defaults(
        b, (b["default_date"] >= "2023-11") & (b["channel"] == "online")
    ),
    "excess_events": lambda b: b.assign(default_date=b["default_date"].fillna(pd.Timestamp("2023-11-30"))),
    "changed_outcomes: of": lambda b: without_defaults(b, b.index % 3 == 0),
    "among the loans of 2023-08": lambda b: without_defaults(b, b["originated"].dt.month == 8),
    "have another month": lambda b: b.assign(default_date=b["default_date"] - pd.DateOffset(months=1)),
    "lost_bads": lambda b: b[~(bad(b) & (b.index % 4 == 0))],
    "changed_ids": lambda b: b.assign(loan_id=b["loan_id"].mask(b.index % 10 == 0, "N" + b["loan_id"])),
    "changed_dates": lambda b: b.assign(
        originated=b["originated"].mask(b.index % 8 == 0, b["originated"] - pd.DateOffset(months=1))
    ),
    "truncated": lambda b: b[~newest(b) | (b.index % 12 == 0)],
}


@pytest.mark.parametrize("layout", LAYOUTS[:2])
@pytest.mark.parametrize("named", MISHAPS)
def test_a_mishap_is_refused_by_its_rule(known, layout, named):
    assert named in send(known(layout), "2023-11", MISHAPS[named](extract())).refusal()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_flag_that_flips_or_stalls_is_refused(known, layout):
    lender, book = known(layout, flagged=True), extract(flagged=True)
    assert "column flag, rule" in send(lender, "2023-11", book.assign(flag=1 - book["flag"])).refusal()
    stalled = book.assign(flag=extract("2023-10", True)["flag"].reindex(book.index, fill_value=0))
    assert "rule missing_events" in send(lender, "2023-11", stalled).refusal()
    assert send(lender, "2023-11", book).ingest().warnings == []


@pytest.mark.parametrize("layout", LAYOUTS)
def test_corrections_are_counted_and_the_newest_extract_wins(known, layout):
    book = extract()
    withdrawn = (book["default_date"] < "2023-10") & (book.index % 30 == 0)
    lender = send(known(layout), "2023-11", without_defaults(book, withdrawn))
    result = lender.ingest().to_dict()
    assert result["warnings"] == [] and f"{withdrawn.sum()} are no longer bad" in result["corrections"][0]
    facts = lender.sample().book.facts.set_index("id")
    assert (facts["bad"][book["loan_id"][withdrawn]] == 0).all()
    if layout != "file":
        facts = lender.set(outcome=DEFAULTS | {"once_bad": True}).sample().book.facts.set_index("id")
        assert facts["bad"][book["loan_id"][withdrawn]].mean() > 0.7


def test_a_corrected_flag_wins_in_a_folder_of_whole_books(known):
    book = extract(flagged=True)
    withdrawn = (extract("2023-10", True)["flag"].reindex(book.index) == 1) & (book.index % 30 == 0)
    lender = send(known("folder", flagged=True), "2023-11", book.assign(flag=book["flag"].mask(withdrawn, 0)))
    lender.ingest()
    assert (lender.sample().book.facts.set_index("id")["bad"][book["loan_id"][withdrawn]] == 0).all()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_twice_the_defaults_are_not_refused(known, layout):
    book = extract()
    more = (book["originated"].dt.month == 9) & ~bad(book) & (book.index % 8 == 0)
    doubled = book.assign(default_date=book["default_date"].mask(more, pd.Timestamp("2023-11-01")))
    assert send(known(layout), "2023-11", doubled).ingest().rows_added


def test_a_feed_that_is_always_two_months_late_and_sheds_its_bads_passes(tmp_path):
    lender = lender_of(tmp_path, "panel")
    for month in range(parse_month("2023-08"), parse_month("2023-12")):
        book = known_at(LOANS, month_label(month))
        book = without_defaults(book, book["default_date"] > month_label(month - 2))
        send(lender, month_label(month), book[~(book["default_date"] < month_label(month - 2))])
    lender.ingest()
    assert [status for _, status in lender.statuses()] == ["loaded"] * 4


def test_a_feature_that_is_overwritten_on_default_is_refused_until_it_is_excluded(known):
    book = extract()
    lender = send(
        known("file"), "2023-11", book.assign(inquiries=book["inquiries"].mask(bad(book) & (book.index > 7000), 4))
    )
    assert "column inquiries, rule overwritten_values" in lender.refusal()
    assert lender.set(features={"exclude": ["inquiries"]}).ingest().rows_added


def test_an_extract_of_the_fifth_does_not_end_its_month(known):
    early = extract()[lambda book: book["originated"] <= "2023-11-05"]
    lender = send(
        known("file"), "2023-11", without_defaults(early, (early["default_date"] >= "2023-11") & (early.index % 6 > 0))
    )
    lender.ingest()
    assert lender.sample().as_of == data_reach(lender.project).month(None) == parse_month("2023-10")
    with pytest.raises(NotYetDelivered, match="does not reach the end of 2023-11"):
        data_reach(lender.project).month(parse_month("2023-11"))
    send(lender, "2023-12", extract("2023-12")).ingest("2023-11")
    september = lender.sample("2023-11").book.facts.query("month == @parse_month('2023-09')")
    assert september["bad"].sum() == (extract()["default_date"].notna() & (LOANS["originated"].dt.month == 9)).sum()


def test_a_closed_book_reaches_as_far_as_its_defaults_and_no_month_that_has_not_ended(tmp_path):
    loans = known_at(simulate_loans("2023-01", 6, 900, window_months=6), "2023-10")[LOANS.columns]
    loans.loc[loans.index[0], "default_date"] = pd.Timestamp("2025-03-01")  # A stray is no evidence.
    lender = lender_of(tmp_path, "file")
    send(lender, "2023-10", loans).ingest()
    reach = data_reach(lender.project)
    assert (reach.usual, reach.last) == (parse_month("2023-06"), parse_month("2023-10"))
    with pytest.raises(NotYetDelivered, match="has not ended yet"):
        reach.month(parse_month(pd.Timestamp.today()))


def test_a_column_that_comes_late_in_a_folder_is_said_to_be_unused(known):
    lender = send(known("folder"), "2023-11", extract().assign(fee=np.arange(9900) % 7))
    lender.ingest()
    assert any("No training loan has fee" in caution for caution in lender.sample().cautions)


def test_a_flag_that_goes_on_growing_after_its_window_is_warned_of(tmp_path):
    loans = simulate_loans("2022-01", 20, 500, window_months=18)
    for window, mixed in ((3, True), (18, False)):
        book = known_at(loans, "2023-08")
        book = book[["loan_id", "originated", "income"]].assign(flag=bad(book).astype(int))
        lender = Lender(tmp_path / str(window), DATED, FLAG | {"window_months": window}).deliver("loans.parquet", book)
        lender.ingest()
        assert any("horizon may be mixed" in each for each in lender.sample().cautions) == mixed
        assert lender.sample().hindsight


def test_another_key_does_not_hide_files_that_were_archived(known):
    lender = known("folder")
    (lender.folder / "in/book_2023-10.parquet").unlink()
    lender.set(data=lender.document["data"] | {"id": "account"})
    with pytest.raises(SettingsError, match="book_2023-10.parquet"):
        send(lender, "2023-11", extract().rename(columns={"loan_id": "account"})).ingest()


def test_a_file_that_is_still_growing_is_left_for_later(tmp_path, monkeypatch):
    monkeypatch.setattr("tasks.warehouse.ingest.staging.QUIET_SECONDS", 1)
    lender, done = Lender(tmp_path).deliver("loans.csv", LOANS[:300]), threading.Event()

    def write():
        for place in range(300, 9000):
            LOANS[place : place + 1].to_csv(tmp_path / "in/loans.csv", mode="a", header=False, index=False)
            if done.is_set():
                return
            time.sleep(0.02)

    (writer := threading.Thread(target=write)).start()
    try:
        with pytest.raises(NotYetDelivered, match="still being written"):
            lender.ingest()
    finally:
        done.set()
        writer.join()
    assert list_deliveries(lender.project) == [] and lender.ingest().rows_added > 300
