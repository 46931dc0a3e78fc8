"""A segment or protected attribute as a few named groups, none so small that it points at a borrower."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.segments import SEGMENT
from scorecard_core.card.values import as_categories, as_numbers
from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.validation.scored import Codes, Scored, range_labels

MISSING = "(missing)"
MOST_GROUPS = 12
OWN_SEGMENTS = "card's segment"


@dataclass(frozen=True, eq=False)
class Groups:
    codes: Codes
    labels: tuple[str, ...]
    cuts: Sequence[float] | None = None

    @classmethod
    def of(cls, columns: pd.DataFrame, name: str, cuts: Sequence[float] | None = None) -> Self:
        """Numbers with many values are cut (at quartiles by default); rare categories are pooled."""
        values = named_column(columns, name)
        if values.dtype.kind == "M":  # A date of birth, say.
            values = values.dt.year.astype(float)
        if cuts is None and values.dtype.kind in "fiu" and values.nunique() > MOST_GROUPS:
            numbers = as_numbers(values)
            cuts = [
                float(f"{cut:.{4 if 1900 < cut < 2100 else 3}g}")
                for cut in np.quantile(numbers[np.isfinite(numbers)], [0.25, 0.5, 0.75])
            ]
        codes, labels = _categories(values) if cuts is None else _ranges(values, tuple(sorted(set(cuts))))
        used = np.bincount(codes, minlength=len(labels)) > 0
        kept = tuple(label for label, occurs in zip(labels, used, strict=True) if occurs)
        return cls((np.cumsum(used) - 1)[codes], kept, cuts)


def own_segments(loans: Scored) -> dict[str, Groups]:
    """The segments of the card that scored these loans, if it has any."""
    axis = loans.card.points.segments
    return {OWN_SEGMENTS: Groups(loans.codes[SEGMENT], axis.names)} if axis else {}


def named_column(columns: pd.DataFrame, name: str) -> pd.Series:
    if name not in columns:
        raise SettingsError(
            f"'{name}' is named as a segment, benchmark or protected attribute, but the data has no such column."
            + suggestion(name, columns.columns)
        )
    return columns[name]


def _ranges(values: pd.Series, cuts: tuple[float, ...]) -> tuple[Codes, list[str]]:
    numbers = as_numbers(values)
    codes = np.where(np.isnan(numbers), len(cuts) + 1, np.searchsorted(cuts, numbers, side="right"))
    return codes, [*range_labels(cuts), MISSING]


def _categories(values: pd.Series) -> tuple[Codes, list[str]]:
    codes, categories = as_categories(values)
    counts = category_counts(codes, categories)
    named = counts[counts >= FEWEST_LOANS].index[:MOST_GROUPS]
    labels = sorted(named, key=float if values.dtype.kind in "fiu" else str)
    places: dict[str | None, int] = {label: place for place, label in enumerate(labels)}
    places[None] = len(labels) + 1
    return np.array([places.get(each, len(labels)) for each in categories])[codes], [*labels, "(other)", MISSING]


def category_counts(codes: Codes, categories: Sequence[str | None]) -> pd.Series:
    """Rows per category that occurs, commonest first, from the result of ``as_categories``. Gaps are left out."""
    counts = pd.Series(np.bincount(codes % len(categories), minlength=len(categories)), pd.Index(categories, object))
    return counts[counts > 0].groupby(level=0).sum().sort_values(ascending=False, kind="stable")
