"""Where a points table lies in a sheet, and which of its rows are bins."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from scorecard_core.card.values import number_text
from scorecard_core.importing.entries import Value, quoted, refusal
from scorecard_core.importing.intervals import number_bin
from scorecard_core.importing.notation import plain

Cell = object
"""Text as it is written; from a workbook also a number, a truth value, a date or a time."""

# Of each role's patterns, an earlier one is preferred.
_HEADINGS = {
    "points": (
        "(score ?(card)? |partial |scaled |final |bin )?(points?|pts)|punkte|puntos|pontos|punti",
        "(partial |attribute |bin )?scores?|puntaje",
        r"(?!(max|min)(imum)?\b).*\bpoints",
        "weight",
    ),
    "name": (
        "(column|field)( name)?|(variable|var|feature) ?(name)?|variables",
        "(characteristics?|predictors?|factor|input|criterion|parameter)( name)?|char|merkmal|caract[eé]ristique",
        "name",
        "attribute( name)?",
    ),
    "bin": (
        "bins?|bin (label|range|name)|binning",
        "attributes?|bands?|ranges?|intervals?|buckets?|ausprägung|klasse|modalité|tranche|rango",
        "((attribute|bin) )?values?|category|categories|class|condition|levels?|answer|.*(band|range|bin|category)",
        "group|grouping|label",
    ),
    "low": (r"(from|over|above|min|minimum|lower|low|start|von|left)( (bound|limit|value|edge))?( (in|ex)cl\w*)?",),
    "high": (
        r"(to|up to|under|below|max|maximum|upper|high|end|bis|right)( (bound|limit|value|edge))?( (in|ex)cl\w*)?",
    ),
    "operator": ("operator|op|sign|comparison",),
    "reason": ("(decline |adverse action )?reason( text| given)?", "reason code"),
    "count": ("count",),
    "segment": ("segment",),
}
_BASE = (
    r"base ?(points?|score|value)?|basis(punkte)?|intercept|const(ant)?|konstante|offset"
    r"|(initial|start|starting) (score|points)"
)
_FOR_ALL = f"|all( applicants)?|any|every applicant|everyone|n a|na|nan|none|{_BASE}"
_TOTAL = (
    r"(sub ?|grand )?totals?( (points|score))?|sum|summe|gesamt|(max|min)(imum)?( possible)?( total)? (points|score)"
)
_SETTINGS = {
    "pdo": "pdo|points to double( the)? odds( pdo)?",
    "odds": "((base|target) )?odds( good bad)?",
    "target score": "target score",
    "base score": "base score",
    "base points": "base ?points",
    "constant": _BASE,
    "cutoff": "cut ?off( score)?",
}
BASE_ROW = "base row"
"""The key of base points that stand in the table's own column of points."""


@dataclass(frozen=True)
class Row:
    where: str
    cells: tuple[Cell, ...]

    def cell(self, place: int | None) -> Cell:
        return "" if place is None or place >= len(self.cells) else self.cells[place]

    def text(self, place: int | None) -> str:
        return text_of(self.cell(place))

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if text_of(cell)]


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, or a text file with its ``delimiter``."""

    name: str
    rows: tuple[Row, ...]
    delimiter: str | None = None


@dataclass(frozen=True)
class Header:
    """The place of its row in the sheet, and the column of each role."""

    place: int
    row: Row
    columns: dict[str, int]

    def heading(self, role: str) -> str:
        return self.row.text(self.columns.get(role))


@dataclass(frozen=True)
class Line:
    """A row that gives points to a bin."""

    where: str
    name: str
    bin: Cell
    points: Cell
    reason: str = ""
    count: str = ""


@dataclass(frozen=True)
class Setting:
    """A number that belongs to no bin: the base points, the cut-off or a part of the scale."""

    where: str
    key: str
    value: Cell


@dataclass
class Table:
    lines: list[Line] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)


def text_of(cell: Cell) -> str:
    return number_text(cell) if isinstance(cell, float) else unicodedata.normalize("NFC", str(cell)).strip()


def number_cell(cell: Cell) -> str:
    """As text. A workbook's own 1.125 gets an exponent, so that it cannot be taken for a thousand."""
    text = text_of(cell)
    return f"{text}e0" if isinstance(cell, float) and "." in text and "e" not in text else text


