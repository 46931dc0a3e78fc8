"""The loans of one segment, as a book of their own over the whole book's prebins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Characteristic, TextAxis
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate, Curve
from scorecard_core.fitting.encoding import limits_for
from scorecard_core.fitting.incumbency import INCUMBENT, NEWCOMER, former_bins
from scorecard_core.fitting.outcomes import Outcomes
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.variable import Codes, Variable
from scorecard_core.threads import each


@dataclass(frozen=True, eq=False)
class SegmentLoans:
    """``curves`` are the whole book's, on the segment's own variables, with the codes of the rows of ``book``."""

    book: Book
    curves: list[tuple[Curve, Codes]]

    @classmethod
    def of(
        cls,
        rows: NDArray[np.intp],
        own: Outcomes,
        curves: Sequence[tuple[Curve, Codes]],
        period: Codes | None,
        settings: CardSettings,
        former: Sequence[Characteristic] | None,
        whole: Sequence[Characteristic] = (),
    ) -> "SegmentLoans":
        """``own`` are the outcomes of these ``rows``, and ``former`` is the champion's table for them, if any.

        ``whole`` is the whole book's table.
        """
        periods, period = (1, None) if period is None else (int(period.max()) + 1, period[rows])

        def counted(pair: tuple[Curve, Codes]) -> tuple[Curve, Codes]:
            curve, codes = pair[0], pair[1].take(rows)
            curve, codes = _without_absent_categories(curve, codes)
            variable, size = curve.variable, len(curve.log_odds)
            cells = own.counts(codes if period is None else period * size + codes, periods * size)
            by_period = cells.reshape(2, periods, size).swapaxes(0, 1)
            variable = replace(
                variable,
                counts=by_period.sum(axis=0),
                periods=None if period is None else by_period,
                limits=replace(limits_for(variable.name, settings, own), proven=_proven(variable, whole, settings)),
            )
            if former is not None:
                kept = next((one.axes[0] for one in former if one.name == variable.name), None)
                variable = replace(variable, former=kept, favour=INCUMBENT if kept else NEWCOMER)
            return replace(curve, variable=variable), codes

        found = each(counted, curves)
        book, codes = Book.of(own, [curve.variable.name for curve, _ in found], [codes for _, codes in found])
        return cls(book, [(curve, column) for (curve, _), column in zip(found, codes, strict=True)])

    @cached_property
    def varying(self) -> list[tuple[Candidate, Curve]]:
        """Those that tell some of these loans from others; of a grid, both sides must.

        A grid with only one such side tells of that variable alone, and is added to its curve.
        """

        def varies(curve: Curve) -> bool:
            cells = np.nonzero(curve.variable.loans.reshape([len(axis.kinds) for axis in curve.variable.axes]))
            return all(len(set(side)) > 1 for side in cells)

        flat = [(curve, codes) for curve, codes in self.curves if curve.variable.is_grid and not varies(curve)]

        def with_grids(curve: Curve, codes: Codes) -> Curve:
            variable, log_odds = curve.variable, curve.log_odds
            for grid, cells in flat:
                if any(axis.columns == (variable.name,) for axis in grid.variable.axes):
                    sums = np.bincount(codes, self.book.weight * grid.log_odds.take(cells), variable.size)
                    mean = np.full(variable.size, sums.sum() / variable.loans.sum())
                    log_odds = log_odds + np.divide(sums, variable.loans, out=mean, where=variable.loans > 0)
            return replace(curve, log_odds=log_odds)

        own = ((curve, codes) for curve, codes in self.curves if varies(curve))
        return [(Candidate(curve.variable, codes), with_grids(curve, codes)) for curve, codes in own]

    @property
    def log_odds(self) -> Floats:
        """By the whole book's curves, but for a constant."""
        return sum((curve.log_odds.take(codes) for curve, codes in self.curves), np.zeros(len(self.book)))


def _proven(variable: Variable, whole: Sequence[Characteristic], settings: CardSettings) -> tuple[int, ...]:
    """The edges of the whole book's bins, which may stay however few of a segment's loans they hold.

    Else a rare and telling value, such as a very high debt ratio, would be merged with harmless ones.
    """
    axis = next((one.axes[0] for one in whole if one.name == variable.name), None)
    free = variable.is_ordered and settings.method == "joint" and settings.bins_for(variable.name).min_share is None
    if not free or (bins := former_bins(variable.axes[0], axis)) is None:
        return ()
    return (0, *(np.flatnonzero(np.diff(bins)) + 1).tolist(), variable.ordinary)


def _without_absent_categories(curve: Curve, codes: Codes) -> tuple[Curve, Codes]:
    """A category that the segment never had is unseen there, unless the analyst or an order gives it a place."""
    variable, axis = curve.variable, curve.variable.axes[0]
    if not isinstance(axis, TextAxis) or variable.fixed or variable.ranked or variable.hand.missing_as is not None:
        return curve, codes
    stays = (np.bincount(codes, minlength=variable.size) > 0) | (np.arange(variable.size) >= variable.ordinary)
    if stays.all():
        return curve, codes
    axis = replace(axis, groups=tuple(group for group, own in zip(axis.groups, stays, strict=False) if own))
    variable = replace(variable, axes=(axis,), counts=variable.counts[:, stays])
    places = (np.cumsum(stays) - 1).astype(codes.dtype)
    return replace(curve, variable=variable, log_odds=curve.log_odds[stays]), places.take(codes)
