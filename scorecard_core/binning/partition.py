"""Exact binning: the best way to join neighbouring prebins, by dynamic programming on counts.

A bin is a run of prebins [i, j). Its worth and its limits depend on the run alone, and every rule between bins
concerns two neighbours [i, j) and [j, k). So the best binning that ends in a given run extends the best one that ends
in some run before it. Arrays below are indexed by (i, j) for runs and by (i, j, k) for steps between them.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scorecard_core.binning.woe import Floats, information, weight_of_evidence
from scorecard_core.errors import DataError

Trend = Literal["auto", "rising", "falling", "peak", "valley", "none"]
Mask = NDArray[np.bool_]

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Limits:
    """What every bin, and every pair of neighbours, must meet. `min_share` is of all loans."""

    max_bins: int = 8
    min_bins: int = 1
    min_share: float = 0.0
    min_bads: float = 0.0
    min_gap: float = 0.0
    max_p_value: float = 1.0


@dataclass(frozen=True)
class Partition:
    """Bin n is the prebins from `edges[n]` up to `edges[n + 1]`."""

    edges: tuple[int, ...]
    worth: float

    @property
    def bin_of(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))


@dataclass(frozen=True)
class Moves:
    """The runs that may be a bin, and the steps on which the bad rate may rise, fall, or do either or neither."""

    runs: Mask
    rises: Mask
    falls: Mask
    steps: Mask

    def following(self, level: Floats, least_step: float) -> "Moves":
        """Only the steps on which `level` (per run) moves with the bad rate, by `least_step` or more."""
        rises = self.rises & _exceeds(level, least_step)
        falls = self.falls & _exceeds(-level, least_step)
        return Moves(self.runs, rises, falls, rises | falls)


def run_sums(values: Floats) -> Floats:
    """The sum over each run [i, j); zero where j <= i."""
    running = np.concatenate([[0.0], np.cumsum(values)])
    return np.triu(running - running[:, None])


def allowed_moves(
    goods: Floats, bads: Floats, limits: Limits, totals: tuple[float, float], periods: Floats | None = None
) -> Moves:
    """What `limits` leave open. `periods` holds (goods, bads) per period: in none may a step go the other way."""
    run_goods, run_bads = run_sums(goods), run_sums(bads)
    loans = run_goods + run_bads
    runs = (loans > 0) & (loans >= limits.min_share * sum(totals) * (1 - _ROUNDING)) & (run_bads >= limits.min_bads)
    rate = _rate(run_goods, run_bads)
    steps = runs[:, :, None] & runs
    if limits.min_gap > 0:
        steps &= np.abs(rate - rate[:, :, None]) >= limits.min_gap - _ROUNDING
    if limits.max_p_value < 1:
        steps &= _differ(loans, run_bads, limits.max_p_value)
    # A thin bin's WoE is shrunk, so it can rank differently from its bad rate. A trend must show in both.
    woe = weight_of_evidence(run_goods, run_bads, totals)
    rises = steps & _exceeds(rate, _ROUNDING) & _exceeds(-woe, 0.0)
    falls = steps & _exceeds(-rate, _ROUNDING) & _exceeds(woe, 0.0)
    if periods is None:
        return Moves(runs, rises, falls, steps)
    for period_goods, period_bads in periods:
        rate = _rate(run_sums(period_goods), run_sums(period_bads))
        rises &= ~_exceeds(-rate, _ROUNDING)
        falls &= ~_exceeds(rate, _ROUNDING)
    return Moves(runs, rises, falls, rises | falls)


def best_partition(
    worth: Floats, moves: Moves, trend: Trend, limits: Limits, turn_cost: float = 0.0
) -> Partition | None:
    """The partition whose runs' `worth` adds up highest, or `None` if none meets the limits.

    A peak rises and then falls, a valley the reverse; either side may be absent. `auto` tries every trend with at
    most one turn, and takes a turn only if that gains more than `turn_cost`.
    """
    worth = np.where(moves.runs, worth, -np.inf)
    if trend in ("rising", "falling", "none"):
        only = {"rising": moves.rises, "falling": moves.falls, "none": moves.steps}[trend]
        return _search(worth, [_barrier(only)], limits)[0]
    rises, falls = _barrier(moves.rises), _barrier(moves.falls)
    orders = {"peak": [[rises, falls]], "valley": [[falls, rises]], "auto": [[rises, falls], [falls, rises]]}[trend]
    cost = turn_cost if trend == "auto" else 0.0
    found = [
        (partition.worth - turns * (cost + _ROUNDING), partition)
        for phases in orders
        for turns, partition in enumerate(_search(worth, phases, limits))
        if partition is not None
    ]
    return max(found, key=lambda each: each[0])[1] if found else None


def optimal_bins(
    goods: ArrayLike,
    bads: ArrayLike,
    trend: Trend = "auto",
    limits: Limits | None = None,
    *,
    totals: tuple[float, float] | None = None,
    periods: Floats | None = None,
    turn_cost: float = 0.0,
) -> Partition | None:
    """The binning of ordered prebins with the highest information value (its `worth`), or `None` if there is none.

    `totals` are all goods and bads, where some lie outside these prebins, as missing values do.
    """
    good, bad, limits = np.asarray(goods, float), np.asarray(bads, float), limits or Limits()
    totals = totals or (good.sum(), bad.sum())
    if good.shape != bad.shape or not (min(totals) > 0 and (good >= 0).all() and (bad >= 0).all()):
        raise DataError("Binning needs a count of goods and of bads for each prebin, none negative, and some of each.")
    worth = information(run_sums(good), run_sums(bad), totals)
    return best_partition(worth, allowed_moves(good, bad, limits, totals, periods), trend, limits, turn_cost)


def _rate(goods: Floats, bads: Floats) -> Floats:
    return np.divide(bads, goods + bads, out=np.full_like(bads, np.nan), where=goods + bads > 0)


def _exceeds(level: Floats, margin: float) -> Mask:
    """Whether the second run of each step is above the first by more than `margin`."""
    return level > (level + margin)[:, :, None]


def _differ(loans: Floats, bads: Floats, p_value: float) -> Mask:
    """The pooled two-proportion z-test on each step."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rate, pooled = bads / loans, (bads[:, :, None] + bads) / (loans[:, :, None] + loans)
        variance = pooled * (1 - pooled) * (1 / loans[:, :, None] + 1 / loans)
        return (rate - rate[:, :, None]) ** 2 / variance >= NormalDist().inv_cdf(p_value / 2) ** 2


