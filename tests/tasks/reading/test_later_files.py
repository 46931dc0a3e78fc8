"""A later file, a stream of batches and a single row are read as the first file was."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from scorecard_core import DataError
from scorecard_core.errors import NewerFormat
from scorecard_core.months import parse_month
from tasks.reading import Schema, column_names, read_batches, read_frame, read_table

FIRST = "amount;day;home;zip;rate;points\n1.234,5;31/01/2024;Rent;01234;12,5%;13,5\n800;01/02/2024;Own;99501;8%;9\n"
ONE_ROW = "AMOUNT;day;home;zip;rate;points\n1.500;03/04/2024;RENT;1234;9%;9%\n"
ONE_ROW_READ = [1500, pd.Timestamp("2024-04-03"), "Rent", "01234", 0.09, 9]


@pytest.fixture
def schema(read):
    return Schema.from_dict(json.loads(json.dumps(read(FIRST).schema.to_dict())))


def test_one_row_is_read_by_the_stored_schema(read, saved, schema):
    assert schema == read(FIRST).schema
    assert read(ONE_ROW, schema).frame.iloc[0].tolist() == ONE_ROW_READ
    assert next(read_batches(saved(ONE_ROW), None, schema)).frame.iloc[0].tolist() == ONE_ROW_READ
    names, cells = (line.split(";") for line in ONE_ROW.splitlines())
    assert read_frame(pd.DataFrame([cells], columns=names), schema).frame.iloc[0].tolist() == ONE_ROW_READ


def test_a_file_that_shows_another_convention_is_read_by_its_own(read, schema):
    frame = read("amount;points;day\n1.500;2.5;03/04/2024\n2.250;1;12/31/2024\n", schema).frame
    assert frame.iloc[0].tolist() == [1.5, 2.5, pd.Timestamp("2024-03-04")]
    with pytest.raises(DataError, match="ambiguous"):
        read("amount,home\n1.500,Own\n", schema)


def test_columns_that_are_not_needed_still_tell_how_a_file_is_written(saved):
    def amounts(text):
        (batch,) = read_batches(saved(text), None, Schema.of({"amount": "number"}), columns=["amount"])
        batch.refuse()
        return batch.frame["amount"].tolist()

    assert amounts("amount;other\n1.500;0,5\n") == [1500]
    assert amounts('amount,other\n1.500,"1,2"\n') == [1.5]
    with pytest.raises(DataError, match="ambiguous"):
        amounts("amount\tother\n1.500\tx\n750\ty\n")


def test_one_typing_error_does_not_turn_a_column_round(read, schema):
    with pytest.raises(DataError, match=r"line 102: cannot be read with the day first.*\(1 of 101"):
        read("day;home\n" + "01/02/2024;Own\n" * 100 + "01/13/2024;Own\n", schema)


def test_a_retyped_column_is_named_and_a_new_one_is_taken_in(read, schema):
    with pytest.raises(DataError, match="column amount, line 2: not a number"):
        read("amount;home\nhigh;Own\n", schema)
    with pytest.raises(DataError, match="column rate, line 2: a percent sign seems to be lost"):
        read("rate;home\n12,5;Own\n", schema)
    later = read("home;new;blank\nBoat;5;\n", schema)
    assert later.schema.kinds == schema.kinds | {"new": "number", "blank": "empty"}
    assert read("home;blank\nBOAT;x\n", later.schema).frame.iloc[0].tolist() == ["Boat", "x"]


def test_settings_are_stored_with_the_schema(read):
    schema = read("a,b\n1,x\nunknown,y\n", missing_values=["unknown"]).schema
    assert read("a,b\nunknown,x\n", schema).frame["a"].isna().all()


def test_ids_that_a_spreadsheet_made_numbers_still_match(saved):
    schema = read_table(saved("id,n\n0009,1\n0010,2\n"), text_columns=["id"]).schema
    assert read_table(saved("id,n\n9.0,1\n10.0,2\n"), None, schema).frame["id"].tolist() == ["0009", "0010"]


def test_a_newer_schema_is_refused(schema):
    with pytest.raises(NewerFormat):
        Schema.from_dict(schema.to_dict() | {"format": 99})


def test_later_months_neither_fail_nor_type_an_earlier_run(saved):
    path = saved("day,n\n01/02/2024,1\n,2\n15/03/2024,oops\n20/03/2024,007\n")
    table = read_table(path, date_columns=["day"], until=("day", parse_month("2024-02")))
    assert (table.frame["day"][0], table.frame["n"].tolist()) == (pd.Timestamp("2024-02-01"), [1, 2])
    assert table.later == {parse_month("2024-03"): 2}
    nothing = read_table(saved("day,n\n2024-03-01,1\n"), date_columns=["day"], until=("day", 0)).frame
    assert (len(nothing), nothing["day"].dtype.kind) == (0, "M")


@pytest.mark.parametrize("rows", [1, 7, 1000])
def test_batches_add_up_to_the_table(saved, rows):
    path = saved(FIRST + FIRST.split("\n", 1)[1] * 12 + "Total;;;;;\n")
    table = read_table(path)
    batches = list(read_batches(path, None, table.schema, rows=rows))
    assert max(len(batch.frame) for batch in batches) <= rows
    assert_frame_equal(pd.concat([batch.frame for batch in batches], ignore_index=True), table.frame)


def test_a_batch_reports_faulty_rows_and_keeps_the_others(saved):
    path = saved("id,n,other\n01,1,x\n02,secret,x\n03,3\n04,4,x\n")
    (batch,) = read_batches(path, None, Schema.of({"n": "number"}), columns=["n"], optional=["id", "absent"])
    assert [(p.row, p.line, p.column) for p in batch.problems] == [(2, 4, None), (1, 3, "n")]
    assert batch.frame.iloc[[0, 3]].to_dict("list") == {"id": ["01", "04"], "n": [1, 4]}
    assert "secret" not in repr(batch.problems)
    with pytest.raises(DataError, match="line 3: not a number"):
        batch.refuse()


def test_a_later_batch_cannot_quietly_contradict_an_earlier_one(saved):
    batches = list(read_batches(saved("n|x\n1.500|a\n2,5|b\n"), None, Schema.of({"n": "number"}), rows=1))
    assert [len(batch.problems) for batch in batches] == [0, 1]


def test_needed_columns_and_a_file_with_no_rows(saved, schema):
    with pytest.raises(DataError, match="lacks columns that are needed: amount. Did you mean 'amout'"):
        next(read_batches(saved("amout;home\n1;Own\n"), None, schema, columns=["amount", "home"]))
    (batch,) = read_batches(path := saved("Amount;home\n"), None, schema)
    assert (len(batch.frame), list(batch.frame)) == (0, column_names(path, None, schema)) == (0, ["amount", "home"])


def test_rows_in_memory_are_each_read_alone():
    schema = Schema.of({"n": "number", "code": "text"})
    rows = pd.DataFrame(
        {
            "n": [1, 1.0, "1", True, None, "1.500", "2,5", "x", [1]],
            "code": [1, 1.0, "1", True, None, "a", "A", "", 2.5],
            "rest": 0,
        },
        dtype=object,
    )
    together = read_frame(rows, schema)
    assert together.frame["n"].fillna(-1).tolist() == [1, 1, 1, 1, -1, 1.5, 2.5, -1, -1]
    assert together.frame["code"].fillna("gap").tolist() == ["1", "1", "1", "True", "gap", "a", "A", "gap", "2.5"]
    assert [problem.row for problem in together.problems] == [7, 8]
    alone = [read_frame(rows.iloc[[place]], schema).frame for place in range(len(rows))]
    assert_frame_equal(pd.concat(alone, ignore_index=True), together.frame)


def test_reading_a_csv_imports_nothing_heavy(saved):
    script = "import sys, tasks.reading as r; r.ReadingSettings(); assert 'pandas' not in sys.modules; "
    script += f"r.read_table({str(saved(FIRST))!r}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "sqlalchemy", "python_calamine", "duckdb", "prefect"} & set(loaded)
