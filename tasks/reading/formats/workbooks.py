"""Excel and OpenDocument workbooks."""

import io
import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError

from scorecard_core.errors import DataError, suggestion
from tasks.reading.cells import Chunk, Source, from_values
from tasks.reading.formats.layout import HEAD_ROWS, find_header, need_header, without_clutter
from tasks.reading.formats.limits import check_columns, check_unpacked
from tasks.reading.formats.memory import free_memory
from tasks.reading.formats.workbook_process import Workbook, parsed_apart
from tasks.reading.names import match_names
from tasks.reading.results import Notes, setting
from tasks.reading.settings import ReadingSettings

_CELL_BYTES = 32
_ERROR = re.compile(rb'<c ([^>]*\bt="e"[^>]*)>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)</v>')
_NOT_CALCULATED = re.compile(rb'<c ((?![^>]*t="str")[^>]*)>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    rows: list[list[Any]]

    def head(self, extra: int = 0) -> list[list[str]]:
        return [[_shown(cell) for cell in row] for row in self.rows[: HEAD_ROWS + extra]]


def open_workbook(
    content: bytes, settings: ReadingSettings, expected: Collection[str], label: str, notes: Notes
) -> Source:
    try:
        with parsed_apart(content, free_memory() * 9 // 10) as book:
            sheets = [load_sheet(book, content, name, settings, label) for name in _candidates(book, settings, label)]
            several = len(book.sheets) > 1
    except CalamineError as error:
        state = "protected by a password" if "password" in str(error).lower() else "damaged, or is no workbook"
        raise DataError(f"{label} is {state}. Save it again as a plain xlsx or CSV file.") from None
    sheet = _choose(sheets, expected, label)
    if several:
        notes.add(f"Read the sheet '{sheet.name}' (data.sheet names another)")
    lines = np.arange(1, len(sheet.rows) + 1)
    head = sheet.head(settings.header_row or 0)
    header = need_header(head, lines[: len(head)].tolist(), expected, settings, label, notes)
    body = sheet.rows[header.data_row :]
    arrays = [from_values([None if cell == "" else cell for cell in column]) for column in zip(*body, strict=True)]
    chunks = iter([Chunk(arrays, lines[header.data_row :])] if body else [])
    return Source(header.names, without_clutter(chunks, header.names, notes))


def _shown(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _candidates(book: Workbook, settings: ReadingSettings, label: str) -> list[str]:
    if settings.sheet is None:
        return [name for name, shown in book.sheets.items() if shown]
    if found := list(match_names(book.sheets, [settings.sheet])):
        return found
    hint = suggestion(settings.sheet, book.sheets) or f" It has: {', '.join(book.sheets)}."
    raise DataError(f"{label} has no sheet '{settings.sheet}'.{hint}")


def _choose(sheets: list[Sheet], expected: Collection[str], label: str) -> Sheet:
    """The only sheet that holds the expected columns, or else is far larger than the notes beside it."""
    if len(sheets) < 2:
        return sheets[0] if sheets else Sheet("", [])
    headers = {sheet: find_header(sheet.head(), expected) for sheet in sheets}
    names = {sheet: header.names if header else [] for sheet, header in headers.items()}
    known = {sheet: len(match_names(names[sheet], expected)) for sheet in sheets}
    cells = {sheet: len(sheet.rows) * sum(map(bool, names[sheet])) for sheet in sheets}
    best = max(sheets, key=lambda sheet: (known[sheet], cells[sheet]))
    rivals = [
        sheet.name
        for sheet in sheets
        if known[sheet] == known[best]
        and sum(map(bool, names[sheet])) > 1
        and (names[sheet] == names[best] or 5 * cells[sheet] > cells[best])
    ]
    if len(rivals) > 1:
        raise DataError(f"{label} has tables on several sheets: {', '.join(rivals)}. Set {setting('sheet', 'NAME')}.")
    return best


def load_sheet(book: Workbook, content: bytes, name: str, settings: ReadingSettings, label: str) -> Sheet:
    hidden = _scan(content, name, settings, label) if zipfile.is_zipfile(io.BytesIO(content)) else {}
    rows = book.rows(name)
    check_columns(len(rows[0]) if rows else 0, settings, label)
    for (row, column), text in hidden.items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    return Sheet(name, rows)


def _scan(content: bytes, name: str, settings: ReadingSettings, label: str) -> dict[tuple[int, int], str]:
    """Errors and formulas that were never calculated, which the library hands over as blanks; and percentages.

    It also lays a sheet out in full, so one value in a far corner must be caught before it does.
    """
    hidden, height, width = {}, 0, 0
    percent = _percent_cells(content)
    for xml in _sheet_xml(content, name):
        found = _ERROR.findall(xml) if b't="e"' in xml else []
        if b"<f" in xml:
            found += [(attributes, b"#FORMULA") for attributes in _NOT_CALCULATED.findall(xml)]
        if percent:  # The exponent keeps 1.234% from being read as a thousand.
            cells = ((attributes, Decimal(repr(float(value))) * 100) for attributes, value in percent.findall(xml))
            found += [(attributes, f"{value:f}e0%".encode()) for attributes, value in cells]
        for attributes, text in found:
            if place := re.search(rb'\br="([A-Z]+)(\d+)"', attributes):
                hidden[int(place[2]) - 1, _column_number(place[1]) - 1] = text.decode()
        letters = set(re.findall(rb'<c r="([A-Z]{3})\d+"(?:[^>]*[^/>])?>', xml))
        width = max([width, *map(_column_number, letters)])
        if last := re.match(rb'<c r="[A-Z]+(\d+)', xml[xml.rfind(b'<c r="', 0, xml.rfind(b"</c>") + 1) :]):
            height = int(last[1])
    check_columns(width, settings, label)
    check_unpacked(height * width * _CELL_BYTES, len(content), settings, label)
    return hidden


def _percent_cells(content: bytes) -> re.Pattern[bytes] | None:
    """A pattern for the number cells that are shown as percentages, if the workbook has such a format."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
        except (KeyError, ElementTree.ParseError):
            return None
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.findall("{*}numFmts/{*}numFmt")}
    shown = {"9", "10", *(number for number, code in codes.items() if "%" in re.sub(r'"[^"]*"|\\.', "", code))}
    places = [str(n) for n, each in enumerate(styles.findall("{*}cellXfs/{*}xf")) if each.get("numFmtId") in shown]
    cell = rf'<c ((?![^>]*\bt="[^n])[^>]*\bs="(?:{"|".join(places)})"[^>/]*)>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?'
    return re.compile(rf"{cell}<v>(-?[0-9.]+(?:[eE][-+]?[0-9]+)?)</v>".encode()) if places else None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_xml(content: bytes, name: str) -> Iterator[bytes]:
    """The sheet's XML in blocks of whole rows; nothing for a workbook that is not laid out as xlsx usually is."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            link = next(
                v for sheet in sheets if sheet.get("name") == name for k, v in sheet.items() if k.endswith("}id")
            )
            target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
            member = archive.open(posixpath.normpath(posixpath.join("xl", target)).lstrip("/"))
        except (KeyError, StopIteration, ElementTree.ParseError):
            return
        with member:
            rest = b""
            while block := member.read(1 << 22):
                rows, end, rest = (rest + block).rpartition(b"</row>")
                yield rows + end