def words(cell: Cell) -> str:
    return " ".join(re.findall(r"[^\W_]+", text_of(cell).lower()))


def find_header(sheet: Sheet) -> Header | None:
    """The first row that names a characteristic, points, and either a bin or its two ends."""
    for place, row in enumerate(sheet.rows):
        headings = _headings(row)
        if not (rivals := _roles(headings)):
            continue
        # A column that only numbers the bins gives way to one that says what they hold.
        while "bin" in rivals and _is_numbering(sheet.rows[place + 1 :], rivals["bin"][0]):
            del headings[rivals["bin"][0]]
            if not (others := _roles(headings)):
                break
            rivals = others
        for role in ("points", "name", "bin", "low", "high"):
            if len(rivals.get(role, ())) > 1:
                first, second = (quoted(row.text(at)) for at in rivals[role][:2])
                raise refusal(row.where, f"the columns {first} and {second} could both be meant. Keep one.")
        return Header(place, row, {role: found[0] for role, found in rivals.items()})
    return None


def header_lacks(sheet: Sheet) -> str:
    """A sentence on the first row that is a header but for one column."""
    for row in sheet.rows:
        if len(lacking := _lacking(_best_fits(_headings(row)))) == 1 and len(row.filled) > 2:
            return f" In {row.where}, no column is headed {lacking[0]}."
    return ""


def _headings(row: Row) -> dict[int, str]:
    texts = {at: text_of(cell) for at, cell in enumerate(row.cells)}
    return {at: words(re.sub(r"\(.*\)", "", text)) for at, text in texts.items() if len(text) < 60}


def _roles(headings: dict[int, str]) -> dict[str, list[int]]:
    """The columns that fit each role best; none, unless they make a points table."""
    return {} if _lacking(rivals := _best_fits(headings)) else rivals


def _lacking(roles: Collection[str]) -> list[str]:
    has_bins = "bin" in roles or {"low", "high"} <= set(roles)
    has = {"characteristic": "name" in roles, "bin": has_bins, "points": "points" in roles}
    return [heading for heading, found in has.items() if not found]


def _best_fits(headings: dict[int, str]) -> dict[str, list[int]]:
    headings, rivals = dict(headings), {}
    for role, patterns in _HEADINGS.items():
        matches = ([at for at, each in headings.items() if re.fullmatch(pattern, each)] for pattern in patterns)
        if found := next(filter(None, matches), None):
            rivals[role] = found
            del headings[found[0]]
    return rivals


def _is_numbering(rows: Sequence[Row], column: int) -> bool:
    numbered = [bool(re.fullmatch("(bin )?[0-9]{1,3}", row.text(column).lower())) for row in rows if row.text(column)]
    return sum(numbered) > 0.8 * len(numbered)


def settings_in(rows: Sequence[Row]) -> Iterator[Setting]:
    """From cells such as ``Base points: 100``, and from neighbours such as ``PDO`` and ``20``."""
    for row in rows:
        texts = (text_of(cell) for cell in row.filled)
        alone = (re.fullmatch(r"([^0-9:=]{1,40}?)[:= ] *(\W?[0-9].*)", text) for text in texts)
        for name, value in (*pairwise(row.filled), *(found.groups() for found in alone if found)):
            keys = (key for key, pattern in _SETTINGS.items() if re.fullmatch(pattern, words(name)))
            if re.match(r"\W{0,2}[0-9]", text_of(value)) and (key := next(keys, None)):
                yield Setting(row.where, key, value)


