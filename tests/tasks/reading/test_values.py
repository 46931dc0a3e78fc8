"""Cells: numbers, dates, categories and gaps, and what is refused."""

import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scorecard_core import DataError
from tasks.reading import Schema, read_table
from tasks.reading.cells import with_nulls


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "2.5", "-3e2", "+.5"], [1, 2.5, -300, 0.5]),
        (["1,234.5", "1,500", "12"], [1234.5, 1500, 12]),
        (["1.234,5", "1.500", "0,25"], [1234.5, 1500, 0.25]),
        (["1.250.000", "1.500"], [1_250_000, 1500]),
        (["0.125", "1.500"], [0.125, 1.5]),
        (["1\xa0234,5", "12\u202f000", "1 000"], [1234.5, 12_000, 1000]),
        (["1'234.50", "1\u2019000", "12,34,567"], [1234.5, 1000, 1_234_567]),
        (["13.7%", " 7 %", "0", "-0.5%"], [0.137, 0.07, 0, -0.005]),
        (["$1,200.50", "-$5", "$-6", "($7.00)", "$ (8)", "9 USD"], [1200.5, -5, -6, -7, -8, 9]),
        (["12,5 €", "EUR 3"], [12.5, 3]),
        (["(12)", "12-", "\u221212", "１２.５"], [-12, -12, -12, 12.5]),
        (["1", "n/a", "NULL", "#N/A", "-", "NaN", ".", "", "None", " "], [1, *[None] * 9]),
        (["inf", "-Infinity", "1"], [math.inf, -math.inf, 1]),
        (["000125.50", "000300.00"], [125.5, 300]),
    ],
)
def test_numbers_as_people_write_them(column, cells, expected):
    assert column(cells) == expected


@given(cents=st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8), style=st.integers(0, 4))
def test_any_amount_survives_each_locale(column, cents, style):
    thousands, decimal = [("", "."), (",", "."), (".", ","), ("\xa0", ","), ("'", ".")][style]
    marks = str.maketrans({",": thousands, ".": decimal})
    assert column([f"{each / 100:,.2f}".translate(marks) for each in cents]) == [each / 100 for each in cents]


@given(st.lists(st.integers(0, 10**5), min_size=1, max_size=8))
def test_a_percentage_is_exactly_the_float_of_its_fraction(column, points):
    assert column([f"{each / 100:.2f}%" for each in points]) == [float(f"{each}e-4") for each in points]


@pytest.mark.parametrize(
    "cells",
    [
        ["007", "12"],
        ["12345678901234567", "12345678901234568"],
        ["36 months", "60 months"],
        ["0", "1", "2", "3+", "3+"],
        ["R1", "R2", "R9"],
        ["None", "Some", "-"],
        ["1.2.3", "10.0.0.1"],
        ["10²", "10³"],
        ["24-03-31", "24-04-30"],
        ["May", "June"],
    ],
)
def test_codes_stay_text(column, cells):
    assert column(cells) == cells


def test_types_are_decided_on_all_rows(column):
    assert column(["1"] * 60_000 + ["2.6"])[-1] == 2.6
    assert column(["1"] * 60_000 + ["00456"])[-2:] == ["1", "00456"]


def test_a_stray_word_is_refused_by_line_without_quoting_it(column):
    cells = [str(100 + place) for place in range(50)]
    cells[7] = cells[30] = "Mr Secret"
    with pytest.raises(
        DataError, match=r"loans.csv, column x, line 9: not a number \(2 of 50 rows\).*missing_values"
    ) as refusal:
        column(cells)
    assert "Secret" not in str(refusal.value)
    assert column(cells, missing_values=["mr secret"])[7] is None
    assert column(cells, types={"X": "text"})[7] == "Mr Secret"


def test_an_undeclared_gap_marker_in_most_rows_does_not_make_amounts_text(column):
    with pytest.raises(DataError, match=r"not a number \(70 of 100 rows\)"):
        column([*map(str, range(30)), *["unknown"] * 70])


@pytest.mark.parametrize(("mark", "expected"), [(".", [1.5, 2.25]), (",", [1500, 2250])])
def test_an_ambiguous_number_is_refused_with_the_setting(column, mark, expected):
    with pytest.raises(DataError, match="column x, line 2: ambiguous.*data.decimal"):
        column(["1.500", "2.250"])
    assert column(["1.500", "2.250"], decimal=mark) == expected


def test_the_rest_of_the_file_settles_a_number(read):
    assert read("a;b\n1.500;0,5\n").frame["a"][0] == 1500
    assert read("a;b\n1.500;0.5\n").frame["a"][0] == 1.5
    assert read('a,b\n"1,500",x\n').frame["a"][0] == 1500
    for doubtful in ("a;b\n1,500;x\n", "a,b\n1.500,0.5\n750,0.25\n"):
        with pytest.raises(DataError, match="ambiguous"):
            read(doubtful)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1.5", "2.5", "3,5"], "line 4: cannot be read with a decimal point"),
        (["$5", "$6", "€7"], "line 4: not in the column's currency"),
        (["13.5%", "12%", "11.5"], "line 4: a percent sign seems to be lost"),
        (["1.5", "2.5", "#DIV/0!"], "line 4: not a number"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], "line 4: cannot be read with the day first"),
        (["2024-01-31"] * 9 + ["2024-02-30"], "line 11: not a date"),
    ],
)
def test_a_column_written_in_two_ways_is_refused(column, cells, cause):
    with pytest.raises(DataError, match=cause):
        column(cells)


