"""Tables in parts, Hive partitions and Delta tables, and the types that their writers use."""

import datetime as dt
import json
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

from scorecard_core import DataError, SettingsError
from scorecard_core.errors import NotYetDelivered
from scorecard_core.months import month_label
from tasks.reading import ReadingSettings, list_files, list_tables, read_batches, read_table
from tasks.reading.lakes.part_names import month_in_name
from tasks.reading.listing import tables_at
from tests.lakes import JOB, JOB_LIKE_A_MONTH, age, write, write_parts

ROWS = pd.DataFrame(
    {"id": [f"L{n:02d}" for n in range(12)], "income": np.arange(12) * 1.5, "home": ["own", "rent"] * 6}
)


def rows_of(source, **settings):
    return read_table(source, ReadingSettings(**settings)).frame.sort_values("id", ignore_index=True)


@pytest.mark.parametrize(
    "path",
    [
        *(
            "year=2024/month=3/a.csv",
            "month=3/region=N/year=2024/a.csv",
            "p_year=2024/p_month=Mar/a.csv",
            "2024/3/a.csv",
        ),
        *("dt=2024-03-31 00%3A00%3A00/a.csv", "export_2024-06/month=202403/a.csv", "2024-03/export_20240402.csv"),
        *(f"2024-03/part-00000-{JOB_LIKE_A_MONTH}.parquet", f"loans_2024-03_{JOB_LIKE_A_MONTH}.csv", "2024/03.csv"),
    ],
)
def test_the_month_of_a_path(path):
    assert month_label(month_in_name(path)) == "2024-03"


@pytest.mark.parametrize(
    "name", [JOB_LIKE_A_MONTH, JOB_LIKE_A_MONTH.replace("-", "") + "-0.parquet", "20240401_093000_00012_ab3de_0"]
)
def test_a_job_id_has_no_month(name):
    assert month_in_name(name) is None


@pytest.mark.parametrize(
    ("source", "paths", "tables"),
    [
        ("", "month=2024-03/r=N/a.csv month=2024-03/r=S/a.csv month=2024-04/r=N/a.csv", "month=2024-03 month=2024-04"),
        ("", "r=N/year=2024/month=3/a.csv r=S/year=2024/month=3/a.csv", "year=2024/month=3"),
        ("", "dt=2024-03-30/000000_0 dt=2024-03-30/000001_0 dt=2024-03-31/000000_0", "dt=2024-03-30 dt=2024-03-31"),
        ("", "branch=201903/a.csv branch=7/a.csv", "part-*"),
        ("", "r=N/a_2024-03.csv r=S/a_2024-03.csv r=N/a_2024-04.csv", "a_2024-03.csv a_2024-04.csv"),
        ("", "part-0.csv part-1.csv _metadata archive/part-0.csv", "part-*"),
        ("", "a_2024-03_part-0001.csv a_2024-03_part-0002.csv a_2024-04.csv", "a_2024-03_* a_2024-04.csv"),
        ("", "a_2024-03_part1.csv a_2024-03_part2.csv", "a_2024-03_part1.csv a_2024-03_part2.csv"),
        ("", f"data_1.csv part_2.csv {JOB}.csv", f"{JOB}.csv data_1.csv part_2.csv"),
        ("", f"{JOB}-0.csv 20240401_093000_00012_ab3de_{JOB}", "part-*"),
        ("", "part-2024-03.csv part-2024-04.csv", "part-2024-03.csv part-2024-04.csv"),
        ("", "2024-03/part.0.csv 2024-03/part.1.csv 2024-04/notes.csv", "2024-03"),
        ("*.csv", "a_2024-03.csv/part-0.csv a_2024-03.csv/part-1.csv", "a_2024-03.csv"),
        ("month=*", "month=2024-03/a.csv other/part-0.csv", "month=2024-03"),
        ("*", "a.csv _metadata _committed_1 .a.csv.crc", "a.csv"),
        ("**/*.csv", "2024-03/part-0.csv _temporary/0/2024-04/part-0.csv .trash/a.csv", "2024-03"),
        ("_export_*.csv", "_export_1.csv _other.csv", "_export_1.csv"),
    ],
)
def test_which_files_make_a_table(tmp_path, source, paths, tables):
    root = tmp_path / "_mounted" / ".lake"
    for path in paths.split():
        write(root / path, ROWS)
    assert list(tables_at(root / source)) == tables.split()


