"""Columns that describe no risk, whatever the outcome: they name, date or narrate a loan."""

import numpy as np
import pandas as pd

from scorecard_core.column_names import name_words

_ID_WORDS = {"id", "key", "uuid", "guid", "ref", "reference", "index", "idx", "ssn", "iban"}
_NUMBERED = {
    "loan",
    "account",
    "acct",
    "application",
    "app",
    "contract",
    "customer",
    "client",
    "member",
    "row",
    "phone",
}
_ENOUGH_ROWS = 20
_DAY_OR_MONTH = r"(?i)\d\d?[-/ ](?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"


def unusable_columns(X: pd.DataFrame) -> dict[str, str]:
    """The identifiers, free text and dates among the columns, each with the reason."""
    reasons = {str(name): _reason(str(name), values.dropna()) for name, values in X.items()}
    return {name: reason for name, reason in reasons.items() if reason}


def _reason(name: str, values: pd.Series) -> str | None:
    if values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype):
        return "a date: later applicants lie outside any bin of it"
    if len(values) < _ENOUGH_ROWS or values.dtype.kind == "b":
        return None
    if values.dtype.kind in "fiu":
        return _numbering(name, values.to_numpy(dtype=float))
    distinct = values.drop_duplicates()
    if distinct.astype(str).str.fullmatch(_DAY_OR_MONTH).all():
        return "a date: written as 19-Mar, which could be a day or a month; data.date_formats can say which"
    share = len(distinct) / len(values)
    if len(distinct) >= _ENOUGH_ROWS and share > 0.2 and distinct.astype(str).str.count(r"\s+").mean() >= 3:
        return f"free text: {len(distinct):,} different entries of several words"
    if share > 0.8 or (share > 0.02 and len(distinct) > 500 and _named_as_id(name)):
        return f"an identifier: {len(distinct):,} different values in {len(values):,} rows"
    return None


def _numbering(name: str, numbers: np.ndarray) -> str | None:
    if not (np.isfinite(numbers) & (numbers == np.round(numbers))).all() or (numbers < 0).mean() > 0.1:
        return None
    distinct = len(pd.unique(numbers))
    # A counter fills its range. Amounts do not: they repeat long before they would.
    counter = distinct == len(numbers) and (np.ptp(numbers) < 2 * distinct or _never_repeats(numbers))
    named = _named_as_id(name) and (
        distinct > 0.8 * len(numbers) or (distinct > 500 and distinct > 0.02 * len(numbers))
    )
    return f"an identifier: {distinct:,} different numbers in {len(numbers):,} rows" if counter or named else None


def _never_repeats(numbers: np.ndarray) -> bool:
    """Whether so many whole numbers, drawn from their range, would have repeated many times; or they only ever rise."""
    return bool(len(numbers) ** 2 / 2 > 15 * np.ptp(numbers) or (len(numbers) >= 500 and (np.diff(numbers) > 0).all()))


def _named_as_id(name: str) -> bool:
    words = name_words(name)
    if not words or words in (["column"], ["unnamed"]):
        return False
    numbered = words[-1] in ("no", "nr", "num", "number") and bool(_NUMBERED & set(words))
    glued = words[-1].endswith("id") and words[-1][:-2] in {*_NUMBERED, "cust", "user", "case"}
    return (
        numbered
        or glued
        or words[-1] in _ID_WORDS - {"index"}
        or words[0] == "id"
        or "id" in words
        or words == ["index"]
    )
