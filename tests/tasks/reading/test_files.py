"""Whole files: formats, encodings, layouts and limits."""

import bz2
import csv
import datetime as dt
import gzip
import io
import lzma
import zipfile
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from scorecard_core import DataError, ScorecardError, SettingsError
from tasks.reading import ReadingSettings, list_files, read_table
from tasks.reading.formats import files

HEADER = "id,opened,amount,rate,city\n"
BODY = "001,2011-12-31,5000,10.65,Zürich\n002,2011-11-01,12500,,Köln\n003,2011-10-15,2400,7.5,São Paulo\n"
CLEAN = HEADER + BODY
EXPECTED = pd.DataFrame(
    {
        "id": ["001", "002", "003"],
        "opened": pd.to_datetime(["2011-12-31", "2011-11-01", "2011-10-15"]).as_unit("us"),
        "amount": [5000.0, 12500.0, 2400.0],
        "rate": [10.65, None, 7.5],
        "city": ["Zürich", "Köln", "São Paulo"],
    }
)
ROWS = [list(EXPECTED), *EXPECTED.astype(object).where(EXPECTED.notna(), None).to_numpy().tolist()]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets, then=lambda sheet: None):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in enumerate(rows):
                sheet.write_row(place, 0, row)
        then(sheet)
    return buffer.getvalue()


