"""What a retrain owes to the champion: its characteristics and cuts stay unless the evidence moves them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Axis, Card, NumberAxis, TextAxis

Places = NDArray[np.intp]

INCUMBENT, NEWCOMER = 4.0, 0.4
"""By how much a variable's chi-square is multiplied before it meets the bar."""
_KEPT_CUT = -0.05  # as a share of what a new cut costs


def favour_of(column: str, champion: Card | None) -> float:
    return 1.0 if champion is None else INCUMBENT if column in champion.variables else NEWCOMER


def former_axis(column: str, champion: Card | None) -> Axis | None:
    """The champion's bins of this column alone."""
    return next(_former_axes(column, champion), None)


def former_cuts(column: str, champion: Card | None) -> tuple[float, ...]:
    """The champion's cuts of this column alone, in all its segments."""
    axes = (axis for axis in _former_axes(column, champion) if isinstance(axis, NumberAxis))
    return tuple(sorted({cut for axis in axes for cut in axis.cuts}))


def _former_axes(column: str, champion: Card | None) -> Iterator[Axis]:
    alone = (each for each in (champion.characteristics if champion else ()) if len(each.axes) == 1)
    return (each.axes[0] for each in alone if each.variables == (column,) and not each.is_base)


def former_bins(axis: Axis, former: Axis | None) -> Places | None:
    """The champion's bin of each ordinary prebin. One that it does not know, or parts, gets a number of its own."""
    if isinstance(axis, NumberAxis) and isinstance(former, NumberAxis):
        return np.searchsorted(former.cuts, [-np.inf, *axis.cuts], side="right")
    if not (isinstance(axis, TextAxis) and isinstance(former, TextAxis)):
        return None
    homes = [{former.places[each] for each in group if each in former.places} for group in axis.groups]
    if 2 * sum(len(each) == 1 for each in homes) <= len(homes):
        return None
    return np.array([min(each) if len(each) == 1 else len(former.kinds) + n for n, each in enumerate(homes)])


def arrangements(former: Places | None, risk: Floats, weight: Floats, ordered: bool) -> Iterator[tuple[Places, Floats]]:
    """The orders in which prebins may be joined, each with the new cuts that every run would bring: 1 for a new one.

    Categories stand by their ``risk``, or else by that of the champion's groups, which then stay together for free.
    """
    size = len(risk)

    def by_run(cuts: Floats) -> Floats:
        return np.repeat([0, *cuts, 0], size + 1)

    free = np.arange(size) if ordered else np.argsort(risk, kind="stable")
    if former is None:
        yield free, by_run(np.zeros(size - 1))
        return
    group_risk = np.bincount(former, weight * risk)[former] / np.bincount(former, weight)[former]
    held = free if ordered else np.lexsort((risk, former, group_risk))
    yield held, by_run(np.where(np.diff(former[held]) == 0, 1, _KEPT_CUT))
    if not ordered:
        yield free, by_run(np.ones(size - 1))
