"""A file that holds a points table, told by what is in it: CSV, a workbook, PMML or JSON."""

import io
import os
import re
from collections.abc import Sequence

import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.document import MOST_BYTES, read_json
from scorecard_core.errors import ScorecardError, SettingsError
from scorecard_core.exports.enclosure import SHEET
from scorecard_core.importing.entries import ImportedTable
from scorecard_core.importing.own_cards import as_it_is
from scorecard_core.importing.own_workbook import from_own_workbook
from scorecard_core.importing.pmml import from_pmml
from scorecard_core.importing.sheets import from_sheets
from scorecard_core.importing.tools import toad_sheet
from tasks.importing.sheets import text_sheet, workbook_sheets
from tasks.reading import Location, ReadingSettings, locate
from tasks.reading.formats.decoding import text_blocks
from tasks.reading.results import Notes

__all__ = ["ImportedTable", "read_points_table"]

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_points_table(
    path: str | os.PathLike[str] | Location,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    special_values: Sequence[object] = (),
    rows: pd.DataFrame | None = None,
) -> ImportedTable:
    """The file's table as a card with exactly its points. Every fault is a ``SettingsError`` that names its row.

    ``special_values`` are the codes for the rows that optbinning only calls Special. Some of the lender's ``rows``
    settle what a table leaves open: whether ``10+ years`` is a category, whether 30% is 0.3, and a category's case.
    """
    file = locate(path)
    try:
        with file.open("rb") as opened:
            content = opened.read(MOST_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"Cannot open {file}: {error.strerror or 'check the path'}.") from None
    try:
        return _read(content, file.name, ReadingSettings(sheet=sheet, encoding=encoding), special_values, rows)
    except ScorecardError as error:
        fault = str(error)
        raise SettingsError(fault if fault.startswith(file.name) else f"{file.name}: {fault}") from None


def _read(
    content: bytes, label: str, settings: ReadingSettings, specials: Sequence[object], rows: pd.DataFrame | None
) -> ImportedTable:
    if len(content) > MOST_BYTES:
        raise SettingsError(f"it is larger than {MOST_BYTES // 10**6} MB, which no points table is.")
    if content.startswith(_WORKBOOKS):
        shown, hidden = workbook_sheets(content, settings, label)
        enclosed = next((each for each in (*hidden, *shown) if each.name == SHEET), None)
        if enclosed and settings.sheet is None:
            return from_own_workbook([*shown, *hidden], enclosed)
        return from_sheets(shown if settings.sheet is None else [*shown, *hidden], settings.sheet, specials, rows)
    if re.match(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<\0?[?!a-zA-Z]", content):
        return from_pmml(content)
    text = b"".join(text_blocks(iter([content]), settings, label, notes := Notes()))
    if re.match(rb'\s*\{\s*["}]', text):
        return _from_json(text, label)
    imported = from_sheets([text_sheet(text.decode())], None, specials, rows)
    return ImportedTable(imported.card, (*imported.notes, *notes.sentences()), imported.states_scale)


def _from_json(text: bytes, label: str) -> ImportedTable:
    try:
        document = read_json(io.BytesIO(text))
    except ValueError as error:
        raise SettingsError(f"{error}.") from None
    if document and all(isinstance(bins, dict) for bins in document.values()):
        return from_sheets([toad_sheet(document)])
    return as_it_is(Card.from_dict(document, label), "Read a card's JSON.")
