"""How a raw value becomes a number or a category. Fitting and scoring both go through here, a value at a time."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import SupportsFloat

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.errors import DataError, SettingsError, suggestion

_WHOLE_WITH_ZEROS = re.compile(r"(-?(?:0|[1-9][0-9]*))\.0+")
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_TRUTH = {"true": True, "false": False}


def column_of(frame: pd.DataFrame, name: str) -> pd.Series:
    """The one column with this name (labels that are not text match by their spelling)."""
    places = [place for place, label in enumerate(frame.columns.tolist()) if str(label) == name]
    if not places:
        raise DataError(
            f"Column '{name}' is needed by the card but is not in the data.{suggestion(name, frame.columns)}"
        )
    if len(places) > 1:
        raise DataError(f"Column '{name}' is in the data {len(places)} times. Keep one.")
    return frame.iloc[:, places[0]]


def finite(value: float | None, what: str) -> float | None:
    if value is not None and not math.isfinite(value):
        raise SettingsError(f"{what} must be a finite number.")
    return None if value is None else float(value)


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e16 else repr(float(value))


def as_float(value: SupportsFloat) -> float:
    """A float32 is the short decimal that it stands for, as in ``as_written``."""
    return float(str(value)) if isinstance(value, np.float32) else float(value)


def category_of(value: object) -> str | None:
    """The category's one spelling, or ``None`` for a gap: 1, 1.0 and " 1.0" are "1"; True and "TRUE" are "True"."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        text = value.strip(" ")
        if text.lower() in _TRUTH:
            return text.capitalize()
        whole = _WHOLE_WITH_ZEROS.fullmatch(text)
        return whole[1] if whole else text or None
    if isinstance(value, bool | np.bool_ | int | np.integer):
        return str(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return str(int(value))
    if isinstance(value, Real | Decimal):
        return None if math.isnan(value) else number_text(as_float(value))
    return category_of(str(value))


def is_whole_text(category: str) -> bool:
    """Whether this category also answers to its spelling with ``.0``."""
    return _WHOLE_WITH_ZEROS.fullmatch(f"{category}.0") is not None


def is_number_text(category: str) -> bool:
    """Whether some number is spelt so."""
    number = number_of(category)
    return number is not None and math.isfinite(number) and number_text(number) == category


def number_of(value: object) -> float | None:
    """The value as a number: NaN for a gap, ``None`` for what is no number."""
    if isinstance(value, Real | Decimal | np.bool_):
        try:
            return as_float(value)
        except (OverflowError, ValueError):
            return None
    if value is None or value is pd.NA:
        return math.nan
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if not isinstance(value, str):
        return None
    text = value.strip()
    if text.lower() in _TRUTH:
        return float(_TRUTH[text.lower()])
    if not text:
        return math.nan
    return float(text) if _NUMBER.fullmatch(text) else None


def distinct(values: pd.Series) -> tuple[NDArray[np.integer], list[object]]:
    """A code for each row (-1 for a gap) and the values that the codes stand for."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        known = values.cat.categories
        return values.cat.codes.to_numpy(), list(as_numbers(pd.Series(known)) if known.dtype.kind == "f" else known)
    if values.dtype.kind == "f" and values.dtype.itemsize == 4:
        values = pd.Series(as_numbers(values))
    try:
        codes, found = pd.factorize(values)
    except TypeError:
        raise DataError(f"Column '{values.name}' holds lists or objects. Give one plain value in each row.") from None
    # True == 1 in a hash table, so which of the two stood for both would depend on the other rows.
    if values.dtype == object and any(not isinstance(each, str) and each in (0, 1) for each in found):
        codes, found = pd.factorize(values.map(category_of))
    return codes, found.tolist()


def as_categories(values: pd.Series) -> tuple[NDArray[np.integer], list[str | None]]:
    """A code for each row into the returned list. It may repeat a category; code -1 picks its closing ``None``."""
    codes, found = distinct(values)
    return codes, [*map(category_of, found), None]


def gaps_in_text(values: pd.Series) -> NDArray[np.bool_]:
    """Where ``category_of`` finds a gap."""
    if not isinstance(values.dtype, pd.StringDtype):
        codes, categories = as_categories(values)
        return np.array([each is None for each in categories])[codes]
    gaps = values.isna().to_numpy(dtype=bool, copy=True)
    # Only text that sorts before "!", the character after the space, can be all spaces.
    if (doubtful := (values < "!").to_numpy(dtype=bool, na_value=False)).any():
        gaps[doubtful] = gaps_in_text(values[doubtful].astype(object))
    return gaps


def as_numbers(values: pd.Series) -> NDArray[np.float64]:
    """The column as floats, NaN for gaps; a duration in days. What is no number is refused, never taken as missing."""
    if values.dtype.kind == "m":
        return np.asarray((values / pd.Timedelta(days=1)).to_numpy(dtype=np.float64, na_value=np.nan))
    if values.dtype.kind in "fiub":
        floats = values.to_numpy(dtype=np.float64, na_value=np.nan)
        return as_written(floats) if values.dtype.kind == "f" and values.dtype.itemsize == 4 else floats
    codes, found = distinct(values)
    numbers = [*map(number_of, found), math.nan]
    refused = np.array([number is None for number in numbers])[codes]
    if refused.any():
        raise DataError(
            f"Column '{values.name}', row {int(refused.argmax()) + 1}: not a number ({int(refused.sum()):,} of "
            f"{len(values):,} rows). Correct it, or leave it empty if it marks a gap."
        )
    return np.array(numbers, dtype=np.float64)[codes]


def as_written(widened: NDArray[np.float64]) -> NDArray[np.float64]:
    """Widened float32s as the short decimals that they stand for: 0.7, and not 0.699999988, which is under a cut."""
    result, narrow = widened.copy(), widened.astype(np.float32)
    with np.errstate(all="ignore"):
        left = np.flatnonzero(np.isfinite(widened) & (widened != np.rint(widened)))
        digits = 5 - np.floor(np.log10(np.abs(widened[left])))
        for more in (0, 1, 2):
            scale = 10.0 ** (digits + more)
            short = np.rint(widened[left] * scale) / scale
            same = short.astype(np.float32) == narrow[left]
            result[left[same]] = short[same]
            left, digits = left[~same], digits[~same]
    # What is left needs all nine digits, or is too large for a float32 to hold every whole number.
    rest = np.concatenate([left, np.flatnonzero(np.abs(widened) > 2**24)])
    found, places = np.unique(narrow[rest], return_inverse=True)
    result[rest] = found.astype(str).astype(float)[places]
    return result


def holds_any(column: pd.Series, values: Iterable[object]) -> NDArray[np.bool_]:
    """Where the column has one of the values: 1, 1.0 and "1" are alike, and case does not matter."""
    wanted = {str(category_of(value)).casefold() for value in values}
    codes, found = as_categories(column)
    return np.array([each is not None and each.casefold() in wanted for each in found])[codes]
