"""A month reads only the snapshots that it needs, and keeps its counts of the others. No result may show it."""

import json
import shutil
from itertools import islice
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.panel import snapshots
from scorecard_core.errors import NewerFormat
from scorecard_core.months import parse_month
from tasks.warehouse import erase_loans, outcome_tables
from tests.lenders import accounts_lender, waterfall

MONTHS = 14


@pytest.fixture(scope="module")
def book():
    return [each.copy() for each in islice(snapshots(400), MONTHS)]


@pytest.fixture(scope="module")
def loaded(tmp_path_factory, book):
    lender = accounts_lender(tmp_path_factory.mktemp("panel"))
    lender.deliver("book.parquet", pd.concat(book, ignore_index=True)).ingest()
    return lender.folder


@pytest.fixture
def lender(tmp_path, loaded):
    return accounts_lender(shutil.copytree(loaded, tmp_path / "copy"))


def assert_counts_are_those_of(lender, rows, month=None):
    """Beside pandas. No account skips a month."""
    rows = rows.sort_values(["account", "as_of"])
    after = rows.groupby("account")[["arrears", "closed"]].shift(-1)
    counted = rows["closed"].isna() & (rows["as_of"] < rows["as_of"].max())
    cured = ((after["arrears"] == 0) & after["closed"].isna())[counted].groupby(rows["arrears"][counted])
    rolls = outcome_tables(lender.project, month and parse_month(month)).tables["roll_rates"]
    assert rolls["loan_months"].tolist() == cured.size().tolist()
    assert rolls["not_late_share"].tolist() == pytest.approx(cured.mean().tolist())
    assert waterfall(lender.sample(month))["Further rows of the same loan"] == len(rows) - rows["account"].nunique()


def test_kept_counts_follow_the_month_an_erasure_and_the_settings(lender, book):
    rows = pd.concat(book, ignore_index=True)
    assert_counts_are_those_of(lender, rows[rows["as_of"] < "2020-10"], "2020-09")
    assert_counts_are_those_of(lender, rows)
    erase_loans(lender.project, ["7"], by="privacy", reason="asked")
    assert_counts_are_those_of(lender, rows[rows["account"] != 7])
    lender.set(outcome={key: value for key, value in lender.document["outcome"].items() if key != "closed"})
    assert_counts_are_those_of(lender, rows[rows["account"] != 7].assign(closed=None))


def test_kept_counts_are_used_and_may_be_damaged_but_not_newer(lender, book):
    file, rows = lender.project.workspace.warehouse / "counts.json", pd.concat(book, ignore_index=True)
    total = outcome_tables(lender.project, None).tables["roll_rates"]["loan_months"].sum()
    kept = json.loads(file.read_text())
    kept["counts"]["moves into 2020-02"]["rows"][0][2] += 1000
    file.write_text(json.dumps(kept))
    assert outcome_tables(lender.project, None).tables["roll_rates"]["loan_months"].sum() == total + 1000
    file.write_text(json.dumps(kept)[:100])
    assert_counts_are_those_of(lender, rows)
    file.write_text(json.dumps(kept | {"format": 2}))
    with pytest.raises(NewerFormat):
        lender.sample()


def test_the_released_counts_of_another_warehouse_open_and_are_not_believed(lender, book):
    shutil.copy(Path(__file__).parents[2] / "released/0.3.0/counts.json", lender.project.workspace.warehouse)
    assert_counts_are_those_of(lender, pd.concat(book, ignore_index=True))


@pytest.mark.parametrize("observed", ["latest", "2020-03", "first"])
def test_history_reaches_back_from_each_observation(lender, book, observed):
    sample = lender.set(outcome=lender.document["outcome"] | {"observed": observed}).sample()
    rows = pd.concat(book, ignore_index=True)
    means = rows.groupby("account")["payment"].transform(lambda own: own.rolling(6, min_periods=1).mean())
    means.index = pd.MultiIndex.from_arrays([rows["account"].astype(str), rows["as_of"].map(parse_month)])
    expected = means.loc[list(zip(sample.book.facts["id"], sample.book.facts["month"], strict=True))]
    assert sample.book.columns["payment_mean_6m"].tolist() == pytest.approx(expected.tolist(), abs=1e-5)


def test_the_tables_of_a_sample_are_those_of_the_warehouse(lender):
    spared, read = outcome_tables(lender.project, None, lender.sample()), outcome_tables(lender.project, None)
    assert spared.summary == read.summary
    for name, table in read.tables.items():
        pd.testing.assert_frame_equal(spared.tables[name], table)
