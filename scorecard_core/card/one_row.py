"""One applicant's fields, read and worked out a value at a time. It mirrors what ``formula`` does to whole columns."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from scorecard_core.card.formula import COMPARISONS, READS, Formula, Node, read_column
from scorecard_core.card.values import category_of, number_of
from scorecard_core.errors import DataError

Row = Mapping[str, Any]
"""Prepared fields by the project's names. A gap is ``None``."""
Value = Any
"""A float or a category. As in a column, NaN is the gap of both."""

_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ](?:[01]\d|2[0-3]):\d\d(?::\d\d)?)?")
_DAY_0 = date(1970, 1, 1).toordinal()


def _is_gap(value: Value) -> bool:
    return isinstance(value, float) and math.isnan(value)


_OPERATIONS: dict[str, Callable[..., Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda top, bottom: top / bottom if bottom != 0 else math.nan,
    "abs": abs,
    "floor": lambda value: float(math.floor(value)) if math.isfinite(value) else value,
    "sqrt": lambda value: math.sqrt(value) if value >= 0 else math.nan,
    "ln": lambda value: float(np.log(value)) if value > 0 else math.nan,  # The last digit of math.log can differ.
    "least": lambda *values: min((each for each in values if not _is_gap(each)), default=math.nan),
    "not": lambda value: 1 - value,
    "and": lambda a, b: 0.0 if a == 0 or b == 0 else a * b,
    "or": lambda a, b: 1.0 if a == 1 or b == 1 else a * b,
    "is_null": lambda value: float(_is_gap(value)),
    "case": lambda test, then, otherwise: then if test == 1 else otherwise,
    "coalesce": lambda *values: next((each for each in values if not _is_gap(each)), math.nan),
    "in": lambda subject, *listed: math.nan if _is_gap(subject) else float(subject in listed),
}


def plain_value(value: object, field: str) -> object:
    """The value as it was sent, or ``None`` for any kind of gap."""
    if isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple | set | dict | np.ndarray):
        raise DataError(f"Field '{field}' holds a list or an object. Give one plain value.")
    return None if pd.isna(value) else value


def number_in(row: Row, field: str) -> float:
    """NaN for a gap, and a duration in days. What is no number is refused, never taken as missing."""
    value = row[field]
    if type(value) is float:
        return value
    if isinstance(value, timedelta | np.timedelta64):
        return float(value / timedelta(days=1) if isinstance(value, timedelta) else value / np.timedelta64(1, "D"))
    if (number := number_of(value)) is None:
        raise DataError(f"Field '{field}': not a number. Correct it, or leave it empty if it marks a gap.")
    return number


def with_derived(row: Row, formulas: Sequence[Formula]) -> Row:
    return {**row, **{each.name: value_of(each.root, row) for each in formulas}} if formulas else row


def value_of(node: Node, row: Row) -> Value:
    operation = node[0]
    if operation == "constant":
        if node[1] is None:
            return math.nan
        return node[1] if isinstance(node[1], str) else float(node[1])
    if operation in READS:
        return _read(operation, node[1], row)
    values = [value_of(each, row) for each in node[1:]]
    if operation in COMPARISONS:
        return math.nan if _is_gap(values[0]) or _is_gap(values[1]) else float(COMPARISONS[operation](*values))
    return _OPERATIONS[operation](*values)


def _read(operation: str, field: str, row: Row) -> Value:
    if operation == "number":
        return number_in(row, field)
    if operation == "text":
        return category_of(row[field]) or math.nan
    if row[field] is None:
        return math.nan
    if (moment := _moment(row[field])) is None:  # Any other spelling is read, or refused, as in a batch.
        return float(read_column(operation, pd.Series([row[field]], name=field))[0])
    if operation == "seconds":
        return float(moment.hour * 3600 + moment.minute * 60 + moment.second)
    return float(moment.toordinal() - _DAY_0 if operation == "days" else moment.year * 12 + moment.month - 1)


def _moment(value: object) -> datetime | None:
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime.combine(value, time())
    try:
        return datetime.fromisoformat(value) if isinstance(value, str) and _PLAIN_DATE.fullmatch(value) else None
    except ValueError:
        return None
