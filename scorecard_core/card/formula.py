"""A derived column as a card carries it: a tree of a few plain operations, which Python and SQL both work out.

A node is a list: the operation, then its operands. Dates enter only as ``days`` since 1970, ``months`` since year 0 or
whole ``seconds`` since midnight. A condition is 1, 0 or a gap, as in SQL. A gap in an operand gives a gap, and so does
a division by zero. After its first operand, ``in`` has only constants that are no gaps.
"""

import json
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from scorecard_core.card.values import as_categories, as_numbers, column_of, gaps_in_text
from scorecard_core.errors import DataError, SettingsError
from scorecard_core.threads import blocks

Node = list[Any]
READS = {"number": "number", "text": "text", "days": "date", "months": "date", "seconds": "date"}
"""The operations that read a column, and the kind that it must be."""
COMPARISONS = {"=": operator.eq, "<>": operator.ne, "<": operator.lt, "<=": operator.le}
CONDITIONS = (*COMPARISONS, "in", "not", "and", "or", "is_null")
"""The operations whose result is a truth value in SQL, and no number."""
_TEXT_GAP = "gap in text"
_PLAIN: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda top, bottom: top / np.where(bottom == 0, np.nan, bottom),
    "abs": np.abs,
    "floor": np.floor,
    "sqrt": np.sqrt,
    "ln": lambda value: np.log(np.where(value > 0, value, np.nan)),
    "least": lambda *values: reduce(np.fmin, values),
    "not": lambda value: 1 - value,
    "and": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "or": lambda a, b: np.where((a == 1) | (b == 1), 1.0, a * b),
    "is_null": lambda value: pd.isna(value).astype(float),
    "case": lambda test, then, otherwise: np.where(test == 1, then, otherwise),
    "coalesce": lambda *values: reduce(lambda a, b: np.where(pd.isna(a), b, a), values),
}


@dataclass(frozen=True)
class Formula:
    """``text`` is the expression as its author wrote it, and ``tree`` the JSON of what is worked out."""

    name: str
    text: str
    tree: str

    def __post_init__(self) -> None:
        try:
            known = all(node[0] in (*READS, *COMPARISONS, *_PLAIN, "constant", "in") for node in nodes_of(self.root))
        except (ValueError, TypeError, LookupError, RecursionError):
            known = False
        if not known:
            raise SettingsError(f"The formula of '{self.name}' cannot be read.")

    @cached_property
    def root(self) -> Node:
        return list(json.loads(self.tree))

    @cached_property
    def inputs(self) -> dict[str, str]:
        """The columns that it reads, and their kinds."""
        return {node[1]: READS[node[0]] for node in nodes_of(self.root) if node[0] in READS}

    @cached_property
    def constants(self) -> list[Any]:
        return list(dict.fromkeys(node[1] for node in nodes_of(self.root) if node[0] == "constant"))

    @cached_property
    def listed(self) -> set[Any]:
        """The constants that stand in a list."""
        return {each[1] for node in nodes_of(self.root) if node[0] == "in" for each in node[2:]}

    def can_read(self, column: str, kind: str | None) -> bool:
        """Whether this input will do as a column of that kind. Text that is only tested for a gap can be any."""
        only_for_gaps = self.inputs[column] == "text" and not any(isinstance(each, str) for each in self.constants)
        return kind is not None and (kind in (self.inputs[column], "empty") or only_for_gaps)

    @property
    def format(self) -> int:
        """The first format of a card that has all its operations."""
        return 3 if any(node[0] in ("in", "seconds") for node in nodes_of(self.root)) else 2

    def values(self, frame: pd.DataFrame) -> pd.Series:
        """Floats, or text as objects."""

        @cache  # A long CASE asks for one column many times.
        def whole(operation: str, name: str) -> np.ndarray:
            column = column_of(frame, name)
            return gaps_in_text(column) if operation == _TEXT_GAP else read_column(operation, column)

        places = range(len(frame))
        with np.errstate(all="ignore"):
            values = np.concatenate([_value(self.root, whole, places[rows]) for rows in blocks(len(frame) or 1)])
        return pd.Series(values, frame.index, values.dtype, self.name)


def nodes_of(node: Node) -> Iterator[Node]:
    yield node
    for operand in () if node[0] in (*READS, "constant") else node[1:]:
        yield from nodes_of(operand)


def with_derived(frame: pd.DataFrame, formulas: tuple[Formula, ...]) -> pd.DataFrame:
    """A column of a formula's name that the frame already has is not believed."""
    return frame.assign(**{each.name: each.values(frame) for each in formulas}) if formulas else frame


def _value(node: Node, whole: Callable[[str, str], np.ndarray], rows: range) -> np.ndarray:
    """For a block of rows, so that no step makes a long array. ``whole`` reads a column for an operation."""
    operation, *operands = node
    if operation == "constant":
        given = np.nan if operands[0] is None else operands[0]
        return np.full(len(rows), given, dtype=object if isinstance(given, str) else float)
    if operation in READS:
        return whole(operation, operands[0])[rows.start : rows.stop]
    if operation == "is_null" and operands[0][0] == "text":  # Spares spelling out a category for each row.
        return whole(_TEXT_GAP, operands[0][1])[rows.start : rows.stop].astype(float)
    if operation == "in":
        subject = pd.Series(
            _value(operands[0], whole, rows), dtype=object if isinstance(operands[1][1], str) else float
        )
        return np.where(subject.isna(), np.nan, subject.isin([each[1] for each in operands[1:]]))
    if operation == "case" and operands[1:] == [["constant", 1], ["constant", 0]]:  # A condition as a number.
        test = _value(operands[0], whole, rows)
        return test if operands[0][0] == "is_null" else (test == 1).astype(float)
    values = [_value(each, whole, rows) for each in operands]
    if operation in COMPARISONS:
        return np.where(pd.isna(values[0]) | pd.isna(values[1]), np.nan, COMPARISONS[operation](*values))
    return np.asarray(_PLAIN[operation](*values))


def read_column(operation: str, column: pd.Series) -> np.ndarray:
    if operation == "number":
        return as_numbers(column)
    if operation == "text":
        codes, categories = as_categories(column)
        return np.array([np.nan if each is None else each for each in categories], dtype=object)[codes]
    dates = pd.to_datetime(column, format="ISO8601", errors="coerce") if column.dtype.kind != "M" else column
    if (unread := dates.isna() & column.notna() & (column != "")).any() or (
        column.dtype.kind in "fiu" and column.count()
    ):
        raise DataError(f"Column '{column.name}', row {unread.argmax() + 1}: not a date. Write it as 2024-03-31.")
    if operation == "seconds":
        return (dates.dt.hour * 3600 + dates.dt.minute * 60 + dates.dt.second).to_numpy(dtype=float, na_value=np.nan)
    whole = dates.dt.tz_localize(None).to_numpy().astype("datetime64[D]" if operation == "days" else "datetime64[M]")
    return np.where(dates.isna(), np.nan, whole.astype(np.int64) + (0 if operation == "days" else 1970 * 12))
