"""Deciding one column's type from all its rows. What depends on the file's other columns is left open."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.card.schema import Column
from tasks.reading.cells import EXACT_DIGITS, MIXED, TEXT, as_text, matches, spread_sample
from tasks.reading.results import Notes
from tasks.reading.values import dates, numbers
from tasks.reading.values.categories import GAP_NOTE
from tasks.reading.values.conventions import Readings
from tasks.reading.values.spellings import Gaps, Spellings

_FEW = 20


@dataclass(frozen=True, eq=False)
class Draft:
    """A column of known kind. ``certain`` has, by row, the values that need no parsing; ``spellings`` has the rest.

    ``unread`` marks the spellings that are neither a value nor a gap. ``shown`` is the convention that cells prove.
    """

    column: Column
    certain: NDArray | None = None
    spellings: Spellings | None = None
    readings: Readings | None = None
    unread: NDArray[np.bool_] | None = None
    dressing: numbers.Numbers | None = None
    shown: str | None = None


def draft_column(array: pa.Array, column: Column, gaps: Gaps, notes: Notes, quick: bool = True) -> Draft:
    """Examine the cells as the column's kind, or find the kind if it is ``empty``. Dates may still be numbers here."""
    undecided = column.kind == "empty"
    if column.kind == "text" or (undecided and _long_integers(array)):
        return _text(array, column)
    if array.null_count == len(array):
        return Draft(column, np.full(len(array), np.nan))
    if pa.types.is_timestamp(array.type) and column.kind != "number":
        return Draft(replace(column, kind="date"), array.to_numpy(zero_copy_only=False))
    if column.date_format or pa.types.is_timestamp(array.type):
        array = as_text(array)
    as_number = replace(column, kind="number") if undecided else column
    if array.type not in (TEXT, MIXED):
        return Draft(as_number, array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    if quick and array.type == TEXT and not column.date_format and (plain := numbers.plain_numbers(array, gaps)):
        values, shown, marked = plain
        if marked:
            notes.add(GAP_NOTE, column.name, marked)
        if column.kind != "date" or not shown:
            return Draft(as_number, values, shown=shown)
    return _examine(array, column, gaps, notes)


def _text(array: pa.Array, column: Column) -> Draft:
    return Draft(replace(column, kind="text"), spellings=Spellings.of(as_text(array)))


def _long_integers(array: pa.Array) -> bool:
    return pa.types.is_integer(array.type) and bool((np.abs(array.drop_null().to_numpy()) >= 10**EXACT_DIGITS).any())


def _examine(array: pa.Array, column: Column, gaps: Gaps, notes: Notes) -> Draft:
    certain = array.field("number").to_numpy(zero_copy_only=False) if array.type == MIXED else None
    spellings = Spellings.of(array if certain is None else array.field("text"))
    marked = spellings.among(gaps.in_values)
    filled = ~spellings.blank & ~marked
    sure_rows = 0 if certain is None else int((~np.isnan(certain)).sum())
    draft = Draft(column, certain, spellings)
    if column.kind == "empty" and not filled.any() and not sure_rows:
        if (marked & ~spellings.among(gaps.in_text)).any() and matches(spellings.values, "(?i:none|nil)").any():
            return _text(array, column)
        draft = Draft(column, np.full(len(array), np.nan))
    elif column.kind == "number":
        draft = _as_numbers(draft, spellings, filled, truths=True)
    elif column.kind == "date":
        draft = _as_dates(draft, spellings, filled)
    elif found := _guess(draft, spellings, filled, sure_rows, notes):
        draft = found
    else:
        return replace(draft, column=replace(column, kind="text")) if certain is None else _text(array, column)
    if marked.any():
        notes.add(GAP_NOTE, column.name, spellings.rows(marked))
    return draft


def _as_numbers(draft: Draft, spellings: Spellings, filled: NDArray[np.bool_], truths: bool = False) -> Draft:
    parsed = numbers.parse_numbers(spellings)
    for values in parsed.readings.under.values():
        values[~filled] = np.nan
        for word, value in (("true", 1), ("false", 0)) if truths else ():
            values[matches(spellings.values, f"(?i:{word})")] = value
    return _with_readings(
        replace(draft, column=replace(draft.column, kind="number"), dressing=parsed), parsed.readings, filled
    )


def _as_dates(draft: Draft, spellings: Spellings, filled: NDArray[np.bool_]) -> Draft:
    readings = dates.parse_dates(spellings, draft.column.date_format)
    for values in readings.under.values():
        values[~filled] = None
    draft = replace(draft, column=replace(draft.column, kind="date"))
    # Serial numbers among written dates, as left by a spreadsheet that lost some cells' format.
    serial = filled & matches(spellings.values, r"[0-9]{4,8}|[0-9]{5}\.[0-9]+|[0-9]{6,8}\.0+")
    if serial.any() and not draft.column.date_format:
        serials = np.full(len(serial), np.nan)
        serials[serial] = spellings.values.filter(serial).cast(pa.float64()).to_numpy()
        by_row = serials[spellings.codes]
        draft = replace(draft, certain=by_row if draft.certain is None else np.fmax(draft.certain, by_row))
        filled = filled & ~serial
    return _with_readings(draft, readings, filled)


def _with_readings(draft: Draft, readings: Readings, filled: NDArray[np.bool_]) -> Draft:
    return replace(draft, readings=readings, unread=filled & ~readings.readable, shown=readings.shown)


def _guess(draft: Draft, spellings: Spellings, filled: NDArray[np.bool_], sure_rows: int, notes: Notes) -> Draft | None:
    """Numbers or dates if most cells are, so that a stray word is refused and does not turn amounts into categories."""
    rows = spellings.rows(filled) + sure_rows
    sure = 0 if draft.certain is None else len(np.unique(draft.certain[~np.isnan(draft.certain)]))

    def outnumbered(odd: NDArray[np.bool_]) -> bool:
        # One word in most rows, beside many different values, is a gap marker that nobody has declared.
        return spellings.rows(odd) > rows / 2 and (odd.sum() > 2 or filled.sum() - odd.sum() + sure <= _FEW)

    if outnumbered(filled & ~matches(spellings.values, r"(?s).*\p{Nd}.*|(?i:[-+]?inf.*)")):
        return None
    as_numbers = _as_numbers(draft, spellings, filled)
    odd = as_numbers.unread
    assert odd is not None
    if odd.any() and _may_be_dates(spellings, odd):
        as_dates = _as_dates(draft, spellings, filled)
        assert as_dates.unread is not None and as_dates.readings is not None
        written, unread = spellings.rows(as_dates.readings.readable), spellings.rows(as_dates.unread)
        serials = rows - written - unread
        if written >= serials and (unread <= 0.2 * rows or as_dates.unread.sum() <= 2 < _FEW < filled.sum()):
            return as_dates
    if outnumbered(odd):
        if odd.sum() > _FEW and matches(spellings.values.filter(odd), r"[-0-9.,]+ \pL+\.?").all():
            notes.add("Read as text, since a unit follows each number", draft.column.name)
        return None
    if reason := _why_codes(spellings, filled, odd, rows, int(filled.sum() - odd.sum()) + sure):
        notes.add(reason, draft.column.name)
        return None
    return as_numbers


def _why_codes(
    spellings: Spellings, filled: NDArray[np.bool_], odd: NDArray[np.bool_], rows: int, distinct: int
) -> str | None:
    """Why a column that mostly reads as numbers, ``distinct`` different ones, is text all the same."""
    values, odd_rows = spellings.values.filter(filled), spellings.rows(odd)
    if matches(values, numbers.CODE).any() and not matches(values, ".*[.,].*").any():
        return "Kept as text for its leading zeros or its length"
    few_codes = distinct <= _FEW and odd_rows >= max(2, 0.005 * rows)
    many_keys = odd.sum() > _FEW and odd_rows >= 0.02 * rows and matches(values, r"[\w/-]+").all()
    return "Read as text, since codes stand among the numbers" if few_codes or many_keys else None


def _may_be_dates(spellings: Spellings, which: NDArray[np.bool_]) -> bool:
    return any(any(dates.parse_date(text)) for text in spread_sample(spellings.values.filter(which), 200).to_pylist())
