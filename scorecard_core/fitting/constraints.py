"""What makes points defensible, as linear constraints on a characteristic's effects (log-odds of bad per bin).

- From one interval to the next, and along groups in order of bad rate, the effect never moves against the bad rate.
- A missing, special, tiny or one-class bin, and every cell of a grid, is neutral or on the side that its WoE is on.
- An empty bin is neutral, which is zero. So is a tiny Unseen bin.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scorecard_core.binning.woe import Floats, is_thin, neutral_weights
from scorecard_core.fitting.variable import Variable, host_of_missing


@dataclass(frozen=True, eq=False)
class Constraints:
    """Effects are `spread @ free`, where `rules @ free >= 0` and `neutral @ free == 0`."""

    spread: Floats
    rules: Floats
    neutral: Floats


def constraints_of(variable: Variable) -> Constraints:
    single, host = np.eye(variable.size), host_of_missing(variable)
    free = (variable.loans > 0) & ~variable.barely_seen
    spread = single.copy()
    if host is not None or variable.hand.missing == "neutral":
        free[variable.missing_bin] = False
    if host is not None:
        spread[variable.missing_bin, host] = 1
    apart = free & (is_thin(*variable.counts) | (np.arange(variable.size) >= variable.ordinary))
    rules = [side * single[place] for place in np.flatnonzero(apart) for side in _sides(-variable.woe[place])]
    rules += [side * (single[then] - single[first]) for first, then, way in _steps(variable) for side in _sides(way)]
    spread = spread[:, free]
    return Constraints(
        spread, np.reshape(rules, (-1, variable.size)) @ spread, neutral_weights(*variable.counts) @ spread
    )


def against_the_trend(variable: Variable) -> bool:
    """Whether the observed bad rates of fixed intervals go against the trend that the analyst asked for."""
    filled = _in_order(variable)
    observed = np.sign(np.diff(variable.counts[1, filled] / variable.loans[filled]))
    return bool((observed * _wanted_ways(variable, filled) < 0).any())


def _sides(way: float) -> tuple[int, ...]:
    """Both signs, which makes an equality, when there is no evidence either way."""
    return (1,) if way > 0 else (-1,) if way < 0 else (1, -1)


def _in_order(variable: Variable) -> list[int]:
    filled = np.flatnonzero(variable.loans[: variable.ordinary]).tolist()
    return filled if variable.is_ordered else sorted(filled, key=lambda place: -variable.woe[place])


def _steps(variable: Variable) -> list[tuple[int, int, float]]:
    """Neighbouring bins, and the way that all the evidence and the wanted trend agree on (0 if they do not)."""
    filled = _in_order(variable)
    with np.errstate(invalid="ignore"):
        counts = [variable.counts, *([] if variable.periods is None else variable.periods)]
        rates = [bads[filled] / (goods + bads)[filled] for goods, bads in counts]
    ways = np.sign([*np.diff([*rates, -variable.woe[filled]]), _wanted_ways(variable, filled)])
    agreed = (ways > 0).any(axis=0).astype(int) - (ways < 0).any(axis=0)
    return [(first, then, way) for (first, then), way in zip(pairwise(filled), agreed.tolist(), strict=True)]


def _wanted_ways(variable: Variable, filled: list[int]) -> Floats:
    """For each step between the `filled` bins: +1 riskier, -1 safer, 0 either."""
    steps = np.arange(max(len(filled) - 1, 0))
    if not variable.is_ordered or not filled or variable.trend in ("auto", "none"):
        return np.zeros(len(steps))
    if variable.trend in ("rising", "falling"):
        return np.full(len(steps), 1.0 if variable.trend == "rising" else -1.0)
    first = 1.0 if variable.trend == "peak" else -1.0
    return np.where(steps < np.argmax(-first * variable.woe[filled]), first, -first)
