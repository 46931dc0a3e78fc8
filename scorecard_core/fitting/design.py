"""Columns of codes, and the three passes over their rows that every fit is made of: here, or on workers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.binning.woe import Floats
from scorecard_core.fitting.book import Book, spans_of
from scorecard_core.fitting.held_codes import held_among, small_codes
from scorecard_core.fitting.variable import Codes
from scorecard_core.partitions import Partitions, ranges
from scorecard_core.threads import blocks, each

_PACKED_CELLS = 4096


@dataclass(frozen=True, eq=False)
class Design:
    """Some columns of a book. Their bins are numbered in one sequence: `spans[n]` are those of column n.

    The `information` of an `exact` design is of all rows, however many.
    """

    codes: Sequence[Codes]
    sizes: Sequence[int]
    rows: int
    exact: bool = False

    @cached_property
    def spans(self) -> list[slice]:
        return spans_of(self.sizes)

    @cached_property
    def _stretches(self) -> "list[_Stretch] | Partitions":
        most_cells = min(_PACKED_CELLS, self.rows // 8)
        if not (held := held_among(self.codes)):
            return [
                _Stretch.of([codes[rows] for codes in self.codes], self.sizes, rows.stop - rows.start, most_cells)
                for rows in ranges(self.rows)
            ]
        axes = [held[place].axis if place in held else None for place in range(len(self.codes))]
        given = [None if place in held else codes for place, codes in enumerate(self.codes)]
        return held[min(held)].partitions.apply(partial(_read_stretch, axes, self.sizes, most_cells), *given)

    def _pass(self, function: Callable[..., Any], *vectors: NDArray[Any]) -> list[Any]:
        if not isinstance(self._stretches, list):
            return self._stretches.gather(function, *vectors)
        spans = zip(self._stretches, ranges(self.rows), strict=True)
        return [function(stretch, *(vector[rows] for vector in vectors)) for stretch, rows in spans]

    def total(self, effects: Floats) -> Floats:
        """For each row, the sum of its bins' effects."""
        return np.concatenate([np.zeros(0), *self._pass(partial(_Stretch.total, effects=effects))])

    def sums(self, *values: Floats) -> Floats:
        """For each of `values`, its sum over the rows of every bin."""
        return sum(self._pass(_Stretch.sums, *values), np.zeros((len(values), sum(self.sizes))))

    def crossed(self, rows: NDArray[np.intp], values: Floats) -> Floats:
        """The sum of `values` over the `rows`, which rise, in each pair of bins: X'WX."""
        drawn = np.zeros(self.rows, dtype=bool)
        drawn[rows] = True
        return _crossed(np.hstack(self._pass(_Stretch.drawn, drawn)).astype(np.intp), self.sizes, values)

    def information(self, book: Book, curvature: Floats, diagonal: Floats) -> Floats:
        """X'WX with every column centred, which solves for the intercept.

        In a large book the cells come from a draw of rows, scaled to the exact `diagonal`. The gradient is always
        exact, so this changes a fit's path and the strength of its smoothing a little, and biases no effect.
        """
        if self.exact:
            table = np.sum(self._pass(_Stretch.crossed, curvature), axis=0)
        else:
            table = self._crossed_in_a_draw(book, curvature, diagonal)
        for side in (table, table.T):
            for span in self.spans:
                side[span] -= np.outer(diagonal[span] / diagonal[span].sum(), side[span].sum(axis=0))
        return np.asarray(table)

    def _crossed_in_a_draw(self, book: Book, curvature: Floats, diagonal: Floats) -> Floats:
        rows, stands_for = book.draw(curvature)
        table = self.crossed(rows, stands_for)
        if len(rows) < len(book):
            drawn = table.diagonal()
            ratio = np.sqrt(np.divide(diagonal, drawn, out=np.zeros_like(diagonal), where=drawn > 0))
            table *= np.outer(ratio, ratio)
            np.fill_diagonal(table, diagonal)
        return table


