"""The report's tables as an Excel workbook: the verdict, then a sheet per section. Text is never a formula."""

import math
import re
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from scorecard_core.card import Card
from scorecard_core.exports.enclosure import Rows, enclose
from scorecard_core.findings import Check
from scorecard_core.record import RunRecord
from tasks.reports.briefing import QUESTIONS
from tasks.reports.captions import caption
from tasks.reports.drawing import BLUE, INK, MUTED
from tasks.reports.formats import LIGHT_OF, NumberForm, heading, is_missing, is_number, shortened, state_of
from tasks.reports.front_page import front_page_of
from tasks.reports.heatmaps import HEATMAPS, MonthGrid, ink_on
from tasks.reports.outline import Part, Section

_TONES = {
    "good": {"font_color": "#0d6b4f", "bg_color": "#e2f4ec"},
    "warn": {"font_color": "#8a5200", "bg_color": "#fdf0d2"},
    "bad": {"font_color": "#a82714", "bg_color": "#fce5e0"},
    "none": {"font_color": "#44566a", "bg_color": "#eaeff4"},
}
_HEAD = {"bold": True, "font_color": "#ffffff", "bg_color": BLUE, "text_wrap": True}
_LONGEST_TEXT, _WIDEST_COLUMN, _PROSE_COLUMNS = 32_000, 60, 7


class Sheet:
    """Writes blocks one under another, and fits the columns to them at the end."""

    def __init__(self, book: Workbook, name: str, formats: dict[str, Any]) -> None:
        self.book, self.name, self.formats = book, name, formats
        self.sheet, self.row = book.add_worksheet(name), 0
        self.points: tuple[int, Rows] | None = None  # The line and the cells of the card's points table.
        self.widths: dict[int, int] = {}
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)

    def style(self, **properties: Any) -> Any:
        key = repr(properties)
        if key not in self.formats:
            self.formats[key] = self.book.add_format({"font_color": INK, "valign": "top", **properties})
        return self.formats[key]

    def text(self, row: int, column: int, text: str, style: Any) -> None:
        text = shortened(text, _LONGEST_TEXT)
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take such a string for ready-made XML; in pieces it stays text.
            self.sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
        else:
            self.sheet.write_string(row, column, text, style)

    def title(self, text: str, size: int) -> None:
        self.text(self.row, 0, text, self.style(bold=True, font_size=size))
        self.row += 1

    def prose(self, text: str, first: int = 0) -> None:
        style = self.style(text_wrap=True, font_color=MUTED)
        self.sheet.merge_range(self.row, first, self.row, first + _PROSE_COLUMNS, "", style)
        self.text(self.row, first, text, style)
        self.sheet.set_row(self.row, 15 * math.ceil(max(len(text), 1) / 100))
        self.row += 1

    def checks(self, checks: Sequence[Check], lights: bool = False) -> None:
        for check in checks:
            tone, word = state_of("status", LIGHT_OF[check.status] if lights else check.status) or ("none", "")
            self.text(self.row, 0, check.name, self.style(bold=True))
            self.text(self.row, 1, word, self.style(**_TONES[tone]))
            self.fit(0, len(check.name))
            self.prose(check.detail, first=2)
        self.row += bool(checks)

    def fit(self, column: int, length: int) -> None:
        self.widths[column] = max(self.widths.get(column, 0), min(length, _WIDEST_COLUMN))

    def table(self, table: pd.DataFrame) -> None:
        for column, (name, stored) in enumerate(table.items()):
            values = stored.tolist()
            form, numeric = NumberForm.of(name, values), any(map(is_number, values))
            self.text(self.row, column, heading(name), self.style(**_HEAD, align="right" if numeric else "left"))
            numbers, words = self.style(num_format=form.excel), self.style(text_wrap=True, num_format="@")
            for row, value in enumerate(values, start=self.row + 1):
                if is_number(value) and math.isfinite(value):
                    own = self.style(num_format=NumberForm.of("", [value]).excel) if form.kind == "mixed" else numbers
                    self.sheet.write_number(row, column, value, own)
                elif state := state_of(name, value):
                    self.text(row, column, state[1], self.style(**_TONES[state[0]]))
                elif not is_missing(value):
                    self.text(row, column, form.text(value), words)
            self.fit(column, max([min(len(heading(name)), 20), *(len(form.text(each)) for each in values[:500])]))
        self.row += len(table) + 2

    def heatmap(self, name: str, table: pd.DataFrame) -> None:
        scale = HEATMAPS[name][2]
        grid = MonthGrid.of(table, scale)
        for column, text in enumerate([heading(table.columns[0]), *grid.months]):
            self.text(self.row, column, text, self.style(**_HEAD))
        for row, label in enumerate(grid.rows, start=self.row + 1):
            self.text(row, 0, label, self.style())
            self.fit(0, len(label))
        for cell in grid.cells:
            style = self.style(bg_color=cell.colour, font_color=ink_on(cell.colour), num_format=scale.form.excel)
            self.sheet.write(self.row + 1 + cell.row, 1 + cell.column, cell.value, style)
        self.sheet.freeze_panes(0, 1)
        self.row += len(grid.rows) + 2

    def finish(self) -> None:
        for column in range(max([_PROSE_COLUMNS + 2, *self.widths]) + 1):
            self.sheet.set_column(column, column, max(self.widths.get(column, 0), 11) + 2)


