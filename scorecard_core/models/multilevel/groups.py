"""Groupings of applicants. Each is stored as the axes of a card, so that a new applicant can be placed."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.card import Axis, ClusterAxis, NumberAxis, TextAxis
from scorecard_core.card.characteristic import grid_codes
from scorecard_core.card.values import as_numbers
from scorecard_core.errors import FitError
from scorecard_core.models.arrays import Codes, Floats
from scorecard_core.models.design import category_totals, is_numeric
from scorecard_core.models.inputs import require_columns, require_frame, weights
from scorecard_core.models.multilevel.settings import GroupSettings

_MIN_CLUSTER = 30
_MAX_CELLS = 100_000


@dataclass(frozen=True)
class Grouping:
    """A group is a bin of these axes; missing values have one, and pooled values share that of the unseen."""

    axes: tuple[Axis, ...]

    @property
    def size(self) -> int:
        return math.prod(len(axis.kinds) for axis in self.axes)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(column for axis in self.axes for column in axis.columns)

    @property
    def labels(self) -> list[str]:
        return [" & ".join(cell) for cell in product(*(axis.labels for axis in self.axes))]

    def codes(self, X: pd.DataFrame) -> Codes:
        """Each applicant's place in `labels`."""
        return grid_codes(self.axes, X).astype(np.intp)


def fit_grouping(X: pd.DataFrame, settings: GroupSettings, weight: ArrayLike | None = None) -> Grouping:
    """Learn a grouping from the applicants' columns. It never sees an outcome."""
    require_frame(X)
    require_columns(X, settings.columns, "The grouping")
    counts = weights(weight, len(X))
    if settings.clusters:
        return Grouping((_clusters(X, counts, settings),))
    if settings.column:
        return Grouping((_categories(X, settings.column, counts, settings.min_loans or 1),))
    grouping = Grouping(tuple(_bands(X, column, counts, settings) for column in settings.crossed))
    if grouping.size > _MAX_CELLS:
        raise FitError(
            f"Crossing {', '.join(settings.crossed)} gives {grouping.size:,} cells. Cross fewer columns, or raise "
            "min_loans to pool rare values."
        )
    return grouping


def _categories(X: pd.DataFrame, column: str, weight: Floats, min_loans: int) -> TextAxis:
    loans = category_totals(X, column, weight)
    loans = loans[loans > 0]
    return TextAxis(column, tuple((category,) for category in loans.index[(loans >= min_loans) | (min_loans == 1)]))


def _bands(X: pd.DataFrame, column: str, weight: Floats, settings: GroupSettings) -> Axis:
    if column in settings.cuts:
        return NumberAxis(column, settings.cuts[column])
    if not is_numeric(X[column]):
        return _categories(X, column, weight, settings.min_loans or 1)
    numbers = as_numbers(X[column])
    known = np.isfinite(numbers) & (weight > 0)
    values = np.unique(numbers[known])
    if len(values) <= settings.bands:
        return NumberAxis(column, tuple(values[1:]))
    shares = np.arange(1, settings.bands) / settings.bands
    edges = np.quantile(numbers[known], shares, weights=weight[known], method="inverted_cdf")
    # A quantile at the lowest value, as with mostly zeros, would leave the first band empty.
    edges = np.unique(np.maximum(edges, values[1]))
    for digits in range(3, 18):
        cuts = np.unique(_rounded(edges, digits))
        if len(cuts) == len(edges) and cuts[0] > values[0]:
            break
    return NumberAxis(column, tuple(cuts))


def _clusters(X: pd.DataFrame, weight: Floats, settings: GroupSettings) -> ClusterAxis:
    from sklearn.cluster import KMeans

    columns = settings.clusters
    values = np.column_stack([as_numbers(X[column]) for column in columns])
    usable = np.isfinite(values).all(axis=1) & (weight > 0)
    # Distinct rows, sorted by the first column: neither row order nor repeats written as weights can then matter.
    points, places = np.unique(values[usable], axis=0, return_inverse=True)
    if len(points) < 2:
        raise FitError(f"There is nothing to cluster: {', '.join(columns)} are constant, or never all present.")
    loans = np.bincount(places, weight[usable]).astype(float)
    centre = np.average(points, axis=0, weights=loans)
    scales = _rounded(np.sqrt(np.average((points - centre) ** 2, axis=0, weights=loans)), 6)
    scales[np.ptp(points, axis=0) == 0] = 1.0
    points = (points - centre) / scales
    slices = ((np.cumsum(loans) - loans / 2) / loans.sum() * settings.count).astype(np.intp)
    starts = _means(points, loans, np.unique(slices, return_inverse=True)[1])
    centroids = KMeans(len(starts), init=starts, n_init=1).fit(points, sample_weight=loans).cluster_centers_
    centroids = _merge_small(points, loans, centroids, settings.min_loans or _MIN_CLUSTER)
    centroids = centroids[np.lexsort(centroids.T[::-1])] * scales + centre
    decimals = 4 - np.floor(np.log10(scales)).astype(int)
    stored = tuple(tuple(round(float(x), int(d)) for x, d in zip(row, decimals, strict=True)) for row in centroids)
    return ClusterAxis(columns, tuple(scales), stored)


def _merge_small(points: Floats, loans: Floats, centroids: Floats, min_loans: int) -> Floats:
    """Fold the smallest cluster into its nearest neighbour, until none is too small."""
    from sklearn.metrics import pairwise_distances_argmin

    while len(centroids) > 1:
        sizes = np.bincount(pairwise_distances_argmin(points, centroids), loans, len(centroids))
        small = int(sizes.argmin())
        if sizes[small] >= min_loans:
            break
        lost, size = centroids[small], sizes[small]
        centroids, sizes = np.delete(centroids, small, axis=0), np.delete(sizes, small)
        nearest = ((centroids - lost) ** 2).sum(axis=1).argmin()
        if size:
            centroids[nearest] += (lost - centroids[nearest]) * size / (size + sizes[nearest])
    return centroids


def _means(points: Floats, loans: Floats, members: Codes) -> Floats:
    sums = np.column_stack([np.bincount(members, loans * column) for column in points.T])
    return sums / np.bincount(members, loans)[:, None]


def _rounded(numbers: Floats, digits: int) -> Floats:
    return np.array([float(f"{number:.{digits}g}") for number in numbers])
