"""Tables in parts, through the gate into the warehouse and the sample."""

from importlib.util import find_spec

import pandas as pd
import pytest
from deltalake import DeltaTable, write_deltalake

from tasks.reading import list_files
from tasks.warehouse.ingest import arrivals, planning
from tasks.warehouse.storage.connection import reading
from tasks.warehouse.storage.parts import parts_as_of
from tests.lakes import JOB_LIKE_A_MONTH, write, write_parts
from tests.lenders import DATED, Lender, book, vintage

NO_IDS = {"originated": "originated"}


def stored(lender):
    with reading(lender.project) as connection:
        return sum(part.rows for part in parts_as_of(connection, lender.project))


def assert_same_sample(lender, rows, folder):
    plain = Lender(folder / "plain", source="in/loans.csv").deliver("loans.csv", rows)
    plain.ingest()
    lender.ingest()
    found, expected = lender.sample(), plain.sample()
    assert len(expected.book.facts) > 1000
    pd.testing.assert_frame_equal(found.book.facts, expected.book.facts)
    pd.testing.assert_frame_equal(found.book.columns, expected.book.columns, check_like=True)


def known_book():
    rows = book().round({"income": 2, "amount": 2})
    return rows.assign(default_date=rows["default_date"].where(rows["default_date"] < "2023-07"))


def test_a_month_in_parts_is_one_delivery_and_written_again_adds_nothing(tmp_path):
    lender = Lender(tmp_path)
    write_parts(tmp_path / "in/year=2023/month=1", vintage("2023-01"), 40, JOB_LIKE_A_MONTH)
    assert lender.ingest().rows_added == 300
    write_parts(tmp_path / "in/year=2023/month=1", vintage("2023-01"), 7, seed=1)
    assert lender.ingest().rows_added == 0
    assert lender.statuses() == [("year=2023/month=1", "loaded"), ("year=2023/month=1", "unchanged")]
    assert stored(lender) == 300


@pytest.mark.slow
def test_the_folders_of_a_month_are_no_candidates_and_hide_no_repeat(tmp_path):
    lender = Lender(tmp_path, features={"exclude": ["year"]})
    for month in (1, 2):
        write_parts(tmp_path / f"in/year=2023/month={month}/channel=web", vintage(f"2023-0{month}"))
    assert [each.name for each in lender.ingest().findings.checks if each.status != "pass"] == []
    assert set(lender.sample().features) == {"amount", "purpose", "income", "age", "channel"}
    write_parts(tmp_path / "in/year=2023/month=3/channel=web", vintage("2023-02"))
    assert "repeated_delivery" in lender.refusal()


def test_a_partition_can_date_the_snapshots(tmp_path):
    lender = Lender(tmp_path, DATED | {"as_of": "snapshot"})
    write_parts(tmp_path / "in/snapshot=202301", vintage("2023-01"))
    lender.ingest()
    with reading(lender.project) as connection:
        assert connection.sql("SELECT DISTINCT snapshot::DATE::TEXT FROM loans").fetchall() == [("2023-01-01",)]


def test_months_before_one_that_is_being_written_are_loaded(tmp_path):
    lender = Lender(tmp_path, source="in/**/*.parquet")
    write_parts(tmp_path / "in/month=2023-01", vintage("2023-01"))
    write_parts(tmp_path / "in/month=2023-02", vintage("2023-02")[:200], ended=False)
    write(tmp_path / "in/month=2023-02/_temporary/0/part-00003.parquet", vintage("2023-02")[200:])
    assert "month=2023-02 is still being written" in lender.refusal()
    assert lender.statuses() == [("month=2023-01", "loaded")]
    write_parts(tmp_path / "in/month=2023-02", vintage("2023-02"))
    assert lender.ingest().rows_added == 300


@pytest.mark.slow
def test_a_partitioned_book_gives_the_sample_of_one_csv(tmp_path):
    lender, rows = Lender(tmp_path), known_book()
    rows["originated"] = rows["originated"].dt.date
    rows["year"], rows["month"] = 2023, rows["originated"].map(lambda day: day.month)
    rows.to_parquet(tmp_path / "in", partition_cols=["year", "month", "purpose"], index=False)
    assert_same_sample(lender, rows.drop(columns=["year", "month"]), tmp_path)


