"""The training loans as codes, in an order that follows from their content."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import brentq

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Axis
from scorecard_core.fitting.held_codes import HeldCodes, held_among, small_codes
from scorecard_core.fitting.outcomes import Outcomes
from scorecard_core.fitting.variable import Codes
from scorecard_core.threads import blocks, each

_CROSSED_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Book:
    """Distinct rows, in an order that depends on their content alone, each with the weight of all loans like it.

    That is why row order cannot matter, and why whole-number weights equal repeated rows, to the last digit.
    `lot` is a number in [0, 1) that looks random but also follows from the row's content.
    """

    bad: Floats
    weight: Floats
    lot: Floats

    @classmethod
    def of(cls, outcomes: Outcomes, names: Sequence[str], codes: Sequence[Codes]) -> tuple["Book", list[Codes]]:
        """The book, and the codes of its rows."""
        if held := list(held_among(codes).values()):
            hashing = partial(_held_keys, names, [column.axis for column in held])
            keys = np.concatenate(held[0].partitions.gather(hashing, outcomes.bad))
        else:
            keys = _all_keys(outcomes.bad, names, codes)
        order = np.argsort(keys)
        keys = keys[order]
        starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
        weight = np.add.reduceat(np.ones(len(order)) if outcomes.weight is None else outcomes.weight[order], starts)
        rows = order[starts]
        book = cls(outcomes.bad[rows].astype(float), weight, (keys[starts] >> np.uint64(11)) / 2.0**53)
        if held:
            in_order = held[0].partitions.take(rows)
            return book, [HeldCodes(in_order, column.axis).as_codes() for column in held]
        return book, each(lambda column: column.take(rows), codes)

    def __len__(self) -> int:
        return len(self.bad)

    def part(self, rows: slice) -> "Book":
        return Book(self.bad[rows], self.weight[rows], self.lot[rows])

    @property
    def log_odds(self) -> float:
        return math.log(self.weight @ self.bad / (self.weight @ (1 - self.bad)))

    def log_likelihood(self, log_odds: Floats) -> float:
        def of(rows: slice) -> float:
            softplus = np.maximum(log_odds[rows], 0) + np.log1p(np.exp(-np.abs(log_odds[rows])))
            return float(self.weight[rows] @ (self.bad[rows] * log_odds[rows] - softplus))

        return sum(each(of, blocks(len(self))))

    def slopes(self, log_odds: Floats) -> tuple[Floats, Floats]:
        """Per row, the log-likelihood's gradient (bads over those expected) and curvature (their variance)."""
        excess, curvature = np.empty(len(self)), np.empty(len(self))

        def fill(rows: slice) -> None:
            chance, weight = probability(log_odds[rows]), self.weight[rows]
            excess[rows], curvature[rows] = weight * (self.bad[rows] - chance), weight * chance * (1 - chance)

        each(fill, blocks(len(self)))
        return excess, curvature

    def intercept(self, log_odds: Floats) -> float:
        """What to add to `log_odds` so that the expected bads are the observed bads."""
        low, high = self.log_odds - float(log_odds.max()), self.log_odds - float(log_odds.min())
        return float(brentq(_excess_bads, low - 1, high + 1, args=(self, log_odds), xtol=1e-13))

    def is_large(self, rows: int = _CROSSED_ROWS) -> bool:
        """Whether a `draw` of so many leaves rows out."""
        return len(self) > 1.2 * rows

    def draw(self, curvature: Floats, rows: int = _CROSSED_ROWS) -> tuple[NDArray[np.intp], Floats]:
        """About `rows` rows, drawn in proportion to their curvature, and the curvature that each stands for."""
        if not self.is_large(rows):
            return np.arange(len(self)), curvature
        unit = curvature.sum() / rows
        drawn = np.flatnonzero(self.lot * unit < curvature)
        return drawn, np.maximum(curvature[drawn], unit)


def probability(log_odds: Floats) -> Floats:
    return 1 / (1 + np.exp(-np.clip(log_odds, -35, 35)))


def spans_of(sizes: Sequence[int]) -> list[slice]:
    """Consecutive slices of these sizes."""
    ends = np.cumsum(sizes, dtype=int).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def _excess_bads(shift: float, book: Book, log_odds: Floats) -> float:
    def of(rows: slice) -> float:
        return float(book.weight[rows] @ (book.bad[rows] - probability(log_odds[rows] + shift)))

    return sum(each(of, blocks(len(book))))


def _held_keys(
    names: Sequence[str], axes: list[Axis], rows: pd.DataFrame, bad: NDArray[np.bool_]
) -> NDArray[np.uint64]:
    return _all_keys(bad, names, [small_codes(axis, rows) for axis in axes])


def _all_keys(bad: NDArray[np.bool_], names: Sequence[str], codes: Sequence[Codes]) -> NDArray[np.uint64]:
    return np.concatenate(each(lambda rows: _keys(bad, names, codes, rows), blocks(len(bad))))


def _keys(bad: NDArray[np.bool_], names: Sequence[str], codes: Sequence[Codes], rows: slice) -> NDArray[np.uint64]:
    """A 64-bit hash of each row: a sum of codes times odd constants, then stirred."""
    keys = bad[rows] * np.uint64(0x9E3779B97F4A7C15)
    for name, column in zip(names, codes, strict=True):
        digest = blake2b(name.encode(errors="replace"), digest_size=8).digest()
        keys += column[rows] * np.uint64(int.from_bytes(digest) | 1)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        keys = (keys ^ (keys >> np.uint64(31))) * np.uint64(multiplier)
    return keys