def write_workbook(record: RunRecord, parts: Sequence[Part], path: Path) -> None:
    # Built in memory, so that a full disk raises the plain OSError that the flows explain.
    built, formats = BytesIO(), dict[str, Any]()
    with Workbook(built, {"in_memory": True}) as book:
        sheets = [Sheet(book, "Verdict", formats)]
        for section in (each for part in parts for each in part.sections):
            sheets.append(Sheet(book, _sheet_name(section.findings.title, sheets), formats))
            _write_section(sheets[-1], record, section)
        _write_front_page(sheets[0], record, [sheet.name for sheet in sheets[1:]])
        for sheet in sheets:
            sheet.finish()
        for sheet in sheets:
            if record.card and sheet.points and _are_its_points(sheet.points[1], record.card):
                enclose(book, record.card, {sheet.name: sheet.points})
    path.write_bytes(built.getvalue())


def _are_its_points(rows: Rows, card: Card) -> bool:
    points = [own.points for each in card.characteristics for own in each.alone.bins]
    return [row[-1] for row in rows[1:]] == ([card.points.base, *points] if card.points.base else points)


def _sheet_name(title: str, taken: Sequence[Sheet]) -> str:
    name = " ".join(re.sub(r"[^\w ,()-]", " ", title).split())[:31].strip() or "Section"
    clash = name.lower() in {"history", *(sheet.name.lower() for sheet in taken)}
    return f"{name[:26]} ({len(taken)})" if clash else name


def _write_front_page(sheet: Sheet, record: RunRecord, names: Sequence[str]) -> None:
    front_page = front_page_of(record)
    briefing = front_page.briefing
    sheet.title(briefing.decided, 16)
    about = " · ".join(filter(None, [front_page.kind, record.project, record.as_of, briefing.badge]))
    said = briefing.to_dict()
    parts = {"": [about, front_page.cast], **{title: said[key] for key, title in QUESTIONS.items()}}
    for title, lines in parts.items():
        if title and lines:
            sheet.title(title, 12)
        for line in filter(None, lines):
            sheet.prose(line)
    sheet.row += 1
    if rows := [(each.name, each.value, each.note, each.whose) for each in front_page.figures]:
        sheet.table(pd.DataFrame(rows, columns=["figure", "value", "note", "measured_on"]))
    for note in front_page.notes:
        sheet.prose(note)
    sheet.title("Sheets", 12)
    for row, name in enumerate(names, start=sheet.row):
        sheet.sheet.write_url(row, 0, f"internal:'{name}'!A1", sheet.style(font_color=BLUE, underline=1), name)
        sheet.fit(0, len(name))


def _write_section(sheet: Sheet, record: RunRecord, section: Section) -> None:
    findings = section.findings
    sheet.title(findings.title, 14)
    for line in filter(None, [caption(record, findings.bases_of()), findings.summary]):
        sheet.prose(line)
    sheet.row += 1
    sheet.checks(findings.checks, lights=section.key == "lights")
    for name, table in findings.tables.items():
        if table.empty:
            continue
        sheet.title(HEATMAPS[name][0] if name in HEATMAPS else heading(name), 12)
        if (own := findings.bases_of(name)) != findings.bases_of():
            sheet.prose(caption(record, own))
        if section.key == name == "points":
            sheet.points = sheet.row, _as_shown(table.loc[:, :"points"])
        if name in HEATMAPS:
            sheet.heatmap(name, table)
        else:
            sheet.table(table)
    if findings.figures:
        sheet.title("Figures", 12)
        rows = [
            (heading(name), value, caption(record, findings.bases_of(name))) for name, value in findings.figures.items()
        ]
        sheet.table(pd.DataFrame(rows, columns=["figure", "value", "measured_on"]))


def _as_shown(table: pd.DataFrame) -> Rows:
    rows = (
        [shortened(e, _LONGEST_TEXT) if isinstance(e, str) else e for e in row] for row in table.to_numpy().tolist()
    )
    return [list(map(heading, table.columns)), *rows]