@dataclass(frozen=True, eq=False)
class _Stretch:
    """A partition's rows. Neighbouring columns share one code, so that a pass serves two or three of them at once."""

    packs: Sequence[tuple[range, Codes]]
    sizes: Sequence[int]
    rows: int

    @classmethod
    def of(cls, codes: Sequence[Codes], sizes: Sequence[int], rows: int, most_cells: int) -> "_Stretch":
        packs: list[range] = []
        for place in range(len(sizes)):
            if packs and math.prod(sizes[packs[-1].start : place + 1]) <= most_cells:
                packs[-1] = range(packs[-1].start, place + 1)
            else:
                packs.append(range(place, place + 1))

        def packed(places: range) -> tuple[range, Codes]:
            shared = codes[places[0]]
            for place in places[1:]:
                shared = shared.astype(np.uint16, copy=False) * np.uint16(sizes[place]) + codes[place]
            return places, shared

        return cls(each(packed, packs), sizes, rows)

    def __sizeof__(self) -> int:
        return sum(codes.nbytes for _, codes in self.packs)

    def total(self, effects: Floats) -> Floats:
        spans, total = spans_of(self.sizes), np.zeros(self.rows)
        tables = [
            (sum(np.ix_(*(effects[spans[place]] for place in places)), np.zeros(1)).ravel(), codes)
            for places, codes in self.packs
        ]

        def add(rows: slice) -> None:
            for table, codes in tables:
                total[rows] += table.take(codes[rows])

        each(add, blocks(self.rows))
        return total

    def sums(self, *values: Floats) -> Floats:
        def of_pack(pack: tuple[range, Codes]) -> Floats:
            shape = [self.sizes[place] for place in pack[0]]
            cells = np.zeros((len(values), math.prod(shape)))
            for rows in blocks(self.rows):
                codes = pack[1][rows].astype(np.intp)
                cells += [np.bincount(codes, column[rows], cells.shape[1]) for column in values]
            cube, sides = cells.reshape(-1, *shape), set(range(1, len(shape) + 1))
            return np.hstack([cube.sum(axis=tuple(sides - {side})) for side in sorted(sides)])

        return np.hstack([np.zeros((len(values), 0)), *each(of_pack, self.packs)])

    def crossed(self, values: Floats) -> Floats:
        table, places = np.zeros((sum(self.sizes),) * 2), np.arange(self.rows)
        for rows in blocks(self.rows):
            table += _crossed(self._unpacked(places[rows]).astype(np.intp), self.sizes, values[rows])
        return table

    def drawn(self, mask: NDArray[np.bool_]) -> Codes:
        return self._unpacked(np.flatnonzero(mask))

    def _unpacked(self, rows: NDArray[np.intp]) -> Codes:
        """A line for each column, with its codes in these rows."""
        found = np.empty((len(self.sizes), len(rows)), np.min_scalar_type(max(self.sizes, default=0)))
        for places, codes in self.packs:
            shared = codes.take(rows)
            for place in places[:0:-1]:
                before = shared // self.sizes[place]
                found[place], shared = shared - before * self.sizes[place], before
            found[places[0]] = shared
        return found


def _read_stretch(axes: list[Any], sizes: Sequence[int], most_cells: int, rows: pd.DataFrame, *given: Any) -> _Stretch:
    codes = [own if axis is None else small_codes(axis, rows) for axis, own in zip(axes, given, strict=True)]
    return _Stretch.of(codes, sizes, len(rows), most_cells)


def _crossed(codes: NDArray[np.intp], sizes: Sequence[int], values: Floats) -> Floats:
    table, spans = np.zeros((sum(sizes), sum(sizes))), spans_of(sizes)

    def fill(first: int) -> None:
        size, cell = sizes[first], np.empty(len(values), np.intp)
        widest = max(sizes[: first + 1])
        scaled = codes[first] * widest
        for second in range(first + 1):
            cells = np.bincount(np.add(scaled, codes[second], out=cell), values, size * widest)
            block = cells.reshape(size, widest)[:, : sizes[second]]
            table[spans[first], spans[second]] = block
            table[spans[second], spans[first]] = block.T

    each(fill, range(len(codes))[::-1])
    return table
