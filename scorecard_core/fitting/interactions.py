"""Two-way characteristics: small grids over the pairs of variables whose joint effect an additive card misses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from scorecard_core.binning.partition import Partition, best_partition, run_sums
from scorecard_core.binning.woe import Floats
from scorecard_core.errors import FitError
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate
from scorecard_core.fitting.categories import is_wide, pooled
from scorecard_core.fitting.settings import InteractionSettings
from scorecard_core.fitting.variable import Binned, Places, Variable
from scorecard_core.threads import each

_SEARCHED = 24  # the strongest variables, whose pairs are tried
_SHORTLIST = 30
_RIDGE = 3.0  # the inverse of a cell's prior variance
_CELL_COST = 3.0  # chi-square that each further cell must gain
_SEARCH_COST = 6.0  # what a grid must gain after that, plus 2 ln(pairs tried): the best cuts in pure noise gain less


@dataclass(frozen=True, eq=False)
class _Grid:
    pair: tuple[Candidate, Candidate]
    sides: tuple[Binned, Binned]
    gain: float


def find_grids(
    book: Book,
    ranked: Sequence[Candidate],
    others: Sequence[Candidate],
    log_odds: Floats,
    settings: InteractionSettings,
) -> list[Candidate]:
    """The named grids, then those that best explain what `log_odds` leaves. Pairs are sought among `ranked`."""
    ranked = [Candidate(one.variable, np.asarray(one.codes)) for one in ranked]  # fetched once, if workers hold them
    named = {candidate.variable.name: candidate for candidate in (*ranked, *others)}
    grids: list[Candidate] = []

    def take(grid: _Grid, forced: bool) -> Floats:
        grids.append(_crossed(book, grid, forced))
        return _improved(book, grids[-1], log_odds)

    for names in settings.pairs:
        first, second = (pooled(named[name], 0) if is_wide(named[name].variable) else named[name] for name in names)
        grid = _best_grid((first, second), book.slopes(log_odds), settings.max_bins, fewest_bins=2)
        if flat := [side.fine.name for side in grid.sides if np.count_nonzero(side.coarse.loans) < 2]:
            raise FitError(f"'{flat[0]}' has no two bins for the grid {' x '.join(names)}. Lower its min_share.")
        log_odds = take(grid, forced=True)

    # A grid cannot honour the analyst's trend or treatment of missing values, so such variables are only used if named.
    free = [candidate for candidate in ranked if _is_free(candidate.variable)][:_SEARCHED]
    taken = set(map(frozenset, settings.pairs))
    pairs = [pair for pair in combinations(free, 2) if frozenset(side.variable.name for side in pair) not in taken]
    needed = _SEARCH_COST + 2 * math.log(max(len(pairs), 1))
    for _ in range(settings.find):
        slopes = book.slopes(log_odds)
        found = each(partial(_best_grid, slopes=slopes, max_bins=settings.max_bins), pairs)
        found.sort(key=lambda grid: -grid.gain)
        if not found or found[0].gain < needed:
            break
        log_odds, pairs = take(found[0], forced=False), [grid.pair for grid in found[1:_SHORTLIST]]
    return grids


def two_way_chi_square(grid: Variable, effects: Floats, weight: Floats) -> float:
    """The chi-square of the part of a grid's effects that no points for each side alone could give."""
    shape = [len(axis.kinds) for axis in grid.axes]
    left, weight = effects.reshape(shape), weight.reshape(shape) + 1e-12
    for side in (0, 1) * 10:
        left = left - np.average(left, axis=side, weights=weight, keepdims=True)
    return float((weight * left**2).sum())


def _is_free(variable: Variable) -> bool:
    hand = variable.hand
    return (
        (variable.trend in ("auto", "none") or not variable.is_ordered)
        and (hand.missing in (None, "own_bin") or (variable.edition > 1 and not variable.loans[variable.missing_bin]))
        and hand.missing_as is None
    )


