"""What the joint fit believes of a variable's curve before it sees an outcome, and how the data tunes that belief.

A curve is a sum of simple patterns with independent normal weights: a slope, some bends, a step between each two
prebins, and a level for each category, point mass, special and missing bin. The patterns of one kind in one variable
share a variance. Each variance is estimated from the patterns' effective degrees of freedom (MacKay's rule), and
drawn toward the variance of that kind over all variables. So a weak variable is smoothed and shrunk hard, and a strong
one keeps its detail, with no folds and no random numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from scorecard_core.binning.woe import Floats
from scorecard_core.fitting.book import spans_of
from scorecard_core.fitting.variable import Variable


class Kind(IntEnum):
    SLOPE = 0
    BEND = 1
    STEP = 2
    MASS = 3
    APART = 4  # missing and special values
    CATEGORY = 5
    CELL = 6
    STRETCH = 7  # in a segment, of the whole book's curve


_USUAL_VARIANCE = np.array([0.06, 0.005, 0.015, 0.03, 0.2, 0.08, 0.05, 0.1])  # of log-odds, by kind
_IN_A_SEGMENT = np.array([0.2] * Kind.STRETCH + [1])  # what is usual of a departure from the whole book, against that
_USUAL_WEIGHT = 2.0  # the usual variances count as this many degrees of freedom in the pooled ones,
_POOLED_WEIGHT = 1.0  # and the pooled ones as this many in a variable's own
_LARGEST_VARIANCE = 25.0  # keeps a perfectly separating variable finite
_BENDS = 5
_NEGLIGIBLE = 0.03  # a direction with less prior variance x information than this would hardly leave zero


@dataclass(frozen=True, eq=False)
class Basis:
    """`columns` are `patterns @ directions`: their weights are standard normal under the prior, and `strength` is
    the information on each.

    Directions that the data could hardly move are left out; `idle` is each pattern's degrees of freedom in those.
    """

    patterns: Floats
    directions: Floats
    columns: Floats
    strength: Floats
    idle: Floats

    def curve(self, target: Floats) -> Floats:
        """The penalised optimum of `target' e - e' information e / 2`, with other variables held as they are."""
        return self.columns @ (target @ self.columns / (1 + self.strength))

    def evidence(self, target: Floats) -> float:
        """Twice the log Bayes factor for that curve against none."""
        return float(((target @ self.columns) ** 2 / (1 + self.strength) - np.log1p(self.strength)).sum())


class Prior:
    """The patterns of each variable, and their present variances. If the `pooled` ones are given, they stay.

    With a curve for each to shrink `toward`, they are those of the departure from it, and one more stretches it.
    """

    def __init__(
        self, variables: Sequence[Variable], pooled: Floats | None = None, toward: Sequence[Floats] = ()
    ) -> None:
        found = [_patterns(variable) for variable in variables]
        for place, curve in enumerate(toward):
            (patterns, kinds), centred = found[place], curve - np.average(curve, weights=variables[place].loans)
            found[place] = np.column_stack([patterns, centred]), [*kinds, Kind.STRETCH]
        self._usual = _USUAL_VARIANCE * _IN_A_SEGMENT if toward else _USUAL_VARIANCE
        self._patterns = [patterns for patterns, _ in found]
        self._spans = spans_of([len(kinds) for _, kinds in found])
        labels = [place * len(Kind) + kind for place, (_, kinds) in enumerate(found) for kind in kinds]
        groups, self._group = np.unique(np.array(labels, dtype=int), return_inverse=True)
        self._kind = groups % len(Kind)
        self._pooling, self.pooled = pooled is None, self._usual if pooled is None else pooled
        self._variance = self.pooled[self._kind]

    def basis(self, place: int, information: Floats) -> Basis:
        """The variable's patterns, turned into uncorrelated directions under this information."""
        scaled = self._patterns[place] * np.sqrt(self._variance[self._group[self._spans[place]]])
        strength, directions = np.linalg.eigh(scaled.T @ information @ scaled)
        matters = strength >= min(_NEGLIGIBLE, strength[-1])
        idle = directions[:, ~matters] ** 2 @ np.maximum(strength[~matters], 0)
        return Basis(scaled, directions[:, matters], scaled @ directions[:, matters], strength[matters], idle)

    def tune(self, weights: Floats, freedoms: Floats) -> None:
        """Update the variances from each pattern's fitted weight (in prior deviations) and degrees of freedom."""
        squares = self._variance * np.bincount(self._group, weights**2)
        freedom = np.bincount(self._group, freedoms)
        for _ in range(3):
            pooled = self.pooled[self._kind]
            own = (squares + _POOLED_WEIGHT * pooled) / (freedom + _POOLED_WEIGHT)
            if self._pooling:
                # A variable far above the rest has little say in the pool, and so has a usual value far above it.
                say = _POOLED_WEIGHT / (freedom + _POOLED_WEIGHT) * pooled / own
                usual = _USUAL_WEIGHT * 2 * self.pooled / (self.pooled + self._usual)
                all_squares, all_freedom = (
                    np.bincount(self._kind, say * each, len(Kind)) for each in (squares, freedom)
                )
                self.pooled = (all_squares + usual * self._usual) / (all_freedom + usual)
        self._variance = np.minimum(own, _LARGEST_VARIANCE)

    def tune_apart(self, targets: Sequence[Floats], informations: Sequence[Floats]) -> None:
        """Tune as if the variables were uncorrelated, each with the model `target' e - e' information e / 2`."""
        weights, freedoms = [], []
        for place, (target, information) in enumerate(zip(targets, informations, strict=True)):
            basis = self.basis(place, information)
            weights.append(basis.patterns.T @ (target - information @ basis.curve(target)))
            freedoms.append(basis.directions**2 @ (basis.strength / (1 + basis.strength)) + basis.idle)
        self.tune(np.concatenate(weights), np.concatenate(freedoms))


