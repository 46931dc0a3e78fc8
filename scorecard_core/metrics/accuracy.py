"""Proper scoring rules: how close the PDs come to what happened."""

import numpy as np
from numpy.typing import ArrayLike

from scorecard_core.metrics.inputs import Floats, checked_pds, ratio


def brier(bad: ArrayLike, pd: ArrayLike, weight: ArrayLike | None = None) -> float:
    """The mean squared error of the PD. Lower is better; 0 is perfect."""
    outcomes, pds, weights = checked_pds(bad, pd, weight)
    return _mean((outcomes - pds) ** 2, weights)


def log_score(bad: ArrayLike, pd: ArrayLike, weight: ArrayLike | None = None) -> float:
    """The mean log of the probability given to what happened, floored at 1e-15. Higher is better; 0 is perfect."""
    outcomes, pds, weights = checked_pds(bad, pd, weight)
    return _mean(np.log(np.maximum(np.where(outcomes == 1, pds, 1 - pds), 1e-15)), weights)


def spherical(bad: ArrayLike, pd: ArrayLike, weight: ArrayLike | None = None) -> float:
    """The mean probability given to what happened, over the length of (PD, 1 - PD). Higher is better; 1 is perfect."""
    outcomes, pds, weights = checked_pds(bad, pd, weight)
    return _mean(np.where(outcomes == 1, pds, 1 - pds) / np.hypot(pds, 1 - pds), weights)


def _mean(values: Floats, weights: Floats) -> float:
    return float(ratio(np.sum(values * weights), weights.sum()))