def test_partitions_by_the_loans_start_are_one_book(tmp_path):
    for month in ("2024-03", "2024-04"):
        write(tmp_path / f"issued={month}" / "a.csv", ROWS)
    assert list(tables_at(tmp_path, undated=["Issued"])) == ["part-*"]


def test_partitions_are_columns(tmp_path):
    folders = ["month=3/branch=007/area=a%2Fb%20c", "month=04/branch=12/area=__HIVE_DEFAULT_PARTITION__"]
    for place, folder in enumerate(folders):
        write(tmp_path / "year=2024" / folder / "part-0.parquet", ROWS[place : place + 1])
    table = read_table(tmp_path)
    found = table.frame.sort_values("id")[["year", "month", "branch", "area"]].fillna("gap")
    assert found.to_numpy().tolist() == [[2024, 3, "007", "a/b c"], [2024, 4, "12", "gap"]]
    assert not any("stored as text" in note for note in table.notes)
    batches = read_batches(tmp_path, columns=["id", "Branch"])
    assert sorted(pd.concat(each.frame for each in batches)["Branch"]) == ["007", "12"]


def test_a_column_in_the_file_wins_over_its_partition(tmp_path):
    write(tmp_path / "Home=any" / "a.parquet", ROWS)
    pd.testing.assert_frame_equal(rows_of(tmp_path), ROWS)


@pytest.mark.parametrize("suffix", ["snappy.parquet", "csv", "csv.gz"])
def test_parts_read_as_one_file_and_empty_ones_are_skipped(tmp_path, suffix):
    write_parts(tmp_path / "t", ROWS, count=20, suffix=suffix)
    (tmp_path / "t" / f"part-0.{suffix}").touch()
    pd.testing.assert_frame_equal(rows_of(tmp_path / "t"), ROWS)
    pd.testing.assert_frame_equal(rows_of(tmp_path / "t" / f"*.{suffix}"), ROWS)
    assert len(list_files(tmp_path / "t")) == 20


def test_types_are_decided_on_all_parts(tmp_path):
    write(tmp_path / "part-0.parquet", pd.DataFrame({"id": ["a"], "n": [1], "code": [None]}))
    write(tmp_path / "part-1.parquet", pd.DataFrame({"code": ["x"], "ID": ["b"], "n": [2.5]}))
    assert rows_of(tmp_path).fillna("").to_numpy().tolist() == [["a", 1, ""], ["b", 2.5, "x"]]


def test_a_column_that_a_part_lacks_is_a_gap_unless_a_score_needs_it(tmp_path):
    write(tmp_path / "part-0.parquet", ROWS[:5].drop(columns="income"))
    write(tmp_path / "part-1.parquet", ROWS[5:])
    table = read_table(tmp_path)
    assert table.frame["income"].isna().sum() == 5
    assert "Columns that some parts lack are empty there: income." in table.notes
    with pytest.raises(DataError, match="part-0.parquet lacks a column that is needed: income"):
        list(read_batches(tmp_path, columns=["id", "income"]))
    write(tmp_path / "part-0.parquet", ROWS[:5].rename(columns={"income": "pay"}))
    with pytest.raises(DataError, match="other columns than the rest"):
        read_table(tmp_path)
    pd.testing.assert_frame_equal(rows_of(tmp_path, rename={"pay": "income"}), ROWS)


