"""Rows that come again unchanged are stored once, and every part still reads as it was delivered."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from scorecard_core.errors import DataError
from scorecard_core.simulation import known_at
from tasks.warehouse import accept_delivery, month_batches, run_query
from tasks.warehouse.sampling.catalogue import month_rows
from tests.lenders import DATED, Lender, book

MONTHS = [f"2023-0{month}" for month in range(2, 7)]


def extract(month):
    return known_at(book(), month).assign(extracted=pd.Timestamp(month) + pd.offsets.MonthEnd())


def stored_rows(lender):
    with duckdb.connect(lender.project.workspace.warehouse / "warehouse.duckdb", read_only=True) as connection:
        tables = connection.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'stored'").fetchall()
        return sum(connection.execute(f"SELECT count(*) FROM stored.{table}").fetchone()[0] for (table,) in tables)


def assert_same_rows(found, delivered):
    found = found[list(delivered)].sort_values("loan_id", ignore_index=True)
    delivered = delivered.sort_values("loan_id", ignore_index=True)
    pd.testing.assert_frame_equal(found.astype(delivered.dtypes), delivered)


@pytest.fixture(scope="module")
def extracts(tmp_path_factory):
    lender = Lender(tmp_path_factory.mktemp("extracts"), DATED | {"derive": {"share": "amount / income"}})
    for month in MONTHS:
        lender.deliver(f"book_{month}.csv", extract(month))
    return lender, lender.ingest()


def test_monthly_extracts_store_only_their_new_and_changed_rows(extracts):
    lender, result = extracts
    distinct = len(pd.concat(known_at(book(), month) for month in MONTHS).drop_duplicates())
    assert (result.rows, result.rows_stored, stored_rows(lender)) == (6_000, distinct, distinct)
    copied = (lender.project.workspace.warehouse / "parquet").glob("[el]*/*.parquet")
    assert sum(pq.read_metadata(path).num_rows for path in copied) <= distinct + 1_800


@pytest.mark.parametrize("month", MONTHS)
def test_each_extract_reads_as_it_came(extracts, month):
    project, number = extracts[0].project, 2023 * 12 + int(month[-2:]) - 1
    assert_same_rows(pd.concat(month_batches(project, number)), extract(month))
    assert_same_rows(run_query(project, f"FROM loans WHERE _month = '{month}-01'").to_pandas(), extract(month))
    assert sorted(next(month_rows(project, number, ["loan_id", "share"]))["loan_id"]) == sorted(
        extract(month)["loan_id"]
    )


def test_the_sample_is_that_of_a_warehouse_that_shares_nothing(extracts, tmp_path, monkeypatch):
    monkeypatch.setattr("tasks.warehouse.storage.shared_rows._MOST_VERSIONS", 0)
    plain = Lender(tmp_path, extracts[0].document["data"] | {"source": str(extracts[0].folder / "in")})
    assert plain.ingest().rows_stored == 6_000
    for month in ("2023-04", "2023-06"):
        assert plain.sample(month).fingerprint == extracts[0].sample(month).fingerprint


def test_any_series_of_corrections_keeps_each_edition(tmp_path):
    """Rows go, come back and change; columns come, fill, empty and go."""
    rng, loans = np.random.default_rng(0), book().assign(bad=lambda f: f["default_date"].notna() * 1.0).iloc[:200]
    loans = loans[["loan_id", "amount", "purpose", "bad"]]
    lender = Lender(tmp_path, {"id": "loan_id"}, {"kind": "flag", "column": "bad", "bad": [1]}, "in/book.parquet")
    editions = []
    for more in ({}, {"x": np.nan}, {"x": [2.0] * 5 + [np.nan] * 195}, {"x": np.nan}, {}, {"y": "a"}, {"y": "a"}):
        rows = loans.assign(amount=loans["amount"] + (rng.random(200) < 0.05), **more)[rng.random(200) < 0.97]
        try:
            lender.deliver("book.parquet", rows).ingest()
        except DataError:
            accept_delivery(lender.project, "book.parquet", "Planned")
        editions.append((lender.sample().deliveries, rows))
    assert stored_rows(lender) < 0.5 * sum(len(rows) for _, rows in editions)
    for deliveries, rows in editions:
        drawn = lender.sample(None, deliveries).book
        assert_same_rows(drawn.columns.assign(loan_id=drawn.facts["id"], bad=drawn.facts["bad"]), rows)


def test_a_damaged_copy_is_written_again(extracts):
    project = extracts[0].project
    for path in (project.workspace.warehouse / "parquet").rglob("*.parquet"):
        path.write_bytes(path.read_bytes()[:100])
    assert run_query(project, "SELECT count(*) AS n FROM loans")["n"].to_pylist() == [6_000]
