"""A real feed: LendingClub's last 15 months, all columns in use. ``benchmarks.mishaps`` delivers all 55."""

import shutil

import pandas as pd
import pytest

from tests.lenders import Lender

DATA = {"id": "loan_id", "originated": "issue_d"}
OUTCOME = {"kind": "event_date", "column": "default_date", "window_months": 12}
LAST = "loans_2011-12.csv"


@pytest.fixture(scope="module")
def months(shared):
    loans = pd.read_csv(shared / "data/lendingclub.csv.gz", dtype={"loan_id": str})
    return dict(list(loans.groupby(loans["issue_d"].str[:7]))[-15:])


@pytest.fixture(scope="module")
def history(months, tmp_path_factory):
    lender = Lender(tmp_path_factory.mktemp("lendingclub"), DATA, OUTCOME)
    for month in list(months)[:-1]:
        lender.deliver(f"loans_{month}.csv", months[month])
    lender.ingest()
    return lender


def test_every_month_passes_and_the_sample_is_the_whole_files(history, months, tmp_path):
    lender = Lender(shutil.copytree(history.folder, tmp_path / "all"), DATA, OUTCOME, holdout={"months": 6})
    lender.deliver(LAST, months["2011-12"]).ingest()
    assert [status for _, status in lender.statuses()] == ["loaded"] * 15
    loans = pd.concat(months.values())
    began, ended = (pd.to_datetime(loans[name]).dt for name in ("issue_d", "default_date"))
    months_to_default = 12 * (ended.year - began.year) + ended.month - began.month
    assert lender.sample("2012-12").counts() == {
        "loans": len(loans),
        "bads": (months_to_default <= 12).sum(),
        "holdout_loans": 12493,
        "holdout_bads": 406,
    }


def some(loans, column, value):
    return loans.assign(**{column: loans[column].mask(loans.index % 50 == 0, value)})


BREAKS = {
    "column loan_id, rule duplicate_keys": lambda now, last: pd.concat([now, now[:3]]),
    "rule truncated": lambda now, last: now[: len(now) // 2],
    "rule repeated_delivery": lambda now, last: last,
    "column dti, rule gone_empty": lambda now, last: now.assign(dti=None),
    "column annual_inc, rule unit_change": lambda now, last: now.assign(annual_inc=now["annual_inc"] / 1000),
    "column int_rate, rule unit_change": lambda now, last: now.assign(int_rate=now["int_rate"] * 100),
    "column home_ownership, rule replaced_codes": lambda now, last: now.replace({"home_ownership": {"OWN": "O"}}),
    "column issue_d, rule future_dates": lambda now, last: some(now, "issue_d", "2021-12-01"),
    "column default_date, rule future_dates": lambda now, last: some(now, "default_date", "2099-01-01"),
    "column annual_inc, rule impossible_values": lambda now, last: some(now, "annual_inc", -1),
}


@pytest.mark.parametrize("named", BREAKS)
def test_a_planted_break_is_caught_and_named(history, months, named):
    assert named in history.deliver(LAST, BREAKS[named](months["2011-12"], months["2011-11"])).refusal()
    (history.folder / "in" / LAST).unlink()


def test_a_missing_month_is_caught_and_named(history, months):
    history.deliver("loans_2012-01.csv", months["2011-12"].assign(issue_d="2012-01-01"))
    assert "rule missing_month: there is no data for 2011-12" in history.refusal()
    (history.folder / "in/loans_2012-01.csv").unlink()