def table_in(sheet: Sheet, header: Header) -> Table:
    """A row without a name belongs to the characteristic above it."""
    table, columns, name = Table(), header.columns, ""
    body = [row for row in sheet.rows[header.place + 1 :] if row.filled and row.filled != header.row.filled]
    if sheet.delimiter:
        _refuse_long_rows(body, len(header.row.cells))
    for row in body:
        own, points, written = row.text(columns["name"]), row.cell(columns["points"]), _bin_of(row, header)
        said = words(own), words(written)
        if own:
            is_base = bool(re.fullmatch(_BASE, said[0]) and re.fullmatch(_FOR_ALL, said[1]))
        else:  # Under a characteristic, a bare Base may be one of its categories.
            is_base = bool(re.fullmatch(_BASE, said[1])) and not (name and said[1] == "base")
        is_bin = text_of(written) and text_of(points)
        if is_base and (text_of(points) or not any(settings_in([row]))):
            table.settings.append(Setting(row.where, "base score row" if "base score" in said else BASE_ROW, points))
        elif not is_bin and (settings := list(settings_in([row]))):
            table.settings += settings
        elif re.fullmatch(_TOTAL, said[1] or said[0]):
            table.passed_over.append(row.where)
        elif not text_of(written) and not text_of(points):
            name = own or name
        else:
            name = own or name
            if not name:
                raise refusal(row.where, "the bin has no characteristic. Name one in its first row.")
            if not text_of(written):
                raise refusal(row.where, f"{quoted(name)} has points, but no bin. Write Missing for a gap.")
            if not text_of(points):
                raise refusal(row.where, f"the bin {quoted(text_of(written))} has no points. Write 0 if it gives none.")
            reason, count = (row.text(columns.get(role)) for role in ("reason", "count"))
            table.lines.append(Line(row.where, name, written, points, reason, count))
    if len(segments := {row.text(columns.get("segment")) for row in body} - {""}) > 1:
        raise refusal(
            header.row.where,
            f"the table has {len(segments)} segments, and does not say who belongs to each. Import the card's JSON, "
            "PMML or workbook.",
        )
    return table


def _refuse_long_rows(rows: Sequence[Row], width: int) -> None:
    """A delimiter that lacks its quotes moves the points to another column."""
    some_fit = any(len(row.cells) == width for row in rows)
    for row in rows:
        if len(row.cells) > width and (some_fit or any(map(text_of, row.cells[width:]))):
            raise refusal(row.where, "it has more fields than the header. Put a bin that holds a comma in quotes.")


def _bin_of(row: Row, header: Header) -> Cell:
    """Two ends are made into one text. Each is included, unless its heading or its cell says otherwise."""
    written = row.cell(header.columns.get("bin"))
    if not {"low", "high"} <= set(header.columns):
        sign = row.text(header.columns.get("operator"))
        if sign.lower() in ("", "=", "==", "in", "is", "between") or not isinstance(written, str | int | float):
            return written
        return f"{sign} {number_cell(written)}"
    ends = [row.cell(header.columns[role]) for role in ("low", "high")]
    if dates := [end for end in ends if not isinstance(end, str | int | float)]:
        return dates[0]
    low, high = (re.sub(r"^(?:-|\.+|[-+]?inf\w*|low|high|min|max)$", "", plain(number_cell(end))) for end in ends)
    if not re.search("[0-9]", low + high):
        if text_of(written) or not (low or high):
            return written or ("Any value" if all("inf" in plain(text_of(end)) for end in ends) else "")
        return ", ".join(dict.fromkeys(filter(None, map(text_of, ends))))
    if any(not isinstance(part, Value) for mark in ".," for part in number_bin(text_of(written), mark) or ()):
        # Beside a bin that is written out, the two ends may be only the least and the most that were seen.
        return written
    if low == high:
        return low
    signs = []
    for role, sign, end in (("low", ">", low), ("high", "<", high)):
        is_open = re.search(r"excl|over|above|under|below|[<>](?! ?=)", plain(header.heading(role)))
        if end:
            signs.append(end if end[0] in "<>" else f"{sign}{'' if is_open else '='} {end}")
    return " and ".join(signs)
