"""A source's codes in the project's terms. Python, SQL and PMML all read one table of them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scorecard_core.card.schema import Column, Schema
from scorecard_core.card.values import as_categories, as_numbers, category_of, column_of, is_number_text, number_of

_DAY = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Recoding:
    """The project's code for each of the source's, or ``None`` for a gap.

    Codes match as categories do, and in any letter case unless two differ only so.
    """

    codes: Mapping[str, str | None]

    @classmethod
    def of(cls, schema: Schema, column: str, kind: str, categories: Iterable[str] = ()) -> "Recoding":
        """The column's own codes, and the schema's markers of a gap. One of the ``categories`` is no such marker."""
        stored = next((each for each in schema.columns if each.name == column), Column(column))
        real = {each.lower() for each in (*schema.not_missing, *categories, *stored.categories)}
        markers = {marker.strip().lower() for marker in schema.missing_values} - real
        codes: dict[str, str | None] = {}
        for marker in sorted(markers - {each.lower() for each in stored.old_codes}):
            number = number_of(marker)  # Among numbers a marker matches by value, so -9.00 is -9.
            if spelling := category_of(number if kind == "number" and number is not None else marker):
                codes[spelling] = None
        for old, new in zip(stored.old_codes, stored.new_codes, strict=True):
            if old:
                codes[old] = None if new is None or new.lower() in markers else new
        if kind == "date":
            codes |= {f"{old} 00:00:00": new for old, new in codes.items() if _DAY.fullmatch(old)}
        return cls(codes)

    @cached_property
    def in_any_case(self) -> dict[str, str | None]:
        """By the code in lower case."""
        return {old.lower(): new for old, new in self.codes.items()}

    @cached_property
    def as_spelt(self) -> dict[str, str | None]:
        """Those to try first: codes that differ only in case, and those that not every engine can put in lower case."""
        alike = Counter(old.lower() for old in self.codes)
        return {old: new for old, new in self.codes.items() if alike[old.lower()] > 1 or not old.isascii()}

    def of_value(self, category: str | None) -> str | None:
        """The project's code for a category in its one spelling, which is itself if it is no code."""
        if category is None:
            return None
        return self.codes[category] if category in self.codes else self.in_any_case.get(category.lower(), category)

    def apply(self, column: pd.Series) -> pd.Series:
        if column.dtype.kind in "fiu" and all(new is None or is_number_text(new) for new in self.codes.values()):
            return self._among_numbers(column)
        places, found = as_categories(column)
        new = np.array([self.of_value(each) for each in found], dtype=object)
        changed = (new != np.array(found, dtype=object))[places]
        return column.astype(object).where(~changed, new[places]) if changed.any() else column

    def _among_numbers(self, column: pd.Series) -> pd.Series:
        """Amounts have too many distinct values to be looked up one by one."""
        numbers = as_numbers(column)
        recoded = numbers.copy()
        for old, new in self.codes.items():
            if is_number_text(old):
                recoded[numbers == float(old)] = np.nan if new is None else float(new)
        if np.array_equal(recoded, numbers, equal_nan=True):
            return column
        return pd.Series(recoded, column.index, name=column.name)


def recoded(rows: pd.DataFrame, recodings: Mapping[str, Recoding]) -> pd.DataFrame:
    """The rows with the project's codes in each of these columns."""
    if not recodings:
        return rows
    rows = rows.copy(deep=False)
    for name, recoding in recodings.items():
        column = column_of(rows, name)
        rows[column.name] = recoding.apply(column)
    return rows
