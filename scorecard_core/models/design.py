"""Raw columns as a numeric matrix, by rules learnt from the training loans and then applied to any others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Protocol

import numpy as np
import pandas as pd

from scorecard_core.card import Axis, TextAxis
from scorecard_core.card.characteristic import grid_codes
from scorecard_core.card.values import as_categories, as_numbers, column_of
from scorecard_core.errors import FitError, SettingsError
from scorecard_core.models.arrays import Floats, gram
from scorecard_core.models.estimates import estimates_table
from scorecard_core.models.inputs import require_columns

INTERCEPT = "(Intercept)"
# A dummy needs this many loans of each outcome, or its coefficient runs off to infinity.
_MIN_OF_EACH = 5
_MAX_DUMMIES = 60
_MAX_CELLS = 400_000_000
_TAIL = 0.01


class Block(Protocol):
    """Some columns of the matrix."""

    @property
    def source(self) -> str: ...

    @property
    def names(self) -> tuple[str, ...]: ...

    def values(self, frame: pd.DataFrame) -> Floats: ...


@dataclass(frozen=True)
class Number:
    """A numeric column. Gaps take the training mean, and a flag of their own where there are enough of them."""

    source: str
    fill: float
    low: float
    high: float
    flag_gaps: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return (self.source, f"{self.source} missing")[: 1 + self.flag_gaps]

    def values(self, frame: pd.DataFrame) -> Floats:
        numbers = as_numbers(column_of(frame, self.source))
        gaps = np.isnan(numbers)
        filled = np.where(gaps, self.fill, np.clip(numbers, self.low, self.high))
        return np.column_stack([filled, gaps]) if self.flag_gaps else filled[:, None]


@dataclass(frozen=True)
class Dummies:
    """A 0/1 column for each listed bin of a text column. All other values, unseen ones too, are the reference."""

    axis: TextAxis
    places: tuple[int, ...]
    names: tuple[str, ...]

    @property
    def source(self) -> str:
        return self.axis.column

    def values(self, frame: pd.DataFrame) -> Floats:
        return (self.axis.codes(frame)[:, None] == np.array(self.places)).astype(float)


@dataclass(frozen=True, eq=False)
class Lookup:
    """A number for each bin of a grid: a characteristic's log-odds, or a group's mean."""

    source: str
    axes: tuple[Axis, ...]
    table: Floats

    @property
    def names(self) -> tuple[str, ...]:
        return (self.source,)

    def values(self, frame: pd.DataFrame) -> Floats:
        return self.table[grid_codes(self.axes, frame)][:, None]


@dataclass(frozen=True)
class Product:
    left: Block
    right: Block

    @property
    def source(self) -> str:
        return f"{self.left.source} x {self.right.source}"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{a} x {b}" for a, b in product(self.left.names, self.right.names))

    def values(self, frame: pd.DataFrame) -> Floats:
        cells = self.left.values(frame)[:, :, None] * self.right.values(frame)[:, None, :]
        return cells.reshape(len(frame), len(self.names))


@dataclass(frozen=True, eq=False)
class Design:
    """Standardised columns, with no intercept. `left_out` names those that were constant or repeated earlier ones."""

    blocks: tuple[Block, ...]
    kept: tuple[int, ...]
    centre: Floats
    scale: Floats
    left_out: tuple[str, ...]

    @classmethod
    def of(cls, blocks: Iterable[Block], frame: pd.DataFrame, weight: Floats) -> "Design":
        blocks = tuple(blocks)
        names = [name for block in blocks for name in block.names]
        if len(names) * len(frame) > _MAX_CELLS:
            raise FitError(f"{len(names):,} terms for {len(frame):,} rows are too many. Name fewer variables.")
        values = _stack(blocks, frame)
        varies = np.ptp(values, axis=0) > 0
        centre = weight @ values / weight.sum()
        values -= centre
        covariance = gram(values, weight / weight.sum())
        kept = _independent(covariance, np.flatnonzero(varies))
        left_out = [name for place, name in enumerate(names) if place not in kept]
        left_out += [block.source for block in blocks if not block.names]
        return cls(blocks, tuple(kept), centre[kept], np.sqrt(np.diag(covariance))[kept], tuple(left_out))

    @property
    def names(self) -> list[str]:
        names = [name for block in self.blocks for name in block.names]
        return [names[place] for place in self.kept]

    @property
    def sources(self) -> list[str]:
        """For each column of the matrix, the variable it came from."""
        sources = [block.source for block in self.blocks for _ in block.names]
        return [sources[place] for place in self.kept]

    def matrix(self, frame: pd.DataFrame) -> Floats:
        values = _stack(self.blocks, frame)[:, list(self.kept)]
        values -= self.centre
        values /= self.scale
        return values

    def with_intercept(self, frame: pd.DataFrame) -> Floats:
        return np.column_stack([np.ones(len(frame)), self.matrix(frame)])

    @property
    def to_raw(self) -> Floats:
        """The matrix that turns an intercept and standardised coefficients into those of the columns' own units."""
        change = np.diag(np.concatenate([[1.0], 1 / self.scale]))
        change[0, 1:] = -self.centre / self.scale
        return change

    def table(self, beta: Floats, covariance: Floats) -> pd.DataFrame:
        """An intercept and standardised coefficients, as a table of estimates in the columns' own units."""
        change = self.to_raw
        return estimates_table([INTERCEPT, *self.names], change @ beta, change @ covariance @ change.T)


