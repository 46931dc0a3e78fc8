"""Finding the table on a page: titles above it, the header, a row of units, blank rows, totals and notes below it."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scorecard_core.errors import DataError
from tasks.reading.cells import MIXED, TEXT, Chunk, as_mask, as_text, join, matches
from tasks.reading.names import match_names, name_key
from tasks.reading.results import Notes, setting
from tasks.reading.settings import ReadingSettings
from tasks.reading.values.dates import parse_date

HEAD_ROWS = 120
_FOOT_ROWS = 20
_NUMBER = re.compile(
    r"[-+(\u2212]?\s?(?:[$€£¥₹]|[A-Z]{3} )?\s*-?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?\s?(?:[%$€£¥₹)-]|[A-Z]{3})?"
)
_GAP = re.compile(r"|#?n/?a|null|nan|none|[-.?]+", re.IGNORECASE)
_UNIT = re.compile(
    r"[\[(].*[\])]|[-=+_ :]+|[^\w\s]{1,2}|(?:in )?(?:[a-z]{1,3}|years?|months?|days?|count|number|percent|ratio|text|"
    r"date|units?|points|euros?|dollars?|[dmy]{2,4}(?:[-/.][dmy]{2,4})+)",
    re.IGNORECASE,
)
_TOTAL = (
    r"(?i:(?:(?:grand|sub)[ -]?)?totals?|sum|summe|gesamt(?:summe|ergebnis)?|totaal|totale|total général|suma|razem|"
    r"average|mean|count|итого|合计|合計)(?:\s*[:(].*)?"
)
_REMARK = re.compile(
    r"#(?!\d)|```|\*|--|\(?\d+ (?:rows?|records?)|(?:generated|exported|printed|created|source|notes?|end of|"
    r"confidential|copyright|page)\b[^,]*[ :]|total\b(?:[^,]*:| (?:\d|(?:number|count|of|rows?|records?|loans?)\b))",
    re.IGNORECASE,
)
Row = Sequence[str]


class EmptyFile(DataError):
    """It has not even column names."""


@dataclass(frozen=True)
class Header:
    """The names, which row holds them, and the row at which the data starts."""

    names: list[str]
    row: int
    data_row: int


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or (any(map(str.isdigit, cell)) and any(parse_date(cell)))


def _is_label(cell: str) -> bool:
    return not _GAP.fullmatch(cell) and not is_value(cell)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def find_header(rows: Sequence[Row], expected: Collection[str], fixed: int | None = None) -> Header | None:
    """The header among a page's first rows of trimmed cells, or nothing if no row can be one.

    Columns of numbers and dates give it away: it is the fullest row of words above them.
    """
    width = max(map(len, rows), default=0)
    grid = [[*row, *[""] * (width - len(row))] for row in rows]
    widest = max(map(_filled, grid), default=0)
    if not widest or (fixed is not None and fixed >= len(grid)):
        return None
    full = [place for place, row in enumerate(grid) if _filled(row) > widest / 2 and not _is_comment(row, widest)]
    body = [grid[place] for place in full[len(full) // 2 :][-24:]] if len(full) > 1 else []
    valued = [
        c for c in range(width) if sum(is_value(row[c]) for row in body) > sum(_is_label(row[c]) for row in body) / 2
    ]
    place = fixed if fixed is not None else _best_row(grid, full, valued, expected)
    if place is None:
        return None
    names = list(grid[place])
    # In a header of two rows, a name that spans both stands in the upper one.
    if place and _filled(grid[place - 1]) > 1 and not any(map(is_value, grid[place - 1])):
        names = [name or above for name, above in zip(names, grid[place - 1], strict=True)]
    has_units = place + 1 < len(grid) and _is_units(grid[place + 1], valued)
    return Header(names, place, place + 1 + has_units)


def _is_comment(row: Row, widest: int) -> bool:
    return row[0].startswith(("# ", "```")) and _filled(row) < widest


def _best_row(grid: list[list[str]], full: list[int], valued: list[int], expected: Collection[str]) -> int | None:
    keys = set(map(name_key, expected))

    def known(place: int) -> int:
        return len(keys.intersection(map(name_key, grid[place]))) if keys else 0

    if not full:
        return None
    if not valued:
        return max(full[:5], key=lambda place: (known(place), -place))
    worded: list[int] = []
    for place in range(len(grid)):
        labels = sum(_is_label(grid[place][c]) for c in valued)
        if place in full and labels > len(valued) / 2:
            worded.append(place)
        elif worded and place in full and any(is_value(grid[place][c]) for c in valued):
            break
    # Words far down, below rows of values, are a repeated header or a fault.
    worded = [place for place in worded if sum(above < place and above not in worded for above in full) < 12]
    if not worded:
        # Names can be numbers (2023, 2024), but then some name at least is a word where the data has a value.
        first = grid[full[0]]
        counted = [first[c] for c in valued] == [str(n) for n in range(len(valued))] and len(valued) > 2
        return full[0] if known(full[0]) or counted or any(_is_label(first[c]) for c in valued) else None
    # Of two equal rows the lower names the columns; with few columns to go by, it could as well be a faulty loan.
    lower = 1 if len(valued) > 2 else -1
    return max(worded, key=lambda place: (known(place), len(set(grid[place]) - {""}), lower * place))


def _is_units(row: Row, valued: list[int]) -> bool:
    """Units, or a ruled line, under the header."""
    cells = [cell for cell in row if cell]
    if not cells or any(map(is_value, cells)) or not all(_UNIT.fullmatch(cell) for cell in cells):
        return False
    marked = [row[c] for c in valued if row[c] and not re.fullmatch(r"(?i)n/?a|nan", row[c])]
    return len(marked) > 1 or any(re.match(r"[\[(%$€£]|---", cell) for cell in marked)


def need_header(
    rows: Sequence[Row],
    lines: Sequence[int],
    expected: Collection[str],
    settings: ReadingSettings,
    label: str,
    notes: Notes,
) -> Header:
    """As ``find_header``, but refusing a page without one, and noting what is skipped."""
    if not any(map(any, rows)):
        raise EmptyFile(f"{label} is empty. Check the export that made it.")
    fixed = None if settings.header_row is None else int(np.searchsorted(lines, settings.header_row))
    header = find_header(rows, [*expected, *settings.columns], fixed)
    if settings.columns and not (header and len(match_names(header.names, [*expected, *settings.columns])) > 1):
        return _given_header(rows, settings.columns, 0 if fixed is None else fixed + 1, label)
    if header is None:
        raise DataError(
            f"{label} has no row of column names. Add one, list them in data.columns (or pass --read columns=NAME for "
            f"each), or set {setting('header_row', 'N')} for line N."
        )
    if any(map(any, rows[: header.row])):
        notes.add(f"Took line {lines[header.row]} for the header, and skipped what is above it")
    if header.data_row > header.row + 1:
        notes.add(f"Skipped line {lines[header.row + 1]}, a row of units under the header")
    return header


def _given_header(rows: Sequence[Row], names: Sequence[str], first: int, label: str) -> Header:
    width = Counter(len(row) for row in rows if any(row)).most_common(1)[0][0]
    if width < len(names) or all(any(row[len(names) :]) for row in rows if any(row)):
        raise DataError(f"{label} has {width} fields in a row, and data.columns names {len(names)}. List them all.")
    return Header(list(names), first - 1, first)


def without_clutter(chunks: Iterator[Chunk], names: Sequence[str], notes: Notes) -> Iterator[Chunk]:
    """The rows of loans: without blank rows, repeated headers, totals and closing remarks."""
    held: Chunk | None = None
    for chunk in chunks:
        blank = _blank_rows(chunk)
        after_blank = set(chunk.lines[blank] + 1) & set(chunk.malformed) if chunk.malformed else set()
        if len(blank):
            notes.add("Skipped blank rows", count=len(blank))
            chunk = chunk.without(blank)
        chunk = _drop(chunk, _clutter(chunk, names) | _section_titles(chunk, after_blank), notes)
        if held is not None and len(chunk) < _FOOT_ROWS:
            arrays = [join(pair) for pair in zip(held.arrays, chunk.arrays, strict=True)]
            chunk = Chunk(arrays, np.concatenate([held.lines, chunk.lines]), held.malformed | chunk.malformed)
        elif held is not None:
            yield held
        held = chunk
    if held is not None:
        yield _drop(held, _footer(held), notes)


def _drop(chunk: Chunk, reasons: dict[int, str], notes: Notes) -> Chunk:
    for row, reason in sorted(reasons.items()):
        notes.add(f"Skipped {reason}, at line", chunk.lines[row])
    return chunk.without(list(reasons)) if reasons else chunk


def _blank_rows(chunk: Chunk) -> NDArray[np.intp]:
    blank = np.arange(len(chunk))
    for array in chunk.arrays:
        cells = as_text(array if len(blank) == len(chunk) else array.take(blank))
        blank = blank[as_mask(pc.or_kleene(cells.is_null(), pc.utf8_is_space(cells)))]
        if not len(blank):
            break
    return blank


def _section_titles(chunk: Chunk, lines: Collection[int]) -> dict[int, str]:
    """Of these short lines, each after a blank one, those that are a few words alone."""
    found = np.flatnonzero(np.isin(chunk.lines, list(lines))).tolist()
    rows = zip(found, chunk.rows(found), strict=True)
    return {place: "remarks" for place, row in rows if _filled(row) == 1 and _is_remark(row, ragged=True)}


def _clutter(chunk: Chunk, names: Sequence[str]) -> dict[int, str]:
    reasons = {}
    first = next((place for place, name in enumerate(names) if name), 0)
    if len(names) > 1 and chunk.arrays[first].type in (TEXT, MIXED):
        cells = pc.utf8_trim(as_text(chunk.arrays[first]), " \ufeff")
        places = np.flatnonzero(matches(cells, _TOTAL) | as_mask(pc.equal(cells, names[first]))).tolist()
        for place, row in zip(places, chunk.rows(places), strict=True):
            if row[first + 1 :] == list(names[first + 1 :]):
                reasons[place] = "a repeated header"
            elif "total" in row[first].lower() and _is_total(row) and "" in row[first:]:
                reasons[place] = "a row of totals"
    return reasons


def _is_total(row: Row) -> bool:
    words = [cell for cell in row if _is_label(cell)]
    return len(words) == 1 and bool(re.fullmatch(_TOTAL, words[0]))


def _footer(chunk: Chunk) -> dict[int, str]:
    places = list(range(max(0, len(chunk) - _FOOT_ROWS), len(chunk)))
    rows, reasons = chunk.rows(places), {}
    least_filled = min(map(_filled, rows[: max(1, len(rows) // 2)]), default=0)
    for place, row in reversed(list(zip(places, rows, strict=True))):
        ragged = int(chunk.lines[place]) in chunk.malformed
        if _is_total(row):
            # "Total" can be an employer and "Average" a rating, but then the row is as full as a loan's.
            opens = bool(re.fullmatch(_TOTAL, next(cell for cell in row if cell)))
            is_sum = (opens and _filled(row) < least_filled) or "total" in row[0].lower() or _sums(chunk, place, row)
        else:
            labels = [cell for cell in row if _is_label(cell) and not cell.lower().startswith("total ")]
            is_sum = "" in row and not ragged and not labels and _sums(chunk, place, row)
        if is_sum:
            reasons[place] = "a row of totals"
        elif _is_remark(row, ragged) and (ragged or _filled(row) == 1 or _filled(row) == 2 < least_filled):
            reasons[place] = "remarks"
        else:
            break
    return reasons


def _is_remark(row: Row, ragged: bool) -> bool:
    first = next((cell for cell in row if cell), "")
    if _filled(row) == 1 and len(row) > 2 and first.count(" ") > 1 and _is_label(first):
        return True
    return len(row) > 1 and (ragged or _filled(row) <= len(row) / 2) and bool(_REMARK.match(first))


def _sums(chunk: Chunk, place: int, row: Row) -> bool:
    """Whether the row's numbers are the sums of those above them: a total with no label."""
    summed = 0
    for array, cell in zip(chunk.arrays, row, strict=True):
        if re.fullmatch(r"-?\d+(\.\d+)?", cell, re.ASCII) and float(cell):
            text = as_text(array[:place])
            above = text.filter(matches(text, r"-?[0-9]+(?:\.[0-9]+)?")).cast(pa.float64()).to_numpy()
            if not np.isclose(above.sum(), float(cell), rtol=1e-6, atol=0.01):
                return False
            summed += int(np.count_nonzero(above) > 2 and float(cell) > 20)
    return summed > 0
