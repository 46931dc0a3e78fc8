"""The training loans as codes, and the three passes over them that every fit is made of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from scorecard_core.binning.woe import Floats
from scorecard_core.fitting.outcomes import Outcomes
from scorecard_core.fitting.threads import each
from scorecard_core.fitting.variable import Codes

_BLOCK = 1 << 16
_PACKED_CELLS = 4096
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
        keys = np.concatenate(each(lambda rows: _keys(outcomes.bad, names, codes, rows), blocks(len(outcomes.bad))))
        order = np.argsort(keys)
        keys = keys[order]
        starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
        weight = np.add.reduceat(np.ones(len(order)) if outcomes.weight is None else outcomes.weight[order], starts)
        rows = order[starts]
        book = cls(outcomes.bad[rows].astype(float), weight, (keys[starts] >> np.uint64(11)) / 2.0**53)
        return book, each(lambda column: column.take(rows), codes)

    def __len__(self) -> int:
        return len(self.bad)

    @property
    def log_odds(self) -> float:
        return math.log(self.weight @ self.bad / (self.weight @ (1 - self.bad)))

    def log_likelihood(self, log_odds: Floats) -> float:
        softplus = np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))
        return float(self.weight @ (self.bad * log_odds - softplus))

    def slopes(self, log_odds: Floats) -> tuple[Floats, Floats]:
        """Per row, the log-likelihood's gradient (bads over those expected) and curvature (their variance)."""
        pd = probability(log_odds)
        return self.weight * (self.bad - pd), self.weight * pd * (1 - pd)

    def intercept(self, log_odds: Floats) -> float:
        """What to add to `log_odds` so that the expected bads are the observed bads."""
        low, high = self.log_odds - float(log_odds.max()), self.log_odds - float(log_odds.min())
        shift = self.log_odds - float(np.average(log_odds, weights=self.weight))
        while high - low > 1e-9:
            excess, variance = (float(part.sum()) for part in self.slopes(log_odds + shift))
            if abs(excess) < 1e-9 * variance:
                break
            low, high = (shift, high) if excess > 0 else (low, shift)
            newton = shift + excess / max(variance, 1e-300)
            shift = newton if low < newton < high else (low + high) / 2
        return shift

    def draw(self, curvature: Floats, rows: int = _CROSSED_ROWS) -> tuple[NDArray[np.intp], Floats]:
        """About `rows` rows, drawn in proportion to their curvature, and the curvature that each stands for."""
        if len(self) <= 1.2 * rows:
            return np.arange(len(self)), curvature
        unit = curvature.sum() / rows
        drawn = np.flatnonzero(self.lot * unit < curvature)
        return drawn, np.maximum(curvature[drawn], unit)


