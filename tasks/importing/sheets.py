"""The cells of a text file or a workbook, as they are written and with their rows' numbers."""

import csv
import io
import re
import zipfile
import zlib

from python_calamine import CalamineError

from scorecard_core.errors import SettingsError
from scorecard_core.importing.layout import Row, Sheet, find_header
from tasks.reading import ReadingSettings
from tasks.reading.formats.limits import check_unpacked
from tasks.reading.formats.memory import free_memory
from tasks.reading.formats.workbook_process import parsed_apart
from tasks.reading.formats.workbooks import load_sheet

_DELIMITERS = ",;\t|"


def text_sheet(text: str) -> Sheet:
    """Its delimiter is the one that gives a points table's header."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    declared = re.match(r'"?sep=(.)"?\s', text)
    sheets = [_split(text, each) for each in (declared[1] if declared and declared[1] in _DELIMITERS else _DELIMITERS)]
    return next((each for each in sheets if find_header(each)), sheets[0])


def _split(text: str, delimiter: str) -> Sheet:
    records = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = (Row(f"row {number}", tuple(map(_unguarded, cells))) for number, cells in enumerate(records, start=1))
    return Sheet("", tuple(rows), delimiter)


def _unguarded(cell: str) -> str:
    """``="1-5"`` and ``'1-5`` keep a spreadsheet from making a date."""
    guarded = re.fullmatch(r"""="([^"]*)"|'([-+=<>0-9][^']*)""", cell)
    return guarded[1] or guarded[2] or "" if guarded else cell


def workbook_sheets(content: bytes, settings: ReadingSettings, label: str) -> tuple[list[Sheet], list[Sheet]]:
    """Those that are shown, and those that are hidden."""
    shown, hidden = list[Sheet](), list[Sheet]()
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                check_unpacked(sum(each.file_size for each in archive.infolist()), len(content), settings, label)
        with parsed_apart(content, free_memory() * 9 // 10) as book:
            for name, is_shown in book.sheets.items():
                place = f"sheet '{name}', row" if len(book.sheets) > 1 else "row"
                cells = enumerate(load_sheet(book, content, name, settings, label).rows, start=1)
                rows = tuple(Row(f"{place} {number}", tuple(own)) for number, own in cells)
                (shown if is_shown else hidden).append(Sheet(name, rows))
    except (CalamineError, MemoryError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise SettingsError("it is damaged, has a password, or is no workbook. Save it as plain xlsx or CSV.") from None
    return shown, hidden
