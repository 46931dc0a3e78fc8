"""Exact binning: the best way to join neighbouring prebins, by dynamic programming on counts.

A bin is a run of prebins [i, j). Its worth and its limits depend on the run alone, and every rule between bins
concerns two neighbours [i, j) and [j, k). So the best binning that ends in a given run extends the best one that ends
in some run before it. A run is known by its place in a flattened (i, j) table, and a step by its two runs.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from statistics import NormalDist
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scorecard_core.binning.woe import Floats, information, weight_of_evidence
from scorecard_core.errors import DataError

Trend = Literal["auto", "rising", "falling", "peak", "valley", "none"]
Mask = NDArray[np.bool_]
Steps = NDArray[np.intp]  # a row of first runs, and a row of the runs that follow them

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Limits:
    """What every bin, and every pair of neighbours, must meet. `min_share` is of all loans.

    A run that starts and ends at two of the `proven` edges is exempt from it.
    """

    max_bins: int = 8
    min_bins: int = 1
    min_share: float = 0.0
    min_bads: float = 0.0
    min_gap: float = 0.0
    max_p_value: float = 1.0
    proven: tuple[int, ...] = ()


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
    rises: Steps
    falls: Steps
    steps: Steps

    def following(self, level: Floats, least_step: float) -> "Moves":
        """Only the steps on which `level` (per run) moves with the bad rate, by more than `least_step`."""
        rises = self.rises.compress(_change(level, self.rises) > least_step, axis=1)
        falls = self.falls.compress(_change(level, self.falls) < -least_step, axis=1)
        return Moves(self.runs, rises, falls, np.hstack([rises, falls]))


def run_sums(values: Floats) -> Floats:
    """The sum of `values` (along the first dimension) over each run [i, j); zero where j <= i."""
    running = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
    low, high = np.divmod(np.arange(len(running) ** 2), len(running))
    return running[np.maximum(low, high)] - running[low]


def allowed_moves(
    goods: Floats, bads: Floats, limits: Limits, totals: tuple[float, float], periods: Floats | None = None
) -> Moves:
    """What `limits` leave open. `periods` holds (goods, bads) per period: in none may a step go the other way."""
    run_goods, run_bads = run_sums(goods), run_sums(bads)
    loans, rate = run_goods + run_bads, _rate(run_goods, run_bads)
    large = loans >= limits.min_share * sum(totals) * (1 - _ROUNDING)
    if limits.proven:
        large.reshape(len(goods) + 1, -1)[np.ix_(limits.proven, limits.proven)] = True
    runs = (loans > 0) & large & (run_bads >= limits.min_bads)
    steps = _all_steps(len(goods))
    steps = steps.compress(runs[steps[0]] & runs[steps[1]], axis=1)
    if limits.min_gap > 0:
        steps = steps.compress(np.abs(_change(rate, steps)) >= limits.min_gap - _ROUNDING, axis=1)
    if limits.max_p_value < 1:
        steps = steps.compress(_differ(loans[steps], run_bads[steps], limits.max_p_value), axis=1)
    # A thin bin's WoE is shrunk, so it can rank differently from its bad rate. A trend must show in both.
    riskier, safer = _change(rate, steps), _change(weight_of_evidence(run_goods, run_bads, totals), steps)
    rises, falls = (riskier > _ROUNDING) & (safer < 0), (riskier < -_ROUNDING) & (safer > 0)
    for period_goods, period_bads in () if periods is None else periods:
        riskier = _change(_rate(run_sums(period_goods), run_sums(period_bads)), steps)
        rises &= ~(riskier < -_ROUNDING)
        falls &= ~(riskier > _ROUNDING)
    either = steps if periods is None else steps.compress(rises | falls, axis=1)
    return Moves(runs, steps.compress(rises, axis=1), steps.compress(falls, axis=1), either)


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
        return _search(worth, [only], limits)[0]
    rises, falls = moves.rises, moves.falls
    orders = {"peak": [[rises, falls]], "valley": [[falls, rises]], "auto": [[rises, falls], [falls, rises]]}[trend]
    cost = turn_cost if trend == "auto" else 0.0
    found = [
        (partition.worth - (cost + _ROUNDING if turns else 0.0), partition)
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
    run_costs: Floats | float = 0.0,
) -> Partition | None:
    """The binning of ordered prebins with the highest information value (its `worth`), or `None` if there is none.

    `totals` are all goods and bads, where some lie outside these prebins, as missing values do.
    """
    good, bad, limits = np.asarray(goods, float), np.asarray(bads, float), limits or Limits()
    totals = totals or (good.sum(), bad.sum())
    if good.shape != bad.shape or not (min(totals) > 0 and (good >= 0).all() and (bad >= 0).all()):
        raise DataError("Binning needs a count of goods and of bads for each prebin, none negative, and some of each.")
    worth = information(run_sums(good), run_sums(bad), totals) - run_costs
    return best_partition(worth, allowed_moves(good, bad, limits, totals, periods), trend, limits, turn_cost)


def _rate(goods: Floats, bads: Floats) -> Floats:
    return np.divide(bads, goods + bads, out=np.full_like(bads, np.nan), where=goods + bads > 0)


def _change(level: Floats, steps: Steps) -> Floats:
    return level.take(steps[1]) - level.take(steps[0])


@lru_cache(maxsize=48)
def _all_steps(prebins: int) -> Steps:
    edge = np.arange(prebins + 1)
    low, middle, high = np.nonzero((edge[:, None, None] < edge[:, None]) & (edge[:, None] < edge))
    return np.array([low * len(edge) + middle, middle * len(edge) + high])


def _differ(loans: Floats, bads: Floats, p_value: float) -> Mask:
    """The pooled two-proportion z-test between the two rows."""
    rate, pooled = bads / loans, bads.sum(axis=0) / loans.sum(axis=0)
    variance = pooled * (1 - pooled) * (1 / loans).sum(axis=0)
    return (variance > 0) & ((rate[1] - rate[0]) ** 2 >= variance * NormalDist().inv_cdf(p_value / 2) ** 2)


def _search(worth: Floats, phases: list[Steps], limits: Limits) -> list[Partition | None]:
    """For each phase, the best partition whose steps pass through the phases in order and end in that one."""
    edges = math.isqrt(len(worth))
    # tables[n, phase, run]: the best worth of n + 1 bins, of which the last is that run.
    tables = np.full((max(min(limits.max_bins, edges - 1), 1), len(phases), len(worth)), -np.inf)
    tables[0, 0, :edges] = worth[:edges]
    for before, table in pairwise(tables):
        for phase, (first, second) in enumerate(phases):
            start = np.maximum(before[0], before[phase]) if phase else before[0]
            np.maximum.at(table[phase], second, start.take(first))
        table += worth
    return [_trace_back(tables[:, : phase + 1], phases, edges, limits.min_bins) for phase in range(len(phases))]


def _trace_back(tables: Floats, phases: list[Steps], edges: int, min_bins: int) -> Partition | None:
    phase = tables.shape[1] - 1
    endings = tables[:, phase, edges - 1 :: edges].copy()
    endings[: min_bins - 1] = -np.inf
    last, start = divmod(int(endings.argmax()), edges)
    if endings[last, start] == -np.inf:
        return None
    runs = [start * edges + edges - 1]
    for table in tables[:last][::-1]:
        earlier = phases[phase][0][phases[phase][1] == runs[0]]
        phase, choice = divmod(int(table[: phase + 1, earlier].argmax()), len(earlier))
        runs.insert(0, int(earlier[choice]))
    return Partition((0, *(run % edges for run in runs)), float(endings[last, start]))
