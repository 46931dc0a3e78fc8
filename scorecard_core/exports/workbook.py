"""The points table as a workbook for a credit committee."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import xlsxwriter

from scorecard_core.card import Card, Characteristic
from scorecard_core.card.points import BASE, EVERYONE
from scorecard_core.card.values import number_text
from scorecard_core.exports.enclosure import Rows, enclose
from scorecard_core.files import replacing

_CELL_LIMIT = 32_767
_COUNT, _SHARE, _RATE = "#,##0", "0.0%", "0.00%"

# A column's heading, width and number format; text has no format.
Column = tuple[str, int, str]


@dataclass(frozen=True)
class _Book:
    """XlsxWriter's workbook, and the tables that have been written to it."""

    xlsx: Any
    tables: dict[str, tuple[int, Rows]]


def to_xlsx(card: Card, path: str | os.PathLike[str]) -> None:
    """Sheets Points, Characteristics, Grades and Strategy (if the card has them) and Scale. No text is a formula.

    With segments, Points has their base points, and each has a sheet with its own table.
    """
    points = "0" if card.scaling.whole_points else "0.00"
    with replacing(path) as scratch, scratch.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as xlsx:
        # With a fixed date, the same card gives the same file.
        xlsx.set_properties({"title": f"Scorecard {card.digest}", "created": datetime(2000, 1, 1)})
        book = _Book(xlsx, {})
        columns = [("Characteristic", 26, ""), ("Bin", 36, ""), ("Points", 9, points), ("Loans", 11, _COUNT)]
        columns += [("Share", 9, _SHARE), ("Bads", 9, _COUNT), ("Bad rate", 10, _RATE), ("WoE", 9, "0.000")]
        base = [[(BASE, EVERYONE, card.points.base)]] if card.points.base else []
        shared = (each for each in card.characteristics if not each.segment)
        _sheet(book, "Points", columns, [*base, *(list(_bins(each)) for each in shared)])
        for name in card.points.segments.names if card.points.segments else ():
            table = card.points.of_segment(name)
            _sheet(book, f"Points {name}", columns, [list(_bins(each.alone)) for each in table])
        columns = [("Characteristic", 30, ""), ("Fewest points", 14, points), ("Most points", 13, points)]
        columns += [("Mean points", 13, "0.0"), ("IV", 8, "0.000"), ("Source", 14, ""), ("Reason given", 48, "")]
        columns += [("Column", 30, "")]
        _sheet(book, "Characteristics", columns, [[_overview(each) for each in card.characteristics]])
        if card.grades:
            columns = [("Grade", 12, ""), ("From score", 12, points), ("Below score", 13, points)]
            _sheet(book, "Grades", [*columns, ("PD at most", 12, _RATE)], [list(_grades(card))])
        if card.strategy.conditions or card.strategy.refer_band:
            columns = [("First that holds", 60, ""), ("Decision", 44, ""), ("Reason given", 40, "")]
            _sheet(book, "Strategy", columns, [list(_strategy(card))])
        _sheet(book, "Scale", [("Item", 30, ""), ("Value", 80, "")], [_scale(card)])
        enclose(xlsx, card, book.tables)


def _bins(each: Characteristic) -> Iterator[tuple[Any, ...]]:
    loans = each.counts.sum()
    for label, b in zip(each.bin_titles, each.bins, strict=True):
        share, bad_rate = b.count / loans if loans else None, b.bads / b.count if b.count else None
        # A bin of thousands of categories is too long for a cell, and runs on in the rows below.
        yield each.title, label[:_CELL_LIMIT], b.points, b.count, share, b.bads, bad_rate, b.woe
        for start in range(_CELL_LIMIT, len(label), _CELL_LIMIT):
            yield each.title, label[start : start + _CELL_LIMIT]


def _overview(each: Characteristic) -> tuple[Any, ...]:
    figures = each.alone.points.min(), each.alone.points.max(), each.mean_points, each.iv
    return each.title, *figures, each.source, None if each.is_base else each.wording, ", ".join(each.alone.columns)