def _best_grid(
    pair: tuple[Candidate, Candidate], slopes: tuple[Floats, Floats], max_bins: int, fewest_bins: int = 1
) -> _Grid:
    """From the best single cut on each side, bin each side exactly in turn, given the other."""
    variables = pair[0].variable, pair[1].variable
    cells = np.asarray(pair[0].codes, np.intp) * variables[1].size + np.asarray(pair[1].codes)
    shape = variables[0].size, variables[1].size
    table = np.array([np.bincount(cells, values, shape[0] * shape[1]).reshape(shape) for values in slopes], float)
    for side in (0, 1) * 3:
        # Take out what either variable explains alone: the smoothing of its own curve left some, mostly noise.
        excess, weight = table.sum(axis=side + 1, keepdims=True)
        table[0] -= table[1] * excess / np.maximum(weight, 1e-12)
    orders = [_order(variable) for variable in variables]
    second = _first_cut(variables, orders, table)
    for _ in range(2):
        first = _best_side(variables[0], orders[0], second.summed(table), max_bins, fewest_bins)
        second = _best_side(variables[1], orders[1], first.summed(table.swapaxes(1, 2)), max_bins, fewest_bins)
    excess, weight = first.summed(second.summed(table).swapaxes(1, 2))
    two_way = min(np.count_nonzero(weight.sum(axis=side)) for side in (0, 1)) > 1
    return _Grid(pair, (first, second), float(_worth(excess, weight).sum()) if two_way else -np.inf)


def _order(variable: Variable) -> Places:
    """Intervals as they come, and categories by their bad rate, shrunk so that small ones lie in the middle."""
    if variable.is_ordered:
        return np.arange(variable.ordinary)
    rate = variable.totals[1] / sum(variable.totals)
    shrunk = (variable.counts[1] + 10) / (variable.loans + 10 / rate)
    return np.argsort(shrunk[: variable.ordinary], kind="stable")


def _worth(excess: Floats, weight: Floats) -> Floats:
    return excess**2 / (weight + _RIDGE) - _CELL_COST * weight / (weight + _RIDGE)


def _first_cut(variables: tuple[Variable, Variable], orders: Sequence[Places], table: Floats) -> Binned:
    """The second variable's side of the best two-by-two grid."""
    first, second = variables
    if second.fixed:
        return second.as_it_is()
    if second.ordinary < 2:
        return second.joined(orders[1], None)
    running = table[:, :, orders[1]].cumsum(axis=2)
    halves = np.array([running[:, :, :-1], running[:, :, -1:] - running[:, :, :-1]]).swapaxes(0, 1)
    worth = _worth(*halves[:, :, first.ordinary :]).sum(axis=(0, 1))
    if first.ordinary:
        below = halves[:, :, orders[0]].cumsum(axis=2)
        worth += (_worth(*below) + _worth(*(below[:, :, -1:] - below))).sum(axis=0).max(axis=0)
    return second.joined(orders[1], Partition((0, int(worth.argmax()) + 1, second.ordinary), 0.0))


def _best_side(variable: Variable, order: Places, table: Floats, max_bins: int, fewest_bins: int) -> Binned:
    """The best bins for the rows of `table` (excess and weight, by prebin and the other side's bin)."""
    if variable.fixed or not variable.ordinary:
        return variable.as_it_is()
    excess, weight = (run_sums(values[order]) for values in table)
    limits = replace(variable.limits, max_bins=max_bins, min_bins=min(fewest_bins, variable.ordinary))
    best = best_partition(_worth(excess, weight).sum(axis=1), variable.moves(order), "none", limits)
    return variable.joined(order, best)


def _crossed(book: Book, grid: _Grid, forced: bool) -> Candidate:
    first, second = (candidate.rebinned(side) for candidate, side in zip(grid.pair, grid.sides, strict=True))
    size = first.variable.size * second.variable.size
    codes = (first.codes.astype(np.intp) * second.variable.size + second.codes).astype(np.min_scalar_type(size))
    counts = np.array([np.bincount(codes, book.weight * outcome, size) for outcome in (1 - book.bad, book.bad)], float)
    name, axes = f"{first.variable.name} x {second.variable.name}", (*first.variable.axes, *second.variable.axes)
    variable = Variable(name, axes, counts, fixed=True, forced=forced)
    if first.variable.hand.source == second.variable.hand.source:
        variable = replace(variable, hand=variable.hand.model_copy(update={"source": first.variable.hand.source}))
    return Candidate(variable, codes)


def _improved(book: Book, grid: Candidate, log_odds: Floats) -> Floats:
    """`log_odds` with the grid's effects added, so that the next grid is chosen for what is still unexplained."""
    effects = np.zeros(grid.variable.size)
    for _ in range(4):
        slopes = book.slopes(log_odds + effects.take(grid.codes))
        excess, weight = (np.bincount(grid.codes, values, len(effects)) for values in slopes)
        effects += np.clip((excess - _RIDGE * effects) / (weight + _RIDGE), -1, 1)
    return log_odds + effects.take(grid.codes)