def test_a_fault_is_placed_in_its_part(tmp_path):
    write(tmp_path / "r=N" / "a.csv", ROWS)
    write(tmp_path / "r=S" / "a.csv", ROWS.astype(str).replace("3.0", "three"))
    with pytest.raises(DataError, match="r=S/a.csv, column income, line 4: not a number"):
        read_table(tmp_path)
    _, batch = read_batches(tmp_path, ReadingSettings(types={"income": "number"}))
    assert (batch.source, batch.problems[0].line) == ("r=S/a.csv", 4)
    (tmp_path / "r=S" / "a.csv").write_bytes(b"PAR1 cut short")
    with pytest.raises(DataError, match="r=S/a.csv is damaged"):
        read_table(tmp_path)


@pytest.mark.parametrize(
    "mark",
    [
        "month=2024-04/_temporary/0/part-9.parquet",
        "_temporary/0/task_1/month=2024-04/part-9.parquet",
        f"month=2024-04/_started_{JOB}",
    ],
)
def test_a_table_is_not_read_while_its_job_runs(tmp_path, mark):
    write_parts(tmp_path / "month=2024-03", ROWS, job=JOB_LIKE_A_MONTH, ended=False)
    age(tmp_path)
    write_parts(tmp_path / "month=2024-04", ROWS, ended=False)
    write(tmp_path / mark, ROWS)
    ended, running = list_tables(tmp_path)
    assert len(read_table(ended).frame) == 12
    for table in (running, tmp_path):
        with pytest.raises(NotYetDelivered, match="still being written"):
            read_table(table)


def test_success_ends_a_job_and_is_missed_where_others_have_it(tmp_path):
    write_parts(tmp_path / "2024-03", ROWS)
    write(tmp_path / "2024-03/_temporary/0/part-9.parquet", ROWS)
    write_parts(tmp_path / "2024-04", ROWS, ended=False)
    assert [each.unfinished for each in list_tables(tmp_path)] == ["", "it has no _SUCCESS, as the others have"]


def test_a_tables_stamp_moves_with_its_parts_and_its_checksum_with_their_content(tmp_path):
    write_parts(tmp_path, ROWS)
    (tmp_path / "part-7.json").write_text("{}")
    (found,) = list_tables(tmp_path)
    checksum = found.checksum()
    (tmp_path / "_metadata").write_text("x")
    assert found.stamp_now() == found.stamp
    write(tmp_path / "part-8.parquet", ROWS)
    assert found.stamp_now() != found.stamp
    assert list_tables(tmp_path)[0].checksum() != checksum
    assert list_tables(write_parts(tmp_path, ROWS, job=JOB_LIKE_A_MONTH))[0].checksum() == checksum


@pytest.mark.parametrize("options", [{}, {"delta.columnMapping.mode": "name"}, {"delta.enableDeletionVectors": "true"}])
def test_a_delta_table_is_its_newest_version(tmp_path, options):
    table, rows = tmp_path / "my table", ROWS.replace({"own": "a/b %20", "rent": np.nan})
    write_deltalake(table, rows, partition_by=["home"], configuration=options)
    DeltaTable(table).delete("income > 12")
    for source in (table, table / "**" / "*.parquet", tmp_path / "**" / "*.parquet"):
        pd.testing.assert_frame_equal(rows_of(source), rows[:9], check_like=True)
    batches = read_batches(table, columns=["home", "id"])
    assert sorted(pd.concat(each.frame for each in batches)["id"]) == list(rows["id"][:9])


def test_a_partition_of_a_delta_table_and_a_column_that_it_gained(tmp_path):
    write_deltalake(tmp_path, ROWS[:6].drop(columns="income"), partition_by=["home"])
    write_deltalake(tmp_path, ROWS[6:], partition_by=["home"], mode="append", schema_mode="merge")
    DeltaTable(tmp_path).delete("id = 'L00'")
    assert rows_of(tmp_path / "home=own")["income"].fillna(-1).tolist() == [-1, -1, 9, 12, 15]