@pytest.mark.slow
def test_a_delta_table_gives_the_sample_of_one_csv(tmp_path):
    lender, rows = Lender(tmp_path), known_book()
    stale = pd.concat([rows, rows[:50].assign(loan_id=lambda each: each["loan_id"] + "x")], ignore_index=True)
    write_deltalake(tmp_path / "in", stale.astype({"income": "float32"}), partition_by=["purpose"])
    DeltaTable(tmp_path / "in").delete("loan_id LIKE '%x'")
    assert_same_sample(lender, rows.assign(income=rows["income"].astype("float32")), tmp_path)
    DeltaTable(tmp_path / "in").optimize.compact()
    assert lender.ingest().rows_added == 0


@pytest.mark.skipif(not find_spec("pyspark"), reason="make test-spark installs it")
@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_a_table_that_spark_wrote_gives_the_sample_of_one_csv(tmp_path, spark, form):
    lender, rows = Lender(tmp_path), known_book()
    rows["purpose"] = rows["purpose"].replace({"car": "car/van: 100%", "other": None})
    rows["income"] = rows["income"].astype("float32")
    rows.astype({"originated": "M8[us]", "default_date": "M8[us]"}).to_parquet(tmp_path / "rows.parquet")
    table = spark.read.parquet(str(tmp_path / "rows.parquet"))
    table = table.withColumns({name: table[name].cast("timestamp") for name in ("originated", "default_date")})
    table.repartition(5).write.partitionBy("purpose").save(str(tmp_path / "in"), form, "overwrite", header=True)
    assert_same_sample(lender, rows, tmp_path)


def test_a_joined_table_may_lie_in_partitions(tmp_path):
    rows = known_book()
    rows[["loan_id", "purpose", "age"]].to_parquet(tmp_path / "people", partition_cols=["purpose"], index=False)
    lender = Lender(tmp_path, DATED | {"join": {"people": {"source": "people", "key": "loan_id"}}})
    lender.deliver("loans.csv", rows.drop(columns=["purpose", "age"])).ingest()
    loans = lender.sample().book
    assert loans.columns["purpose"].tolist() == rows.set_index("loan_id")["purpose"][loans.facts["id"]].tolist()


def ingest_part_by_part(lender, monkeypatch, months=None):
    """As release 0.2 did, which took some parts for other ``months``."""
    root = lender.folder / "in"
    files = {file.relative_to(root).as_posix(): file for file in list_files(root)}
    month_in_name = arrivals.month_in_name
    with monkeypatch.context() as patch:
        for module in (arrivals, planning):
            patch.setattr(module, "source_files", lambda project: files)
        patch.setattr(arrivals, "month_in_name", lambda name: month_in_name((months or {}).get(name, name)))
        lender.ingest()


@pytest.mark.parametrize("data", [DATED, NO_IDS])
@pytest.mark.slow
def test_a_ledger_that_names_each_part_carries_on(tmp_path, monkeypatch, data):
    lender, rows = Lender(tmp_path, data), vintage("2023-01")
    write_parts(tmp_path / "in/month=2023-01", rows, 2)
    ingest_part_by_part(lender, monkeypatch)
    before = lender.statuses()
    assert len(before) == 2
    lender.ingest()
    assert lender.statuses() == before
    lender.set(data=lender.document["data"] | {"missing_values": ["unknown"]}).ingest()
    assert stored(lender) == 300
    write_parts(tmp_path / "in/month=2023-01", rows, 3, JOB_LIKE_A_MONTH, seed=1)
    write_parts(tmp_path / "in/month=2023-02", vintage("2023-02"))
    lender.ingest()
    assert stored(lender) == 600


@pytest.mark.slow
def test_a_part_that_was_taken_for_another_month_is_put_right(tmp_path, monkeypatch):
    lender = Lender(tmp_path)
    folder = write_parts(tmp_path / "in/month=2023-01", vintage("2023-01"), 2)
    ingest_part_by_part(lender, monkeypatch, {f"{folder.name}/{max(folder.iterdir()).name}": "2023-02"})
    lender.ingest()
    with reading(lender.project) as connection:
        assert [(part.label, part.rows) for part in parts_as_of(connection, lender.project)] == [("2023-01", 300)]