def _grades(card: Card) -> Iterator[tuple[Any, ...]]:
    high = None
    for grade in card.grades:
        yield grade.name, grade.low, high, None if grade.low is None else float(card.pd_of(grade.low))
        high = grade.low


def _strategy(card: Card) -> Iterator[tuple[Any, ...]]:
    for each in card.strategy.branches:
        yield each.when.text[:_CELL_LIMIT] if each.when else "All others", each.sentence, each.reason


def _scale(card: Card) -> Rows:
    scaling, cutoff = card.scaling, card.cutoff
    lowest, highest = card.points.score_range
    decision = "No cut-off is set."
    if cutoff is not None:
        where = f", where the PD is {card.pd_of(cutoff):.2%}" if card.has_pd else ""
        decision = f"Accept from {number_text(cutoff)} points{where}."
    if card.strategy.conditions or card.strategy.refer_band:
        decision += " The sheet Strategy goes before that."
    score = [("Score", "The sum of one bin's points for each characteristic. Higher is safer.")]
    if card.points.segments:
        said = (
            "The base points of the first segment whose condition holds, and one bin's points for each characteristic"
        )
        score = [("Score", f"{said} on that segment's sheet. Higher is safer.")]
    score.append(("Range", f"{lowest:g} to {highest:g} points"))
    if card.points.is_score_alone:
        score = [("Score", f"The value of {card.variables[0]} itself. The sheet Points has the mean of each band.")]
    odds = f"{scaling.base_odds:g} goods to 1 bad at {scaling.base_score:g} points; doubled by {scaling.pdo:g} more."
    formula = f"1 / (1 + exp((score - {scaling.offset:.6f}) / {scaling.factor:.6f}))"
    risk = [("Odds", odds), ("Probability of default (PD)", formula)]
    return [
        ("Card", card.digest),
        *score,
        ("Decision", decision),
        *(risk if card.has_pd else ()),
        ("Ranges", "Both ends are included, unless one says under or over. Special values are matched first."),
        ("Missing", "No value was given."),
        ("Unseen", "A category that is in none of the other bins: new, or too rare in training to be named."),
        ("Loans, bads, WoE and IV", "Of the training loans, with their weights."),
    ]


def _sheet(book: _Book, name: str, columns: Sequence[Column], blocks: Sequence[Rows]) -> None:
    """One table, ready to print; every second block is shaded."""
    book.tables[name] = 0, [[heading for heading, _, _ in columns], *(row for block in blocks for row in block)]
    sheet = book.xlsx.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&L&A&RPage &P of &N")
    shades = []
    for at, (heading, width, number) in enumerate(columns):
        style = (
            {"num_format": number, "align": "right"} if number else {"num_format": "@", "align": "left", "indent": 1}
        )
        style |= {"valign": "top", "text_wrap": True, "bold": heading == "Points"}
        shades.append([book.xlsx.add_format(style), book.xlsx.add_format(style | {"bg_color": "#EAF0F6"})])
        sheet.set_column(at, at, width)
        sheet.write_string(
            0, at, heading, book.xlsx.add_format(style | {"bold": True, "bg_color": "#1F3A5F", "font_color": "white"})
        )
    rows = ((row, place % 2) for place, block in enumerate(blocks) for row in block)
    for line, (row, shade) in enumerate(rows, start=1):
        for at, value in enumerate(row):
            _write(sheet, line, at, value, shades[at][shade])


def _write(sheet: Any, line: int, at: int, value: Any, style: Any) -> None:
    if isinstance(value, str):
        # xlsxwriter takes text between <r> and </r> for its own markup; in several runs it is escaped like any other.
        if value.startswith("<r>") and value.endswith("</r>"):
            sheet.write_rich_string(line, at, value[0], value[1], value[2:], style)
        else:
            sheet.write_string(line, at, value, style)
    elif value is None or math.isnan(value):
        sheet.write_blank(line, at, None, style)
    else:
        sheet.write_number(line, at, value, style)