def old_workbook():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet, day = book.add_sheet("Loans"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for r, row in enumerate(ROWS):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, *([day] if isinstance(cell, dt.datetime) else []))
    book.save(buffer)
    return buffer.getvalue()


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "stray byte": CLEAN.encode().replace("ö".encode(), b"\xf6"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "german": CLEAN.replace(",", ";").replace(".", ",").replace("12500", "12.500"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "padded": CLEAN.replace(",", " , ").replace("Köln", '"Köln"'),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "closing separators": CLEAN.replace("\n", ",\n"),
    "closing separators in rows": HEADER + BODY.replace("\n", ",\n"),
    "closing separator in header": HEADER.replace("\n", ",\n") + BODY,
    "title": "Loan book, all branches\nExported:,2012-01-05\n\n" + CLEAN,
    "group row": "Loan,,Money,,\n" + CLEAN,
    "code row": ",X1,X2,X3,X4\n" + CLEAN,
    "units": HEADER + ",,EUR,%,\n" + BODY,
    "ruled": HEADER + "--,------,------,----,----\n" + BODY + "\n(3 rows)\n",
    "blank rows": CLEAN.replace("Köln\n", "Köln\n\n,,,,\n   \n") + ",,,,\n\n",
    "section title": CLEAN.replace("Köln\n", "Köln\n\nLoans under the old policy\n"),
    "endless blank lines": CLEAN + "\n" * 20_000_000,
    "repeated header": CLEAN.replace("Köln\n", "Köln\n" + HEADER),
    "totals": CLEAN.replace("Köln\n", "Köln\nSubtotal,,17500,,\n")
    + "Grand total,,19900,18.15,\n\nSource: the loan system\n",
    "unlabelled total": CLEAN + ",,19900,,\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "gz": gzip.compress(CLEAN.encode("utf-16")),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"out/loans.csv": CLEAN, "readme.txt": "Notes", "__MACOSX/._loans.csv": "x"}),
    "parquet": EXPECTED.to_parquet(),
    "parquet with row labels": EXPECTED.set_axis([5, 3, 9]).astype({"city": "category"}).to_parquet(),
    "parquet in gz": gzip.compress(EXPECTED.to_parquet()),
    "xlsx": workbook({"Loans": ROWS}),
    "xlsx as a report": workbook(
        {
            "About": [["Made monthly"]],
            "Loans": [["Book"], [], *([None, *row] for row in ROWS), [None, "Total", None, 19900]],
        }
    ),
    "xlsx with typed-in cells": workbook({"Loans": [*ROWS[:3], ["003", "15 Oct 2011", "2 400", "7,5", "São Paulo"]]}),
    "xlsx in zip": zipped({"loans.xlsx": workbook({"Loans": ROWS})}),
    "xls": old_workbook(),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_table(read, form):
    assert_frame_equal(read(SAME[form]).frame, EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        ("1,2.5\n3,4.5\n5,6.5\n", "no row of column names.*header_row"),
        (CLEAN + "004,2011-1", "line 5: fewer fields.*pad_short_rows"),
        (CLEAN.replace("Köln", "Köln, Ost"), "line 3: more fields"),
        (CLEAN.replace("Köln", '"Köln'), "line 3: a quote opens"),
        (CLEAN.replace("Zürich", '"Zürich').replace("Köln", 'Köln"'), "line 2: a stray quote joins"),
        ("a,b,a\n1,2,3\n", "more than one column named a"),
        ("n,city\n1,Москва\n".encode("cp1251"), "line 2.*data.encoding"),
        ("n,city\n1,Łódź\n".encode("cp1250"), "line 2.*data.encoding"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
        (EXPECTED.to_parquet()[:-20], "damaged or cut short"),
        (SAME["xlsx"][:-200], "damaged or cut short"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (bytes(range(256)) * 8, "not a table"),
        ("<html><table></table></html>", "holds HTML"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "must hold one table.*a.csv, b.csv"),
        (workbook({"Jan": ROWS, "Feb": ROWS}), "several sheets: Jan, Feb.*data.sheet"),
        (
            workbook({"Loans": ROWS}, lambda sheet: sheet.write_formula("C3", "=1/0", None, "#DIV/0!")),
            "amount, row 3: not a number",
        ),
    ],
    ids=lambda given: given if isinstance(given, str) and "\n" not in given else "",
)
def test_what_cannot_be_read_is_refused_with_the_cause(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_settings_settle_a_file(read):
    assert read("n,city\n1,Łódź\n".encode("cp1250"), encoding="cp1250").frame["city"][0] == "Łódź"
    assert read("n,city\n1,Łódź\n", encoding="cp1250").frame["city"][0] == "Łódź"
    assert read("a,b\n1,2\n3\n", pad_short_rows=True).frame["b"].isna().tolist() == [False, True]
    assert list(read("2023,2024\n5,6\n7,8\n", header_row=1).frame) == ["2023", "2024"]
    assert list(read("a~b\n1~2\n", delimiter="~").frame) == ["a", "b"]
    assert len(read(workbook({"Jan": ROWS, "Feb": ROWS[:2]}), sheet="feb").frame) == 1
    assert len(read(zipped({"a.csv": CLEAN, "b.csv": "x,y\n1,2\n"}), sheet="b.csv").frame) == 1


@pytest.mark.parametrize(
    "last",
    ["Total SA,2011-01-01,900,1.5,Paris", "004,,,,", "004,2011-01-01,19900,1.5,Total", "#004,2011-01-01,5,1.5,Bern"],
)
def test_a_last_loan_is_not_taken_for_a_footer(read, last):
    assert len(read(f"{CLEAN}{last}\n").frame) == 4


def test_a_faulty_first_loan_is_not_taken_for_the_header(read):
    with pytest.raises(DataError, match="column amount, line 2"):
        read("id,amount\nA1,unknown\nA2,5\nA3,6\nA4,7\n")


def test_commas_in_a_semicolon_file_do_not_make_it_a_comma_file(read):
    assert read("Income, net;b\n1,5;x\n").frame.to_dict("list") == {"Income, net": [1.5], "b": ["x"]}


def test_headers_take_the_expected_spelling(saved):
    table = read_table(saved(" Loan ID ,ANNUAL-INC,rate,Rate\n1,2,3,4\n"), expected=["loan_id", "annual_inc", "rate"])
    assert list(table.frame) == ["loan_id", "annual_inc", "rate", "Rate"]


def test_typed_columns(saved):
    columns = {
        "money": pa.array([Decimal("0.10"), Decimal("1234567.89")]),
        "long_id": [2**60, 2**60 + 1],
        "flag": [True, None],
        "day": [dt.date(2024, 1, 31), None],
        "zoned": pa.array([dt.datetime(2024, 1, 31, 20, tzinfo=dt.UTC)] * 2).cast(pa.timestamp("ns", "Asia/Tokyo")),
        "nothing": [None, None],
    }
    pq.write_table(pa.table(columns), path := saved(""))
    table = read_table(path)
    assert list(table.schema.kinds.values()) == ["number", "text", "text", "date", "date", "empty"]
    assert table.frame.iloc[0, :5].tolist() == [
        0.1,
        str(2**60),
        "True",
        pd.Timestamp("2024-01-31"),
        pd.Timestamp("2024-02-01 05:00"),
    ]


@pytest.mark.parametrize("name", ["german.csv", "polish.csv.gz", "lendingclub.csv.gz"])
def test_public_files_agree_with_pandas(shared, name):
    table = read_table(shared / "data" / name)
    kinds = {"number": float, "text": "str", "date": "datetime64[us]"}
    reference = pd.read_csv(shared / "data" / name, dtype={"loan_id": str})
    assert_frame_equal(
        table.frame, reference.astype({n: kinds[k] for n, k in table.schema.kinds.items()}), check_exact=True
    )


def test_sas_gives_the_table_of_its_csv(shared):
    text, sas = (read_table(shared / "data" / name) for name in ("hmeq.csv", "hmeq.sas7bdat"))
    assert_frame_equal(sas.frame, text.frame, rtol=1e-9)
    assert sas.schema == text.schema


CELLS = st.text(st.sampled_from('ab,;"\n é'), max_size=6).map(lambda text: f"k{text}k")


@given(cells=st.lists(CELLS, min_size=1, max_size=150), block=st.integers(20, 200))
def test_quoted_text_survives_any_block_boundary(saved, monkeypatch, cells, block):
    monkeypatch.setattr(files, "BLOCK_BYTES", block)
    cells = ["kk"] * 125 + cells
    text = io.StringIO()
    csv.writer(text).writerows(
        [["n", "x", "a", "b", "c", "d", "e"], *([n, cell, 1, 2, 3, 4, 5] for n, cell in enumerate(cells))]
    )
    assert read_table(saved(text.getvalue()), text_columns=["x"]).frame["x"].tolist() == cells


def test_lines_are_counted_across_blank_and_broken_ones(read):
    with pytest.raises(DataError, match="column n, line 8:"):
        read('Title\nn,x\n1,"two\nlines"\n\n2,b\n3,c\noops,d\n')


@settings(max_examples=80)
@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.sampled_from([*(bytes([b]) for b in b'",;\n\r\x00\xff%-.9a '), b""])),
        max_size=6,
    )
)
def test_a_mangled_file_is_read_or_refused_but_never_crashes(read, edits):
    content = bytearray(CLEAN.encode())
    for place, new in edits:
        content[place : place + 1] = new
    try:
        table = read(bytes(content))
    except ScorecardError as error:
        assert "loans.csv" in str(error)
    else:
        assert len(table.frame) and {dtype.kind for dtype in table.frame.dtypes} <= set("fOM")


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (CLEAN, {"max_columns": 4}),
        (SAME["parquet"], {"max_columns": 4}),
        (SAME["xlsx"], {"max_columns": 4}),
        (CLEAN, {"max_cell_bytes": 8}),
        (SAME["gz"], {"max_unpacked_mb": 1e-4}),
        (SAME["zip"], {"max_unpacked_mb": 1e-4}),
        (SAME["xlsx"], {"max_unpacked_mb": 1e-4}),
    ],
    ids=range(7),
)
def test_each_limit_names_its_setting(read, content, limit):
    with pytest.raises(DataError, match=f"raise data.{next(iter(limit))}"):
        read(content, **limit)