def _patterns(variable: Variable) -> tuple[Floats, list[Kind]]:
    """A column per pattern, centred on the training loans, and its kind."""
    ordinary, single = variable.ordinary, np.eye(variable.size)
    patterns, kinds = np.zeros((variable.size, 0)), list[Kind]()
    if variable.is_ordered and np.count_nonzero(variable.loans[:ordinary]) > 1:
        along, kinds = _along_a_number(variable.loans[:ordinary])
        masses = list(variable.masses) if ordinary > 2 else []
        patterns, kinds = (
            np.hstack([single[:, :ordinary] @ along, single[:, masses]]),
            kinds + [Kind.MASS] * len(masses),
        )
    elif not variable.is_ordered:
        patterns, kinds = single[:, :ordinary], [Kind.CATEGORY] * ordinary
    patterns = np.hstack([patterns, single[:, ordinary:]])
    kinds += [Kind.CELL if variable.is_grid else Kind.APART] * (variable.size - ordinary)
    return patterns - variable.loans @ patterns / variable.loans.sum(), kinds


def _along_a_number(loans: Floats) -> tuple[Floats, list[Kind]]:
    """Patterns over the prebins' ranks, so that neither the unit nor an outlier matters."""
    share = loans / loans.sum()
    rank = np.clip(np.cumsum(share) - share / 2, 1e-6, 1 - 1e-6)
    # Between the rank and its normal score, each with variance 1: the tails are stretched, though not fully.
    position = 0.6 * ndtri(rank) + 0.4 * np.sqrt(12) * (rank - 0.5)
    position -= position @ share
    if len(loans) == 2:
        return position[:, None], [Kind.SLOPE]
    waves = np.arange(1, min(len(loans) - 2, _BENDS) + 1)
    bends = np.cos(np.outer(np.pi * np.clip((position + 2.4) / 4.8, 0, 1), waves + 1))
    bends -= share @ bends + np.outer(position, (share * position) @ bends / (position**2 @ share))
    steps = np.tri(len(loans), len(loans) - 1, -1)
    steps = (steps - share @ steps) * np.sqrt(np.maximum(np.diff(position), 0.0))
    kinds = [Kind.SLOPE] + [Kind.BEND] * len(waves) + [Kind.STEP] * (len(loans) - 1)
    return np.column_stack([position, 1.4 * bends / waves, steps]), kinds
