"""Whether loans still spread over bins, bands or grades as they did in training."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.errors import DataError
from scorecard_core.metrics.inputs import Floats, ratio

PSI_FLOOR = 0.0001
"""The least share of a bin in the PSI. An empty bin takes it, and is never dropped."""


def _shares(counts: ArrayLike) -> Floats:
    amounts = np.asarray(counts, dtype=float)
    if np.any(amounts < 0):
        raise DataError("Counts per bin cannot be negative.")
    return ratio(amounts, amounts.sum(axis=-1, keepdims=True))


def _aligned(expected: ArrayLike, actual: ArrayLike) -> tuple[ArrayLike, ArrayLike]:
    """Two Series, as from ``value_counts``, are matched by label; a label that one lacks has no loans there."""
    if isinstance(expected, pd.Series) and isinstance(actual, pd.Series) and not expected.index.equals(actual.index):
        labels = expected.index.union(actual.index, sort=False)
        return expected.reindex(labels, fill_value=0), actual.reindex(labels, fill_value=0)
    return expected, actual


def _paired_shares(expected: ArrayLike, actual: ArrayLike) -> tuple[Floats, Floats]:
    expected, actual = _aligned(expected, actual)
    before, now = _shares(expected), _shares(actual)
    if before.shape[-1] != now.shape[-1]:
        raise DataError(f"Both samples need the same bins; they have {before.shape[-1]} and {now.shape[-1]}.")
    return before, now


def psi_terms(expected: ArrayLike, actual: ArrayLike) -> Floats:
    """Each bin's part in the PSI, from counts or shares per bin. `actual` may hold a row per month."""
    before, now = (np.maximum(shares, PSI_FLOOR) for shares in _paired_shares(expected, actual))
    return np.asarray((now - before) * np.log(now / before))


def psi(expected: ArrayLike, actual: ArrayLike) -> float:
    """The population stability index, from counts or shares per bin. NaN if either sample is empty."""
    return float(psi_terms(expected, actual).sum())


def psi_p_value(expected: ArrayLike, actual: ArrayLike) -> float:
    """How likely two samples of one population are to differ as much, from counts of loans per bin.

    This is the likelihood-ratio test of homogeneity. Its statistic is close to PSI / (1/n + 1/m), but it needs no
    floor, so a bin left empty by chance in a small month does not pass for drift.
    """
    _paired_shares(expected, actual)
    table = np.array(_aligned(expected, actual), dtype=float)
    if np.any(table.sum(axis=1) == 0):
        return math.nan
    table = table[:, table.sum(axis=0) > 0]
    if table.shape[1] < 2:
        return 1.0
    alike = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    filled = table > 0
    return _chi_square_tail(2 * float(table[filled] @ np.log(table[filled] / alike[filled])), table.shape[1] - 1)


def _chi_square_tail(value: float, freedom: int) -> float:
    """The closed form for whole degrees of freedom. Importing SciPy would take longer than scoring a small file."""
    if (half := value / 2) <= 0:
        return 1.0
    powers = (k + freedom % 2 / 2 for k in range(freedom // 2))
    series = sum(math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return min(series + freedom % 2 * math.erfc(math.sqrt(half)), 1.0)


def _variation(counts: ArrayLike) -> tuple[float, int]:
    shares = _shares(counts)
    grades = len(shares)
    return math.sqrt(grades * np.sum((shares - 1 / grades) ** 2)), grades


def herfindahl_index(counts: ArrayLike) -> float:
    """The ECB's concentration index over grades: 0 for equal shares, 1 when one grade holds every loan."""
    variation, grades = _variation(counts)
    return 1 + math.log((variation**2 + 1) / grades) / math.log(grades) if grades > 1 else 1.0


def concentration_test(initial: ArrayLike, current: ArrayLike) -> float:
    """The ECB's test: a small p says that loans crowd into fewer grades now than they did at first."""
    _paired_shares(initial, current)
    (before, grades), (now, _) = _variation(initial), _variation(current)
    if now == 0:
        return 1.0
    return NormalDist().cdf(-math.sqrt(grades - 1) * (now - before) / math.sqrt(now**2 * (0.5 + now**2)))