def _stack(blocks: Sequence[Block], frame: pd.DataFrame) -> Floats:
    return np.hstack([np.empty((len(frame), 0)), *(block.values(frame) for block in blocks)])


def _independent(covariance: Floats, candidates: Iterable[int]) -> list[int]:
    """In order, the columns that the earlier ones do not explain."""
    remaining, kept = covariance.copy(), []
    for place in candidates:
        if remaining[place, place] > 1e-9 * covariance[place, place]:
            kept.append(int(place))
            remaining -= np.outer(remaining[place], remaining[place] / remaining[place, place])
    return kept


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiub" or pd.api.types.infer_dtype(column) in (
        "integer", "floating", "mixed-integer-float", "decimal", "boolean",
    )  # fmt: skip


def refuse_dates(frame: pd.DataFrame, columns: Iterable[str]) -> None:
    for name in columns:
        if frame[name].dtype.kind in "mM":
            raise SettingsError(
                f"'{name}' is a date and cannot enter a model. Derive a number from it, such as an age."
            )


def raw_blocks(
    frame: pd.DataFrame, columns: Iterable[str], outcome: Floats, weight: Floats, *, trim: bool = False
) -> list[Block]:
    """Numbers as they are and text as dummies. `trim` holds numbers within their 1st and 99th percentiles."""
    columns = list(dict.fromkeys(columns))
    require_columns(frame, columns, "The model")
    refuse_dates(frame, columns)
    blocks: list[Block] = []
    for name in columns:
        if is_numeric(frame[name]):
            flag = _has_both(frame[name].isna().to_numpy(), outcome, weight)
            blocks.append(number_block(frame, name, weight, trim=trim, flag_gaps=flag))
        else:
            blocks.append(_dummies(frame, name, outcome, weight))
    return blocks


def number_block(
    frame: pd.DataFrame, name: str, weight: Floats, *, trim: bool = False, flag_gaps: bool = False
) -> Number:
    require_columns(frame, [name], "The model")
    numbers = as_numbers(column_of(frame, name))
    finite = np.isfinite(numbers)
    if not finite.any():
        return Number(name, 0.0, 0.0, 0.0)
    numbers, weight = numbers[finite], weight[finite]
    low, high = numbers.min(), numbers.max()
    if trim:
        trimmed = np.quantile(numbers, [_TAIL, 1 - _TAIL], weights=weight, method="inverted_cdf")
        low, high = trimmed if trimmed[0] < trimmed[1] else (low, high)
    return Number(name, float(np.average(np.clip(numbers, low, high), weights=weight)), low, high, flag_gaps)


def category_totals(frame: pd.DataFrame, name: str, amount: Floats) -> pd.Series:
    """The sum of `amount` for each category, in alphabetical order. Gaps are left out."""
    codes, categories = as_categories(column_of(frame, name))
    totals = np.bincount(codes % len(categories), amount, len(categories))
    present = np.bincount(codes % len(categories), minlength=len(categories)) > 0
    return pd.Series(totals[present]).groupby(np.array(categories, dtype=object)[present]).sum()


def _has_both(members: np.ndarray, outcome: Floats, weight: Floats) -> bool:
    ones = weight[members] @ outcome[members]
    return bool(min(ones, weight[members].sum() - ones) >= _MIN_OF_EACH)


def _dummies(frame: pd.DataFrame, name: str, outcome: Floats, weight: Floats) -> Dummies:
    """The commonest category is the reference; thin ones are pooled as "other"."""
    loans, ones = category_totals(frame, name, weight), category_totals(frame, name, weight * outcome)
    usable = loans[np.minimum(ones, loans - ones) >= _MIN_OF_EACH]
    common = list(usable.sort_values(ascending=False, kind="stable").index[: _MAX_DUMMIES + 1])
    own = sorted(common[1:])
    axis = TextAxis(name, (*((each,) for each in own), tuple(loans.index.difference(common))))
    labels = [*(f"{name} = {each}" for each in own), f"{name} = (other)", f"{name} missing"]
    codes = axis.codes(frame)
    places = [place for place in range(len(labels)) if place < len(own) or _has_both(codes == place, outcome, weight)]
    return Dummies(axis, tuple(places), tuple(labels[place] for place in places))