@dataclass(frozen=True, eq=False)
class Design:
    """Some columns of a book. Their bins are numbered in one sequence: `spans[n]` are those of column n."""

    codes: Sequence[Codes]
    sizes: Sequence[int]
    rows: int

    @cached_property
    def spans(self) -> list[slice]:
        return spans_of(self.sizes)

    @cached_property
    def _packs(self) -> list[tuple[range, Codes]]:
        """Neighbouring columns share one code, so that a pass over the rows serves two or three of them at once."""
        packs: list[range] = []
        for place in range(len(self.sizes)):
            if packs and math.prod(self.sizes[packs[-1].start : place + 1]) <= min(_PACKED_CELLS, self.rows // 8):
                packs[-1] = range(packs[-1].start, place + 1)
            else:
                packs.append(range(place, place + 1))
        return list(zip(packs, each(self._packed, packs), strict=True))

    def _packed(self, places: range) -> Codes:
        codes = self.codes[places[0]]
        for place in places[1:]:
            codes = codes.astype(np.uint16, copy=False) * np.uint16(self.sizes[place]) + self.codes[place]
        return codes

    def total(self, effects: Floats) -> Floats:
        """For each row, the sum of its bins' effects."""
        tables = [
            (sum(np.ix_(*(effects[self.spans[place]] for place in places)), np.zeros(1)).ravel(), codes)
            for places, codes in self._packs
        ]
        total = np.zeros(self.rows)

        def add(rows: slice) -> None:
            for table, codes in tables:
                total[rows] += table.take(codes[rows])

        each(add, blocks(self.rows))
        return total

    def sums(self, *values: Floats) -> Floats:
        """For each of `values`, its sum over the rows of every bin."""

        def of_pack(pack: tuple[range, Codes]) -> Floats:
            shape = [self.sizes[place] for place in pack[0]]
            cells = np.zeros((len(values), math.prod(shape)))
            for rows in blocks(self.rows):
                codes = pack[1][rows].astype(np.intp)
                cells += [np.bincount(codes, column[rows], cells.shape[1]) for column in values]
            cube, sides = cells.reshape(-1, *shape), set(range(1, len(shape) + 1))
            return np.hstack([cube.sum(axis=tuple(sides - {side})) for side in sorted(sides)])

        return np.hstack([np.zeros((len(values), 0)), *each(of_pack, self._packs)])

    def crossed(self, rows: NDArray[np.intp], values: Floats) -> Floats:
        """The sum of `values` over the `rows` in each pair of bins: X'WX."""
        codes = [column.take(rows).astype(np.intp) for column in self.codes]
        table = np.zeros((sum(self.sizes), sum(self.sizes)))

        def fill(first: int) -> None:
            size, cell = self.sizes[first], np.empty(len(rows), np.intp)
            widest = max(self.sizes[: first + 1])
            scaled = codes[first] * widest
            for second in range(first + 1):
                cells = np.bincount(np.add(scaled, codes[second], out=cell), values, size * widest)
                block = cells.reshape(size, widest)[:, : self.sizes[second]]
                table[self.spans[first], self.spans[second]] = block
                table[self.spans[second], self.spans[first]] = block.T

        each(fill, range(len(codes)))
        return table

    def information(self, book: Book, curvature: Floats, diagonal: Floats) -> Floats:
        """X'WX with every column centred, which solves for the intercept.

        In a large book the cells come from a draw of rows, scaled to the exact `diagonal`. The gradient is always
        exact, so this changes a fit's path and the strength of its smoothing a little, and biases no effect.
        """
        rows, stands_for = book.draw(curvature)
        table = self.crossed(rows, stands_for)
        if len(rows) < len(book):
            drawn = table.diagonal()
            ratio = np.sqrt(np.divide(diagonal, drawn, out=np.zeros_like(diagonal), where=drawn > 0))
            table *= np.outer(ratio, ratio)
            np.fill_diagonal(table, diagonal)
        for side in (table, table.T):
            for span in self.spans:
                side[span] -= np.outer(diagonal[span] / diagonal[span].sum(), side[span].sum(axis=0))
        return table


def probability(log_odds: Floats) -> Floats:
    return 1 / (1 + np.exp(-np.clip(log_odds, -35, 35)))


def spans_of(sizes: Sequence[int]) -> list[slice]:
    """Consecutive slices of these sizes."""
    ends = np.cumsum(sizes, dtype=int).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def blocks(rows: int, size: int = _BLOCK) -> list[slice]:
    return [slice(start, start + size) for start in range(0, rows, size)]


def _keys(bad: NDArray[np.bool_], names: Sequence[str], codes: Sequence[Codes], rows: slice) -> NDArray[np.uint64]:
    """A 64-bit hash of each row: a sum of codes times odd constants, then stirred."""
    keys = bad[rows] * np.uint64(0x9E3779B97F4A7C15)
    for name, column in zip(names, codes, strict=True):
        digest = blake2b(name.encode(errors="replace"), digest_size=8).digest()
        keys += column[rows].astype(np.uint64) * np.uint64(int.from_bytes(digest) | 1)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        keys = (keys ^ (keys >> np.uint64(31))) * np.uint64(multiplier)
    return keys
