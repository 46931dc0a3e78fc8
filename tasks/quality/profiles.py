"""A month of data in a few numbers per column. These, not the rows, are what later deliveries are compared with."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scorecard_core.card.values import category_of, number_of, number_text
from scorecard_core.months import months_of

MOST_CODES = 1_000
_MOST_NUMBER_CODES = 12


@dataclass(frozen=True)
class ColumnProfile:
    """``percentiles`` runs from the least value to the greatest; of a date, in months after the profile's month.

    ``sizes`` are the logarithms of the 25th, 50th, 75th and 90th percentile of the ``nonzero`` absolute values.
    ``codes`` counts the commonest values of text, and all values of a number column that has only a few.
    """

    kind: str
    rows: int
    filled: int = 0
    distinct: int = 0
    percentiles: Sequence[float] = ()
    sizes: Sequence[float] = ()
    nonzero: int = 0
    negative: int = 0
    whole: bool = False
    codes: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class MonthProfile:
    """``carried`` is the share of the month before's loans that are here again; ``entrants`` describes the others.

    ``content`` is a digest of the rows without their ids and dates.
    """

    month: int | None
    rows: int
    columns: Mapping[str, ColumnProfile]
    entrants: Mapping[str, ColumnProfile] = field(default_factory=dict)
    carried: float | None = None
    content: str = ""

    def to_json(self) -> str:
        return json.dumps(self, default=vars)

    @classmethod
    def from_json(cls, text: str) -> "MonthProfile":
        stored: dict[str, Any] = json.loads(text)
        for key in ("columns", "entrants"):
            stored[key] = {name: ColumnProfile(**column) for name, column in stored[key].items()}
        return cls(**stored)


def profile_column(values: pd.Series, month: int | None, specials: Collection[object] = ()) -> ColumnProfile:
    """Declared special values count as filled, and in nothing else: they are codes, not amounts."""
    rows, filled = len(values), int(values.count())
    if not filled:
        return ColumnProfile("empty", rows)
    if values.dtype.kind == "M":
        ahead = months_of(values.dropna()) - (month or 0)
        return ColumnProfile("date", rows, filled, percentiles=(int(ahead.min()), int(ahead.max())))
    if values.dtype.kind != "f":
        return _text_profile(values, filled)
    numbers = np.sort(values.to_numpy())[:filled].clip(-1e300, 1e300)
    if codes := [number for special in specials if (number := number_of(special)) is not None]:
        numbers = numbers[~np.isin(numbers, codes)]
    return _number_profile(numbers, rows, filled) if len(numbers) else ColumnProfile("number", rows, filled)


def _text_profile(values: pd.Series, filled: int) -> ColumnProfile:
    counts = values.value_counts().loc[lambda each: each > 0]
    codes: dict[str, int] = {}
    for text, count in counts.iloc[:MOST_CODES].items():
        code = category_of(text) or ""
        codes[code] = codes.get(code, 0) + int(count)
    return ColumnProfile("text", len(values), filled, len(counts), codes=codes)


def _number_profile(ordered: np.ndarray, rows: int, filled: int) -> ColumnProfile:
    starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))
    whole = bool((ordered == np.rint(ordered)).all())
    codes = {}
    if whole and len(starts) <= _MOST_NUMBER_CODES:
        counts = np.diff([*starts, len(ordered)])
        codes = {number_text(value): int(count) for value, count in zip(ordered[starts], counts, strict=True)}
    sizes = np.sort(np.abs(ordered[ordered != 0])) if ordered[0] < 0 else ordered[ordered > 0]
    return ColumnProfile(
        "number",
        rows,
        filled,
        len(starts),
        _at(ordered, np.linspace(0, 1, 101)).tolist(),
        np.log(_at(sizes, np.array([0.25, 0.5, 0.75, 0.9]))).tolist() if len(sizes) else (),
        len(sizes),
        int(np.searchsorted(ordered, 0)),
        whole,
        codes,
    )


def _at(ordered: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return ordered[np.rint(shares * (len(ordered) - 1)).astype(int)]