def test_rows_in_a_deletion_vector_are_left_out(tmp_path):
    table = tmp_path / "a b"
    write_deltalake(
        table, ROWS.assign(r="x y%"), partition_by="r", configuration={"delta.enableDeletionVectors": "true"}
    )
    actions = map(json.loads, (table / "_delta_log" / f"{0:020d}.json").read_text().splitlines())
    added = next(each["add"] for each in actions if "add" in each)
    bitmap = "^Bg9^0rr910000000000iXQKl0rr91000315c8Xg0rrl5"  # rows 1 and 4, as a roaring bitmap in Z85
    vector = {"storageType": "i", "pathOrInlineDv": bitmap, "sizeInBytes": 36, "cardinality": 2}
    before = list_tables(table)[0].checksum()
    commit = [{"remove": {"path": added["path"], "dataChange": True}}, {"add": added | {"deletionVector": vector}}]
    (table / "_delta_log" / f"{1:020d}.json").write_text("\n".join(map(json.dumps, commit)))
    assert rows_of(table)["id"].tolist() == ROWS["id"].drop([1, 4]).tolist()
    assert list_tables(table)[0].checksum() != before


@pytest.mark.parametrize("source", ["t", "t/*/*.parquet", "t/home=own", "t/home=own/*", "**/*.parquet"])
def test_without_its_library_delta_is_refused_by_name(tmp_path, monkeypatch, source):
    write_deltalake(tmp_path / "t", ROWS, partition_by=["home"])
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(SettingsError, match=r"is a Delta table.*\[delta\]"):
        list_tables(tmp_path / source)


def test_a_delta_table_with_no_rows_left_is_empty(tmp_path):
    write_deltalake(tmp_path, ROWS)
    DeltaTable(tmp_path).delete()
    with pytest.raises(DataError, match="no rows"):
        read_table(tmp_path)
    assert [len(each.frame) for each in read_batches(tmp_path, columns=["id"])] == [0]


def test_a_damaged_delta_log_is_refused(tmp_path):
    write_deltalake(tmp_path, ROWS)
    (tmp_path / "_delta_log" / f"{1:020d}.json").write_text('{"add": {"pa')
    with pytest.raises(DataError, match="log of the Delta table"):
        read_table(tmp_path)


@pytest.mark.parametrize("source", ["t", "t/data", "t/data/r=N/*.parquet", "**/*.parquet"])
@pytest.mark.parametrize(("mark", "name"), [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/properties", "Hudi")])
def test_other_tables_with_a_log_are_refused_by_name(tmp_path, source, mark, name):
    write(tmp_path / "t/data/r=N/a.parquet", ROWS)
    write(tmp_path / "t" / mark, ROWS)
    with pytest.raises(SettingsError, match=name):
        list_tables(tmp_path / source)


def test_a_float32_is_read_as_its_decimal(tmp_path):
    narrow = pa.array([0.7, None, 1234.56, 1e-7], pa.float32())
    pq.write_table(pa.table({"plain": narrow, "coded": narrow.dictionary_encode()}), tmp_path / "a.parquet")
    frame = read_table(tmp_path / "a.parquet").frame.fillna(-1)
    assert frame["plain"].tolist() == frame["coded"].tolist() == [0.7, -1, 1234.56, 1e-7]


@pytest.mark.parametrize(("zone", "first"), [(None, "2024-02-29 23:30"), ("Europe/Oslo", "2024-03-01 00:30")])
def test_an_old_style_time_keeps_its_year_and_is_in_utc(tmp_path, zone, first):
    times = [dt.datetime(2024, 2, 29, 23, 30), dt.datetime(9999, 12, 31), dt.datetime(9999, 12, 31, 23, 59, 59)]
    rows = pa.table({"at": pa.array(times, pa.timestamp("us"))})
    pq.write_table(rows, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    found = read_table(tmp_path / "a.parquet", ReadingSettings(time_zone=zone)).frame["at"]
    assert found[0] == pd.Timestamp(first)
    assert found.dt.year.tolist() == [2024, 9999, 9999]


def test_infinite_values_are_noted(read):
    assert any("Infinite" in note and "income (1)" in note for note in read("id,income\na,inf\nb,2\n").notes)
    assert read("id,income\na,inf\nb,2\n", missing_values=["inf"]).frame["income"].isna().tolist() == [True, False]
