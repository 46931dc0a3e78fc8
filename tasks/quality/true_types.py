"""Columns as a suite's author knows them. The warehouse keeps only numbers, text and dates."""

import pandas as pd

_TRUTH = {"True": True, "False": False}
_WHOLE = r"-?(?:0|[1-9]\d{0,14})"


def in_true_types(rows: pd.DataFrame) -> pd.DataFrame:
    """Yes or no as booleans, and whole numbers with no gap as integers, ids included: as pandas reads a file."""
    return rows.assign(**{str(name): _true(column) for name, column in rows.items() if column.count()})


def as_also_delivered(rows: pd.DataFrame) -> pd.DataFrame:
    """The other form that a file may have had: whole numbers as floats, ids as text, and dates written out."""
    dates = rows.select_dtypes("datetime")
    return rows.assign(**{str(name): column.astype("str").astype(object) for name, column in dates.items()})


def _true(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "f":
        return column.astype("int64") if ((column % 1 == 0) & (column.abs() < 2**53)).all() else column
    if column.dtype.kind == "M":
        return column
    found = pd.Series(column.dropna().unique()).astype("str")
    if found.isin(_TRUTH).all():
        return column.map(_TRUTH)
    return column.astype("int64") if not column.hasnans and found.str.fullmatch(_WHOLE).all() else column
