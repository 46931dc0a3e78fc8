"""Cells before they have a type: what every format hands to the reader."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scorecard_core.card.values import as_float, as_written

TEXT = pa.large_string()
# A spreadsheet column can hold real numbers beside typed-in text. The numbers are certain; the text must be parsed.
MIXED = pa.struct([("text", TEXT), ("number", pa.float64())])
EXACT_DIGITS = 15


@dataclass(frozen=True, eq=False)
class Chunk:
    """Rows as one array per column, with the line of each row, and the cause and remedy for each malformed line.

    In a table of several files, ``part`` names the one whose lines these are.
    """

    arrays: list[pa.Array]
    lines: NDArray[np.int64]
    malformed: dict[int, tuple[str, str]] = field(default_factory=dict)
    part: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    def slice(self, start: int, stop: int) -> "Chunk":
        return Chunk([array[start:stop] for array in self.arrays], self.lines[start:stop], self.malformed, self.part)

    def without(self, rows: Sequence[int] | NDArray[np.intp]) -> "Chunk":
        keep = np.ones(len(self), dtype=bool)
        keep[np.asarray(rows, dtype=np.intp)] = False
        return Chunk([array.filter(keep) for array in self.arrays], self.lines[keep], self.malformed, self.part)

    def rows(self, places: Sequence[int]) -> list[list[str]]:
        """These rows as trimmed text."""
        if not places:
            return []
        taken = pa.array(places, pa.int64())
        columns = [as_text(array.take(taken)).to_pylist() for array in self.arrays]
        return [[(cell or "").strip() for cell in row] for row in zip(*columns, strict=True)]


@dataclass(frozen=True, eq=False)
class Source:
    """An opened table. Names may be blank or repeated. ``typed`` formats store types, where CSV stores only text."""

    names: list[str]
    chunks: Iterator[Chunk]
    typed: bool = True
    line_word: str = "row"
    delimiter: str | None = None
    # Day 0 of a date that is stored as a bare number.
    epoch: str = "1899-12-30"
    # How much of the file has been read so far; 1 where that cannot be told.
    share_read: Callable[[], float] = lambda: 1.0

    @property
    def semicolons(self) -> bool:
        return self.delimiter == ";"


def numbered(batches: Iterator[list[pa.Array]], zone: str | None = None) -> Iterator[Chunk]:
    """Chunks whose rows are counted from 1. Times that have a zone are taken to that ``zone``, if it is given."""
    start = 1
    for arrays in batches:
        size = len(arrays[0]) if arrays else 0
        moved = (_in_zone(a, zone) if zone and getattr(a.type, "tz", None) else a for a in arrays)
        yield Chunk([simplify(array) for array in moved], np.arange(start, start + size))
        start += size


def _in_zone(instants: pa.Array, zone: str) -> pa.Array:
    """A time in the year 9999 stands for "never", and stays as it is: an hour later it would have no date."""
    local = simplify(instants.cast(pa.timestamp(instants.type.unit, zone)))
    given = simplify(instants)
    return pc.if_else(pc.less(pc.year(given), 9999), local, given)


def join(arrays: Sequence[pa.Array]) -> pa.Array:
    """Parts of one column, end to end."""
    types = {array.type for array in arrays if array.null_count < len(array)} or {TEXT}
    if len(types) > 1:
        return from_values([value for array in arrays for value in _values(array)])
    kind = types.pop()
    parts = [array if array.type == kind else pa.nulls(len(array), kind) for array in arrays]
    return parts[0] if len(parts) == 1 else pa.concat_arrays(parts or [pa.nulls(0, kind)])


def _values(array: pa.Array) -> list[Any]:
    values = array.to_pylist()
    return [each["text"] or each["number"] for each in values] if array.type == MIXED else values


def simplify(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    """As text, integers, floats, timestamps or ``MIXED``. A time with a zone becomes the local time there."""
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    kind, types = array.type, pa.types
    if kind in (TEXT, MIXED, pa.float64()) or types.is_integer(kind):
        return array
    if types.is_dictionary(kind):
        return simplify(array.dictionary).take(array.indices)
    if types.is_floating(kind):
        widened = array.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return with_nulls(as_written(widened))
    if types.is_decimal(kind):
        # Through text: the direct cast does not give the nearest float, which would move a value across a cut.
        return (
            from_values(array.to_pylist())
            if kind.precision - kind.scale > EXACT_DIGITS and not kind.scale
            else array.cast(TEXT).cast(pa.float64())
        )
    if types.is_timestamp(kind) or types.is_date(kind):
        return (pc.local_timestamp(array) if getattr(kind, "tz", None) else array).cast(pa.timestamp("us"), safe=False)
    if types.is_boolean(kind):
        return pc.if_else(array, "True", "False").cast(TEXT)
    if types.is_string(kind) or types.is_string_view(kind) or types.is_null(kind):
        return array.cast(TEXT)
    return from_values(array.to_pylist())


def with_nulls(values: Any) -> pa.Array:
    """A column of pandas or NumPy as Arrow's, with NaN as null. Arrow's own search for NaN is many times slower."""
    if str(values.dtype) != "float64":
        return pa.array(values, from_pandas=True)
    numbers = np.ascontiguousarray(values)
    filled = np.packbits(~np.isnan(numbers), bitorder="little")
    return pa.Array.from_buffers(pa.float64(), len(numbers), [pa.py_buffer(filled), pa.py_buffer(numbers)])


def from_series(series: pd.Series) -> pa.Array:
    if series.dtype == object or isinstance(series.dtype, pd.CategoricalDtype):
        return from_values(series.tolist())
    return simplify(with_nulls(series))


def from_values(values: Sequence[Any]) -> pa.Array:
    """A column of Python values of any types."""
    types = set(map(type, values)) - {type(None)}
    if types <= {str}:
        return pa.array(values, TEXT)
    if types == {float}:
        return pa.array(values, pa.float64(), from_pandas=True)
    cells = [_plain(value) for value in values]
    types = set(map(type, cells)) - {type(None)}
    if types == {dt.datetime}:
        return pa.array(cells, pa.timestamp("us"))
    numbers = pa.array([cell if type(cell) is float else None for cell in cells], pa.float64())
    if types == {float}:
        return numbers
    text = pa.array([None if cell is None or type(cell) is float else str(cell) for cell in cells], TEXT)
    return pa.StructArray.from_arrays([text, numbers], fields=list(MIXED)) if float in types else text


def _plain(value: Any) -> str | float | dt.datetime | None:
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, str):
        return str(value) or None
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, float | np.floating):
        return None if value != value else as_float(value)
    if isinstance(value, int | np.integer | Decimal):
        if value != value:
            return None
        # A float would lose the last digits of a long account number.
        return str(value) if abs(value) >= 10**EXACT_DIGITS else float(value)
    if isinstance(value, dt.datetime):
        return dt.datetime.combine(value.date(), value.time())
    if isinstance(value, dt.date):
        return dt.datetime.combine(value, dt.time())
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def as_text(array: pa.Array) -> pa.Array:
    """The cells as text; a whole number has no point, and a date no time at midnight."""
    if array.type == TEXT:
        return array
    if array.type == MIXED:
        return pc.coalesce(array.field("text"), as_text(array.field("number")))
    if pa.types.is_timestamp(array.type):
        return pc.replace_substring_regex(array.cast(TEXT), r"( 00:00:00)?\.000000$", "")
    if pa.types.is_integer(array.type):
        return array.cast(TEXT)
    numbers = array.to_numpy(zero_copy_only=False)
    whole = (np.abs(numbers) < 2**63) & (numbers == np.round(numbers))
    digits = pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~whole).cast(TEXT)
    return digits if whole.all() else pc.coalesce(digits, pa.array(numbers, from_pandas=True).cast(TEXT))


def as_mask(truths: pa.Array) -> NDArray[np.bool_]:
    return truths.fill_null(False).to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Where the whole cell fits the regular expression."""
    return as_mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def offsets_and_bytes(text: pa.Array) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """Where each cell starts, and the bytes of all cells, with no copy of the latter."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return np.zeros(len(text) + 1, np.int64), np.zeros(0, np.uint8)
    starts = np.frombuffer(offsets, np.int64, len(text) + 1, text.offset * 8)
    return starts - starts[0], np.frombuffer(data, np.uint8)[starts[0] : starts[-1]]


def holds(text: pa.Array, character: str) -> bool:
    """Whether any cell has this ASCII character."""
    return bool((offsets_and_bytes(text)[1] == ord(character)).any())


def spread_sample(array: pa.Array, size: int) -> pa.Array:
    """Up to ``size`` filled cells from all over the column. Used only to choose a quick path, never a type."""
    filled = np.flatnonzero(as_mask(array.is_valid())) if array.null_count else np.arange(len(array))
    return array.take(filled[:: max(1, len(filled) // size)][:size])
