"""A workbook of ours: its enclosed card, with the points that its sheet shows today."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from scorecard_core.card import Baseline, Card
from scorecard_core.errors import SettingsError
from scorecard_core.exports.enclosure import SHEET, Enclosure
from scorecard_core.importing.entries import ImportedTable, quoted, refusal
from scorecard_core.importing.layout import Cell, Row, Sheet, find_header, text_of
from scorecard_core.importing.own_cards import as_it_is
from scorecard_core.importing.points import points_in

_ONLY_POINTS = (
    "Only the column Points may be edited in an exported workbook. To import other changes, save the sheet of points "
    "alone, as CSV."
)


def from_own_workbook(sheets: Sequence[Sheet], enclosed: Sheet) -> ImportedTable:
    enclosure = Enclosure.unpacked("".join(row.text(0) for row in enclosed.rows[1:]))
    card, shown, by_name = enclosure.card, enclosure.shown, {each.name: each for each in sheets}
    for added in (each for each in sheets if each.name not in (*shown["sheets"], SHEET)):
        if header := find_header(added):
            raise refusal(
                header.row.where, "a points table was added to the exported workbook. Name the sheet to read."
            )
    edits: dict[int, tuple[str, Cell]] = {}
    before = 0
    for table in shown["tables"]:
        if table["sheet"] not in by_name:
            raise SettingsError(f"the sheet {quoted(table['sheet'])} has been removed or renamed. {_ONLY_POINTS}")
        rows = by_name[table["sheet"]].rows[table["line"] :]
        column = table["rows"][0].index("Points") if "Points" in table["rows"][0] else None
        edits |= {before + at: edit for at, edit in _edited_points(table["sheet"], rows, table["rows"], column)}
        before += sum(isinstance(Row("", tuple(row)).cell(column), int | float) for row in table["rows"])
    if not edits:
        return as_it_is(card, "Read the card that is enclosed in this workbook. Its points have not been edited.")
    notes: list[str] = []
    points = dict(zip(edits, points_in(list(edits.values()), ".", notes), strict=True))
    places = "; ".join(where for where, _ in list(edits.values())[:5]) + (" and more" if len(edits) > 5 else "")
    read = f"Read the card that is enclosed in this workbook, with the points that were edited in {places}."
    return as_it_is(_with_points(card, points), read, *notes)


def _edited_points(
    sheet: str, rows: Sequence[Row], written: Sequence[Sequence[Any]], column: int | None
) -> Iterator[tuple[int, tuple[str, Cell]]]:
    """By their place among the points of the table. Notes to the right of the table are let be."""
    place, width = -1, len(written[0])
    for row, before in zip_longest(rows, written):
        row, before = row or Row(f"the end of the sheet {quoted(sheet)}", ()), Row("", tuple(before or ()))
        has_points = isinstance(before.cell(column), int | float)
        place += has_points
        for at in (at for at in range(width) if not _is_same(row.cell(at), before.cell(at))):
            if at != column or not has_points:
                was = "" if before.cell(at) is None else before.text(at)
                raise refusal(row.where, f"{quoted(row.text(at))} was exported as {quoted(was)}. {_ONLY_POINTS}")
            yield place, (row.where, row.cell(at))


def _is_same(cell: Cell, written: Cell) -> bool:
    """A workbook keeps 15 digits, and escapes what XML cannot hold."""
    if isinstance(cell, str) and cell.endswith("%") and isinstance(written, int | float):
        cell = float(cell[:-1]) / 100 if re.fullmatch(r"-?[0-9.]+e0%", cell) else cell
    if isinstance(cell, int | float) and isinstance(written, int | float):
        return math.isclose(cell, written, rel_tol=1e-14)
    a, b = (
        re.sub(r"_x005F|_x[0-9A-Fa-f]{4}_|[\s\x00-\x1f]", "", text_of(e)) if e is not None else ""
        for e in (cell, written)
    )
    return a == b


def _with_points(card: Card, edited: dict[int, float]) -> Card:
    """The bands of its scores no longer hold."""
    base = [card.points.base] if card.points.base else []
    old = [*base, *(own.points for each in card.characteristics for own in each.alone.bins)]
    new = [edited.get(place, points) for place, points in enumerate(old)]
    remaining = iter(new[len(base) :])
    characteristics = tuple(
        replace(
            each,
            bins=(
                *(replace(own, points=next(remaining)) for own in each.alone.bins),
                *each.bins[len(each.alone.bins) :],
            ),
        )
        for each in card.characteristics
    )
    for each, before in zip(characteristics, card.characteristics, strict=True):
        if each.is_score and each.bins != before.bins:
            raise SettingsError(f"the edited row of {each.title} gives no points of its own, so it cannot be changed.")
    scaling = replace(card.scaling, whole_points=card.scaling.whole_points and not any(each % 1 for each in new))
    points = replace(card.points, characteristics=characteristics, scaling=scaling, base=new[0] if base else 0.0)
    return card.replace(points=points, baseline=Baseline(ranges=card.baseline.ranges))