def test_default_limits_stop_what_would_fill_the_memory(read):
    megabyte = gzip.compress((b"1," + b"x" * 997 + b"\n") * 1000)
    with pytest.raises(DataError, match="max_packing_ratio"):
        read(gzip.compress(b"a,b\n") + megabyte * 5000)
    with pytest.raises(DataError, match="max_columns"):
        read(workbook({"Loans": ROWS}, lambda sheet: sheet.write("XFD1048576", 1)))
    with pytest.raises(DataError, match="max_cell_bytes"):
        read(b"a,b\n1," + b"x" * 30_000_000)


def test_listing_files(tmp_path):
    folder = tmp_path / "in [new]"
    folder.mkdir()
    for name in ("b_02.CSV", "b_01.csv.gz", "b_03.txt", "readme.txt", "~$b.xlsx", ".b.csv", "b_04.csv.part"):
        (folder / name).touch()
    assert [path.name for path in list_files(".", folder)] == ["b_01.csv.gz", "b_02.CSV", "b_03.txt"]
    assert list_files("*.gz", folder) == list_files("b_01.csv.gz", folder) == [folder / "b_01.csv.gz"]
    with pytest.raises(SettingsError, match="no data file"):
        list_files("*.parquet", folder)
    with pytest.raises(SettingsError, match="does not exist"):
        read_table(folder / "absent.csv")


@pytest.mark.parametrize("wrong", [{"encoding": "klingon"}, {"encoding": "zip"}, {"delimiter": "::"}, {"decimal": ";"}])
def test_wrong_settings_are_named(wrong):
    with pytest.raises(SettingsError, match=next(iter(wrong))):
        ReadingSettings.parse(wrong)
