"""Which of two files stands is for the ledger to say. ``test_against_the_model.py`` tries many more histories."""

import os

import pandas as pd
import pytest

from tasks.warehouse import accept_delivery, run_query
from tests.lenders import DATED, Lender

pytestmark = pytest.mark.slow
PANEL = DATED | {"as_of": "month"}


def snapshot(income, month="2023-01-31", loans="abcd"):
    rows = {"loan_id": list(loans), "originated": "2023-01-05", "income": income, "default_date": None}
    return pd.DataFrame(rows).assign(month=month)


def stored(lender):
    query = "SELECT month(_month), income, count(*) FROM loans GROUP BY ALL ORDER BY ALL"
    return [tuple(row.values()) for row in run_query(lender.project, query).to_pylist()]


def test_other_keys_load_the_files_in_the_order_in_which_they_came(tmp_path):
    lender = Lender(tmp_path, PANEL).deliver("z.csv", snapshot(1))
    lender.ingest()
    lender.deliver("a.csv", snapshot(2)).ingest()
    os.utime(tmp_path / "in/z.csv")
    lender.set(warehouse={"month_in_name": False}).ingest()
    assert stored(lender) == [(1, 2, 4)]


def test_a_key_that_mends_misread_dates_brings_back_what_they_replaced(tmp_path):
    lender = Lender(tmp_path, PANEL | {"date_formats": {"month": "%m/%d/%Y"}})
    lender.deliver("first.csv", snapshot(1, "01/01/2023")).ingest()
    lender.deliver("second.csv", snapshot(2, "01/02/2023")).ingest()
    assert stored(lender) == [(1, 2, 4)]
    lender.set(data=lender.document["data"] | {"date_formats": {"month": "%d/%m/%Y"}}).ingest()
    assert stored(lender) == [(1, 1, 4), (2, 2, 4)]


def test_a_refused_part_does_not_give_way_to_another_part(tmp_path):
    lender = Lender(tmp_path, PANEL).deliver("north_2023-01.csv", snapshot(1, loans="aabc"))
    assert "duplicate_keys" in lender.refusal()
    assert "duplicate_keys" in lender.deliver("south_2023-01.csv", snapshot(2, loans="wxyz")).refusal()
    lender.deliver("north_2023-01_v2.csv", snapshot(1)).ingest()
    assert stored(lender) == [(1, 1, 4), (1, 2, 4)]


def test_a_file_that_gave_way_to_one_that_was_then_accepted_stays_out(tmp_path):
    lender = Lender(tmp_path, PANEL).deliver("loans_2023-01.csv", snapshot(1))
    lender.ingest()
    lender.deliver("second_2023-01.csv", snapshot("see remarks")).refusal()
    assert "scorecard accept 3" in lender.deliver("third_2023-01.csv", snapshot(3, loans="aabc")).refusal()
    accept_delivery(lender.project, "3", "Known", by="test")
    lender.set(data=lender.document["data"] | {"missing_values": ["see remarks"]}).ingest()
    assert stored(lender) == [(1, 3, 4)]
