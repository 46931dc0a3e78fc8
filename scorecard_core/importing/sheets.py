"""A points table in the sheets of a CSV file or a workbook."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from scorecard_core.card import Scaling
from scorecard_core.card.characteristic import NOT_COVERED
from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.importing.assembly import assembled
from scorecard_core.importing.bins import Context, read_bins
from scorecard_core.importing.entries import Entry, ImportedTable, Listing, quoted, refusal
from scorecard_core.importing.layout import (
    Header,
    Line,
    Setting,
    Sheet,
    find_header,
    header_lacks,
    settings_in,
    table_in,
    text_of,
)
from scorecard_core.importing.points import base_and_scale, points_in, usual_mark
from scorecard_core.importing.tools import OPTBINNING, TOAD, Lines, completed_optbinning, tool_of

_OUR_ODDS = re.compile(r"([0-9.]+) goods to 1 bad at (-?[0-9.]+) points; doubled by ([0-9.]+) more\.")
_OUR_CUTOFF = re.compile(r"Accept from (-?[0-9.]+) points")


def from_sheets(
    sheets: Sequence[Sheet],
    sheet: str | None = None,
    special_values: Sequence[object] = (),
    rows: pd.DataFrame | None = None,
) -> ImportedTable:
    """The table of the one ``sheet``, or else of all that hold one. Each must then have characteristics of its own."""
    found = _with_headers(sheets, sheet)
    lines: Lines = {}
    settings, notes = list[Setting](), list[str]()
    for own, header in found:
        table = table_in(own, header)
        if repeated := next((line for line in table.lines if line.name in lines), None):
            raise refusal(repeated.where, f"{repeated.name} is on another sheet too. Name the sheet to read.")
        for line in table.lines:
            lines.setdefault(line.name, []).append(line)
        settings += [*settings_in(own.rows[: header.place]), *table.settings]
        if table.passed_over:
            notes.append(f"Totals were passed over: {'; '.join(table.passed_over)}.")
    if not lines:
        raise refusal(found[0][1].row.where, "no bins with points follow this header.")
    others = [each for each in sheets if all(each is not own for own, _ in found)]
    if sheet is None:
        settings += [setting for each in others for setting in settings_in(each.rows)]
    if unread := [quoted(each.name) for each in others if any(row.filled for row in each.rows)]:
        notes.append(f"No bins, rules or grades were taken from the sheets {', '.join(unread)}.")

    first, header = found[0]
    listed = [line for own in lines.values() for line in own]
    cells = [(line.where, line.points) for line in listed]
    mark = usual_mark([cell for _, cell in cells], first.delimiter)
    points = dict(zip(listed, points_in(cells, mark, notes), strict=True))
    _require_differences(header, lines, points)
    base, scaling = base_and_scale(settings, mark, notes)
    tool = tool_of(header, lines, first.rows)
    if tool is OPTBINNING:
        lines = completed_optbinning(lines, points, base is not None, special_values, notes)
    if tool is TOAD:
        notes.append("toad exports its points rounded to 2 decimals, so its own scores may differ by some hundredths.")
    if header.row.filled[-4:] == ["bads", "bad_rate", "woe", "points"]:
        notes.append("Card.table() holds no formulas, codes, scale or rules. The card's JSON does, so prefer that.")
    context = Context(mark, tool, rows, notes)
    listings = [_listing(name, own, points, context) for name, own in lines.items()]
    headings = ", ".join(
        quoted(header.heading(e)) for e in ("name", "bin", "low", "high", "points") if header.heading(e)
    )
    notes.insert(0, f"Read {f'a table of {tool.name}' if tool else 'a points table'}, from the columns {headings}.")
    said = "\n".join(text_of(cell) for each in others for row in each.rows for cell in row.cells)
    if odds := _OUR_ODDS.search(said):
        scaling = Scaling(float(odds[2]), float(odds[1]), float(odds[3]))
        notes.append("This workbook shows a card in words, and lacks its formulas and codes. Prefer the card's JSON.")
    imported = assembled(listings, base or 0.0, notes, scaling)
    if odds and (cutoff := _OUR_CUTOFF.search(said)):
        return replace(imported, card=imported.card.replace(cutoff=float(cutoff[1])))
    return imported


def _with_headers(sheets: Sequence[Sheet], name: str | None) -> list[tuple[Sheet, Header]]:
    chosen = [each for each in sheets if name is None or each.name.casefold() == name.casefold()]
    if name is not None and not chosen:
        raise SettingsError(f"there is no sheet '{name}'.{suggestion(name, [each.name for each in sheets])}")
    if found := [(each, header) for each in chosen if (header := find_header(each))]:
        return found
    near = next(filter(None, map(header_lacks, chosen)), "")
    raise SettingsError(f"no row heads a points table.{near} Head its columns characteristic, bin and points.")


def _require_differences(header: Header, lines: Lines, points: dict[Line, float]) -> None:
    """A column with one number for each characteristic is its weight or its most, and not the points."""
    if len(points) > len(lines) and all(len({points[line] for line in own}) == 1 for own in lines.values()):
        raise refusal(
            header.row.where,
            f"the column {quoted(header.heading('points'))} is the same for every bin of a characteristic, so all "
            "applicants would get one score. Head the column of each bin's points 'points'.",
        )


def _listing(name: str, lines: Sequence[Line], points: dict[Line, float], context: Context) -> Listing:
    """A grid is named ``a x b``, and each of its bins has a side for each, as in ``< 30 & rent``."""
    bins = [line.bin.removesuffix(NOT_COVERED) if isinstance(line.bin, str) else line.bin for line in lines]
    columns, written = [name], [[each] for each in bins]
    if re.search(" [x×] ", name) and all(" & " in text_of(each) for each in bins):
        columns, written = re.split(" [x×] ", name), [list(text_of(each).split(" & ")) for each in bins]
    for line, own in zip(lines, written, strict=True):
        if len(own) != len(columns):
            raise refusal(line.where, f"{quoted(line.bin)} does not have one side for each column of {name}.")
    wheres = [line.where for line in lines]
    read = [
        read_bins(column, list(zip(wheres, cells, strict=True)), context)
        for column, cells in zip(columns, zip(*written, strict=True), strict=True)
    ]
    entries = (
        Entry(line.where, tuple(sides[place] for sides, _ in read), points[line], bins[place] != line.bin)
        for place, line in enumerate(lines)
    )
    reasons = list(dict.fromkeys(line.reason for line in lines if line.reason))
    if len(reasons) > 1:
        context.notes.append(f"The bins of {name} have several reasons. A card has one for each, so its name is given.")
    units = tuple((column, unit) for column, (_, unit) in zip(columns, read, strict=True) if unit)
    return Listing(name, tuple(columns), tuple(entries), reasons[0] if len(reasons) == 1 else None, units)
