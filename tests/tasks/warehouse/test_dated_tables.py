"""When a joined table's rows were known, and whether the table still gains any."""

import numpy as np
import pandas as pd
import pytest

from scorecard_core.card import Card
from scorecard_core.months import parse_month
from tasks.warehouse import read_sample
from tasks.warehouse.sampling.catalogue import month_rows
from tasks.warehouse.sampling.preparing import prepared_by
from tasks.warehouse.sampling.staleness import stopped_on
from tests.lenders import DATED, book
from tests.tasks.warehouse.test_joins import behavioural, features, lender_with, snapshots
from tests.tasks.warehouse.test_origins import card_on

BY_MONTH = {"key": "loan_id", "dated": "month"}


def monthly(keys, first, last):
    months = pd.period_range(first, last, freq="M")
    return keys.merge(pd.DataFrame({"month": months.astype(str), "serial": months.year * 12 + months.month}), "cross")


def test_a_row_dated_by_month_is_known_once_that_month_has_ended(tmp_path):
    loans = book()[::5]
    rows = monthly(loans[["loan_id"]], "2022-12", "2023-06")
    sums = BY_MONTH | {"summarise": {"latest": "max(serial)"}}
    lender = lender_with(tmp_path, {"balances": (rows, BY_MONTH), "sums": (rows, sums)}, loans)
    lender.ingest()
    sample = lender.sample()
    got = features(sample)
    began = loans.set_index("loan_id")["originated"][got.index].dt
    own_month = (began.year * 12 + began.month).to_numpy()
    assert began.is_month_end.any() and began.is_month_start.any()
    assert got["serial"].tolist() == got["latest"].tolist() == (own_month - 1).tolist()
    assert sample.waterfall["step"].str.contains("balances.*from the end of its month").any()
    assert not any("stale" in each for each in sample.cautions)
    card = Card.from_dict(prepared_by(lender.project, card_on("serial"), None).to_dict())

    lender.document["data"]["join"]["balances"]["dated_by"] = "day"
    assert features(lender.set().sample())["serial"].tolist() == own_month.tolist()
    (month,) = month_rows(lender.project, parse_month("2023-03"), ["serial"], card.preparation)
    assert set(month["serial"]) == {2023 * 12 + 2}

    by_day = prepared_by(lender.project, card_on("serial"), None).preparation
    del lender.document["data"]["join"]["balances"]["dated_by"]
    assert "can flatter it" in " ".join(read_sample(lender.set().project, None, version=by_day).cautions)


@pytest.mark.parametrize(("day", "month"), [("%Y-%m", 5), ("%Y-%m-%d", 5), ("%Y-%m-15", 4)])
@pytest.mark.slow
def test_a_snapshot_that_closes_a_month_sees_that_months_row(tmp_path, day, month):
    frame = snapshots(0).assign(date=lambda it: it["date"].dt.strftime(day))
    rows = monthly(frame[["loan"]].drop_duplicates(), "2024-01", "2024-07")
    lender = behavioural(tmp_path, frame, {"balances": (rows, {"key": "loan", "dated": "month"})})
    assert set(features(lender.sample())["serial"]) == {2024 * 12 + month}


def test_a_table_that_stopped_is_named_with_what_rests_on_it(tmp_path, capsys):
    loans = book()
    pulls = loans[["loan_id", "originated"]].rename(columns={"originated": "pulled"}).assign(debt=loans["amount"] * 2)
    tables = {"bureau": (pulls[pulls["pulled"] < "2023-04-01"], {"key": "loan_id", "dated": "pulled"})}
    lender = lender_with(tmp_path, tables, data=DATED | {"derive": {"burden": "debt / income"}})
    lender.ingest()
    said = " ".join(lender.sample().cautions)
    assert "bureau has gone stale" in said and "since 2023-03" in said and "in debt, burden." in said
    assert "stale" not in " ".join(lender.sample("2023-04").cautions)
    list(month_rows(lender.project, None, ["debt"], prepared_by(lender.project, card_on("debt"), None).preparation))
    assert "bureau has gone stale" in capsys.readouterr().err


def is_stale(days, newest, rows=100):
    days, newest = pd.DatetimeIndex(days), pd.Timestamp(newest)
    return stopped_on(pd.Series(rows, days)[days <= newest], newest.date()) is not None


@pytest.mark.parametrize(
    ("every", "quiet", "stale"),
    [("D", 45, 60), ("B", 45, 60), ("W", 50, 70), ("ME", 92, 110), ("QE", 180, 200), ("YE", 550, 620)],
)
def test_a_table_is_judged_by_its_own_rhythm(every, quiet, stale):
    days = pd.date_range("2018-01-01", "2024-12-31", freq=every)
    assert not is_stale(days, days[-1] + pd.Timedelta(days=quiet))
    assert is_stale(days, days[-1] + pd.Timedelta(days=stale))


def test_neither_a_trickle_nor_an_earlier_outage_nor_a_stray_date_hides_a_stop():
    days = pd.date_range("2023-01-01", "2024-03-31")
    assert is_stale(days[(days < "2023-03-01") | (days > "2023-11-01")], "2024-06-30")
    assert is_stale(days.union(pd.DatetimeIndex(["1999-01-01", "2099-01-01"])), "2024-06-30")
    trickle = pd.date_range("2024-04-01", "2024-06-30", freq="W")
    assert is_stale(days.union(trickle), "2024-06-30", [100] * len(days) + [1] * len(trickle))


@pytest.mark.parametrize("days_apart", [10, 30, 90])
def test_a_sparse_table_raises_next_to_no_alarms(days_apart):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(100):
        ages = np.unique(rng.exponential(days_apart, 1500 // days_apart).cumsum().astype(int))[::-1]
        alarms += is_stale(pd.Timestamp("2024-12-31") - pd.to_timedelta(ages, "D"), "2024-12-31", 1)
    assert alarms <= 1
