"""A points table in the sheets of a CSV file or a workbook."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from scorecard_core.card import Scaling
from scorecard_core.card.characteristic import NOT_COVERED
from scorecard_core.card.values import number_text
from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.importing.assembly import assembled, checked_points
from scorecard_core.importing.bins import Context, read_bins
from scorecard_core.importing.entries import Entry, ImportedTable, Listing, quoted, refusal
from scorecard_core.importing.layout import (
    Cell,
    Header,
    Line,
    Setting,
    Sheet,
    find_header,
    number_cell,
    settings_in,
    table_in,
    text_of,
)
from scorecard_core.importing.notation import marks_that_fit, number_in, plain, read_alike
from scorecard_core.importing.tools import OPTBINNING, Lines, completed_optbinning, tool_of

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
    mark = _usual_mark([_points_text(cell) for _, cell in cells], first.delimiter)
    points = dict(zip(listed, points_in(cells, mark, notes), strict=True))
    base, scaling = _base_and_scale(settings, mark, notes)
    tool = tool_of(header, lines, first.rows)
    if tool is OPTBINNING:
        lines = completed_optbinning(lines, points, base is not None, special_values, notes)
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
    raise SettingsError("no row heads a points table. Head its columns characteristic, bin and points.")


def _points_text(cell: Cell) -> str:
    text = re.sub(r" ?(?:points?|pts?\.?)$", "", plain(number_cell(cell)))
    return re.sub(r"^\((.+)\)$|^- (.+)", r"-\1\2", text)


def _usual_mark(points: Sequence[str], delimiter: str | None) -> str:
    fitting = marks_that_fit(points, number_in)
    return fitting[0] if len(fitting) == 1 else "," if delimiter == ";" else "."


def points_in(cells: Sequence[tuple[str, Cell]], mark: str, notes: list[str]) -> list[float]:
    """Of cells that each come after their place in the file."""
    texts = [(where, _points_text(cell)) for where, cell in cells]
    for (where, text), (_, cell) in zip(texts, cells, strict=True):
        if not marks_that_fit([text], number_in):
            raise refusal(where, f"{quoted(text_of(cell))} is no number of points.")
    numbers = read_alike(texts, number_in, mark, notes, points=True)
    return [checked_points(float(number), where) for number, (where, _) in zip(numbers, texts, strict=True)]


def _base_and_scale(settings: Sequence[Setting], mark: str, notes: list[str]) -> tuple[float | None, Scaling | None]:
    """Beside a PDO, a "base score" is where the odds are given. Alone, it is what everyone starts with."""
    given: dict[str, tuple[str, float]] = {}
    has_pdo = any(each.key == "pdo" for each in settings)
    for each in settings:
        key = "points" if each.key in ("base", "anchor") and not has_pdo else each.key
        value = re.sub(" ?[:/] ?1$", "", each.value) if key == "odds" and isinstance(each.value, str) else each.value
        if key == "cutoff":
            notes.append(f"The cut-off in {each.where} was not taken over. Give it with --cutoff.")
        elif key != "odds" or marks_that_fit([_points_text(value)], number_in):
            (number,) = points_in([(each.where, value)], mark, notes)
            where, first = given.setdefault(key, (each.where, number))
            if first != number or (where != each.where and each.key == "points"):
                raise refusal(each.where, f"this is given in {where} too. Keep one.")
    if "base" in given and "points" not in given:
        raise refusal(
            given["base"][0],
            "this could be what everyone starts with, or the score at the given odds. For the first, add a row "
            "'base' to the table; for the second, call it 'Base score'.",
        )
    scaling = None
    if {"anchor", "odds", "pdo"} <= set(given) and given["odds"][1] >= 1 and given["pdo"][1] > 0:
        score, odds, pdo = (given[key][1] for key in ("anchor", "odds", "pdo"))
        scaling = Scaling(score, odds, pdo)
        notes.append(
            f"The scale is {odds:g} goods to 1 bad at {score:g} points, doubled by {pdo:g} more. The {score:g} in "
            f"{given['anchor'][0]} is not added to the scores."
        )
    elif "anchor" in given:
        raise refusal(
            given["anchor"][0],
            "a scale needs a base score, its odds of goods to one bad, and a PDO. Give all three, or none.",
        )
    if "points" not in given:
        return None, scaling
    where, base = given["points"]
    notes.append(f"Every score starts from {number_text(base)} base points ({where}).")
    return base, scaling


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
