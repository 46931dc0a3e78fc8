"""Scored rows as one Excel sheet, in which text is never taken for a number, a date or a formula."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from typing import IO, Any

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from scorecard_core.errors import SettingsError

MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_MOST_CHARACTERS = 32_767
# Excel keeps 15 digits of a number.
_EXACT_BELOW = 10**15


class Sheet:
    """Holds the rows until all are known to fit, so that too many are refused before the slow part."""

    def __init__(self) -> None:
        self.tables: list[pa.Table] = []

    def write_table(self, table: pa.Table) -> None:
        self.tables.append(table)
        if sum(map(len, self.tables)) > MOST_ROWS or table.num_columns > _MOST_COLUMNS:
            raise _too_much(f"sheet holds at most {MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns")

    def rows(self) -> Iterator[tuple[Any, ...]]:
        for table in self.tables:
            yield from zip(*(column.to_pylist() for column in table.columns), strict=True)


@contextmanager
def sheet_writer(file: IO[bytes], schema: pa.Schema) -> Iterator[Sheet]:
    held = Sheet()
    yield held
    try:
        with (
            TemporaryDirectory() as scratch,
            xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": scratch}) as book,
        ):
            sheet = book.add_worksheet()
            sheet.freeze_panes(1, 0)
            for place, name in enumerate(schema.names):
                sheet.set_column(place, place, max(12, len(name) + 2))
                _write_cell(sheet, 0, place, name)
            for line, row in enumerate(held.rows(), 1):
                for place, value in enumerate(row):
                    _write_cell(sheet, line, place, value)
    except FileCreateError as error:
        raise error.args[0] from None


def _write_cell(sheet: Any, line: int, place: int, value: Any) -> None:
    if value is None:
        return
    if (type(value) is float and math.isfinite(value)) or (type(value) is int and abs(value) < _EXACT_BELOW):
        sheet.write_number(line, place, value)
    elif len(text := str(value)) > _MOST_CHARACTERS:
        raise _too_much(f"cell holds at most {_MOST_CHARACTERS:,} characters")
    elif text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would copy such text into the file as its own markup.
        sheet.write_rich_string(line, place, text[0], text[1], text[2:])
    else:
        sheet.write_string(line, place, text)


def _too_much(limit: str) -> SettingsError:
    return SettingsError(f"An Excel {limit}, and this result has more. Write a .csv or .parquet file instead.")
