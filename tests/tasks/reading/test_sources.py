"""Files without a header, with other names or codes, and values that are easily misread."""

import datetime as dt
import io

import pandas as pd
import pytest
import xlsxwriter

from scorecard_core import DataError, SettingsError
from tasks.reading import ReadingSettings, Schema, read_table

ROWS = "A11 6 1169 1\nA12  48 5951 2\nA14 12 2096 1\n"


def test_a_headerless_file_with_spaces_is_read_by_its_columns(read):
    frame = read(ROWS, columns=["account", "term", "amount", "status"]).frame
    assert frame.iloc[1].tolist() == ["A12", 48, 5951, 2]
    assert len(frame) == 3


def test_errors_for_a_headerless_file_show_no_values(read):
    with pytest.raises(DataError, match="data.columns") as refused:
        read("Smith,6,1169\nJones,48,5951\nBrown,12,2096\n")
    assert "Smith" not in str(refused.value)
    with pytest.raises(DataError, match="has 4 fields in a row, and data.columns names 3"):
        read(ROWS, columns=["account", "term", "amount"])


def test_codes_are_recoded_before_the_type_is_decided_and_travel_with_the_schema(read, column):
    recode = {"x": {"C": -1, "X": None}}
    assert column(["0", "c", "2", "X"], recode=recode) == [0, -1, 2, None]
    schema = read("row|x\nr|1\ns|2\n").schema.recoding(ReadingSettings(recode=recode).recode)
    assert schema.to_dict()["format"] == 2
    assert column(["C", "X"], Schema.from_dict(schema.to_dict())) == [-1, None]


def test_codes_that_would_swap_are_refused():
    with pytest.raises(SettingsError, match="both an old and a new code"):
        ReadingSettings.parse({"recode": {"grade": {"A": "B", "B": "A"}}})


def test_a_company_named_total_is_no_total(read):
    frame = read("name,amount,term,region\nAcme,1,6,n\nBolt,2,6,s\nCogs,4,6,n\nTotal Care Ltd,9,,\n").frame
    assert frame["name"].tolist()[-1] == "Total Care Ltd"


def test_six_digit_dates_and_sas_days(read):
    frame = read("id,date,start_date\na,930705,21915\nb,981231,22280\n", types={"start_date": "date"}).frame
    assert frame["date"].tolist() == [pd.Timestamp("1993-07-05"), pd.Timestamp("1998-12-31")]
    assert frame["start_date"].tolist() == [pd.Timestamp("2020-01-01"), pd.Timestamp("2020-12-31")]


def test_a_time_with_a_zone_falls_on_the_projects_calendar(tmp_path):
    pd.DataFrame({"id": ["a"], "opened": [dt.datetime(2024, 2, 29, 22, tzinfo=dt.UTC)]}).to_parquet(tmp_path / "a.pq")
    frame = read_table(tmp_path / "a.pq", ReadingSettings(time_zone="Europe/Helsinki")).frame
    assert frame["opened"][0] == pd.Timestamp("2024-03-01")


def test_a_percent_cell_follows_the_scale_of_its_column(read, saved):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["id", "rate"])
        sheet.write(1, 0, "a"), sheet.write(1, 1, 0.135, workbook.add_format({"num_format": "0.0%"}))
    file, points = saved(content.getvalue(), "loans.xlsx"), read("id,rate\na,12.5\nb,7.25\nc,19.5\n").schema
    assert read_table(file).frame["rate"].tolist() == [0.135]
    assert read_table(file, None, points).frame["rate"].tolist() == [13.5]


@pytest.mark.parametrize("last", ["Total exposure,70,,", "Total loans,3,,", "Total lent:,99,,"])
def test_a_total_with_a_longer_label_is_skipped(read, last):
    assert len(read(f"name,amount,term,region\nAcme,10,6,n\nBolt,20,6,s\nCogs,40,6,n\n{last}\n").frame) == 3