@pytest.mark.parametrize(
    "spelling",
    [
        "2011-12-31",
        "2011/12/31",
        "31/12/2011",
        "12/31/2011",
        "31.12.11",
        "31-12-2011",
        "31 Dec 2011",
        "31-DEC-11",
        "31DEC2011",
        "December 31, 2011",
        "Dec 31st 2011",
        "31. Dezember 2011",
        "31 déc. 2011",
        "31 de diciembre de 2011",
        "Sat, 31 Dec 2011",
        "2011年12月31日",
        "31DEC2011:00:00:00",
        "12/31/2011 12:00:00 AM",
        "2011-12-31T00:00:00+09:00",
        "2011-12-31 00:00:00.000",
    ],
)
def test_days(column, spelling):
    assert column([spelling]) == [pd.Timestamp("2011-12-31")]


@pytest.mark.parametrize("spelling", ["Dec-2011", "Dec-11", "december 2011", "2011-12", "12/2011", "2011M12"])
def test_months(column, spelling):
    assert column([spelling]) == [pd.Timestamp("2011-12-01")]


def test_time_of_day_and_short_years(column):
    assert column(["1/13/2024 1:05 PM", "Jan-65"]) == [pd.Timestamp("2024-01-13 13:05"), pd.Timestamp("1965-01-01")]
    assert column(["24-03-31"], date_formats={"x": "%y-%m-%d"}) == [pd.Timestamp("2024-03-31")]


def test_day_or_month_first_is_never_guessed(column, read):
    with pytest.raises(DataError, match="ambiguous.*data.day_first"):
        column(["01/02/2024", "01/03/2024"])
    assert column(["01/02/2024"], day_first=True) == column(["01.02.2024"]) == [pd.Timestamp("2024-02-01")]
    assert column(["01/02/2024"], day_first=False) == [pd.Timestamp("2024-01-02")]
    assert read("a,b\n01/02/2024,31/01/2024\n").frame["a"][0] == pd.Timestamp("2024-02-01")
    with pytest.raises(DataError, match="line 3: cannot be read with the day first"):
        column(["01/02/2024", "01/13/2024"], day_first=True)


def test_numbers_are_dates_only_when_declared_or_plainly_so(read, saved):
    text = "issue_date,x,paid_to_date,y\n40908,40908,40908,20111231\n40909,40909,40909,20120101\n"
    days = [pd.Timestamp("2011-12-31"), pd.Timestamp("2012-01-01")]
    assert read(text).schema.kinds == {"issue_date": "date", "x": "number", "paid_to_date": "number", "y": "number"}
    declared = read_table(saved(text), date_columns=["x", "y"]).frame
    assert [declared[name].tolist() for name in ("issue_date", "x", "y")] == [days] * 3
    with pytest.raises(DataError, match="line 2: not a date"):
        read("x,y\n2011,1\n", Schema.of({"x": "date"}))


def test_serials_among_written_dates(column):
    assert column(["2011-12-30", "2011-12-29", "40908"])[-1] == pd.Timestamp("2011-12-31")


def test_categories_get_their_most_common_spelling(column):
    assert column(["Rent", "RENT", " Rent ", "rent.", "Zu\u0308rich", "n/a"]) == [*["Rent"] * 4, "Zürich", None]
    assert column(["TRUE", "false"]) == ["True", "False"]
    assert column(["a", "A", "a"], keep_case=["x"]) == ["a", "A", "a"]
    assert column(["NA", "ZA"], not_missing=["NA"]) == ["NA", "ZA"]


def test_identifiers_are_kept_as_written(saved):
    table = read_table(saved('id,n\naB1,1\nAb1,2\n="007",3\n'), text_columns=["id"])
    assert table.frame["id"].tolist() == ["aB1", "Ab1", "007"]
    assert "aB1" not in str(table.schema.to_dict())


def test_a_numeric_gap_marker_matches_by_value(column):
    assert column(["-999.0", "5", "-999"], missing_values=[-999]) == [None, 5, None]


def test_every_change_is_noted(read):
    notes = " ".join(read("Report\n\nrate;kind;when\n1,5%;a;Dec-11\nn/a;A;Jan-12\n2%;a;Feb-12\nTotal;;\n").notes)
    for told in (
        "line 3 for the header",
        "totals, at line: 7",
        "decimal comma",
        "fractions",
        "gaps: rate (1)",
        "kind (1)",
        "two-digit",
    ):
        assert told in notes
    assert read("a,b\n1.5,x\n").notes == ()


@given(st.lists(st.floats() | st.just(math.nan), max_size=40), st.sampled_from([1, 3, -1]))
def test_gaps_are_marked_as_arrow_marks_them(numbers, step):
    column = pd.Series(np.array(numbers, dtype=float)[::step], copy=False)
    for values in (column, column.array, column.to_numpy(), column.astype("Float64")):
        found = with_nulls(values)
        found.validate(full=True)
        assert found.equals(pa.array(values, from_pandas=True))