def _barrier(allowed: Mask) -> Floats:
    return np.where(allowed, 0.0, -np.inf)


def _search(worth: Floats, phases: list[Floats], limits: Limits) -> list[Partition | None]:
    """For each phase, the best partition whose steps pass through the phases in order and end in that one."""
    first = np.full((len(phases), *worth.shape), -np.inf)
    first[0, 0] = worth[0]
    # tables[n][phase, i, j]: the best worth of n + 1 bins, of which the last is [i, j).
    tables = [first]
    while len(tables) < min(limits.max_bins, len(worth) - 1):
        before = np.maximum.accumulate(tables[-1])
        table = np.full_like(first, -np.inf)
        for phase, barrier in enumerate(phases):
            starts = np.flatnonzero(before[phase].max(axis=1) > -np.inf)
            if len(starts):
                rows = slice(starts[0], starts[-1] + 1)
                table[phase] = (before[phase, rows, :, None] + barrier[rows]).max(axis=0) + worth
        if table.max() == -np.inf:
            break
        tables.append(table)
    return [_trace_back(tables, phases, phase, limits.min_bins) for phase in range(len(phases))]


def _trace_back(tables: list[Floats], phases: list[Floats], phase: int, min_bins: int) -> Partition | None:
    endings = np.array([table[phase, :, -1] for table in tables])
    endings[: min_bins - 1] = -np.inf
    if endings.max() == -np.inf:
        return None
    last, start = divmod(int(endings.argmax()), endings.shape[1])
    edges = [start, endings.shape[1] - 1]
    for table in reversed(tables[:last]):
        options = table[: phase + 1, :, edges[0]] + phases[phase][:, edges[0], edges[1]]
        phase, start = divmod(int(options.argmax()), options.shape[1])
        edges.insert(0, start)
    return Partition(tuple(edges), float(endings.max()))
