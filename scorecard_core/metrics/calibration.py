"""Whether predicted default rates are the observed ones."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, chdtrc, ndtr

from scorecard_core.metrics.inputs import Floats, checked_pds, ratio


@dataclass(frozen=True)
class CalibrationTest:
    """The observed bad rate against the mean PD. `z` is positive when more loans went bad than predicted."""

    observed: float
    predicted: float
    z: float
    p_value: float
    """Two-sided."""

    @property
    def ratio(self) -> float:
        return float(ratio(self.observed, self.predicted))


@dataclass(frozen=True)
class HosmerLemeshow:
    statistic: float
    degrees_of_freedom: int
    p_value: float


def calibration_test(
    bad: ArrayLike, pd: ArrayLike, weight: ArrayLike | None = None, *, training_bads: float = math.inf
) -> CalibrationTest:
    """Test the overall level of the PDs.

    A card's level is itself an estimate, with a relative error of about 1 / sqrt(training bads). Give
    `training_bads` to allow for that; without it the PDs are taken as exact.
    """
    outcomes, pds, weights = checked_pds(bad, pd, weight)
    observed, predicted = float(np.sum(weights * outcomes)), float(np.sum(weights * pds))
    variance = _variance(outcomes, pds, weights).sum() + predicted**2 / training_bads
    z = float(ratio(observed - predicted, math.sqrt(variance)))
    total = weights.sum()
    return CalibrationTest(float(ratio(observed, total)), float(ratio(predicted, total)), z, float(2 * ndtr(-abs(z))))


def _variance(outcomes: Floats, pds: Floats, weights: Floats) -> Floats:
    """Each loan's part in the variance of weighted (observed - predicted) bads."""
    # A row of weight w stands for w loans, each a bad of weight wb with chance p or else a good of weight wg:
    # w p (1 - p) (wb (1 - p) + wg p). That is p (1 - p) without weights, and stays right when goods were sampled.
    wb, wg = (_typical_weight(weights[outcomes == side]) for side in (1, 0))
    wb, wg = (wg if math.isnan(wb) else wb), (wb if math.isnan(wg) else wg)
    return weights * pds * (1 - pds) * (wb * (1 - pds) + wg * pds)


def _typical_weight(weights: Floats) -> float:
    return float(ratio(np.sum(weights**2), weights.sum()))


def hosmer_lemeshow(
    bad: ArrayLike, pd: ArrayLike, weight: ArrayLike | None = None, *, groups: int = 10, fitted: bool = True
) -> HosmerLemeshow:
    """The Hosmer-Lemeshow test over quantiles of the PD. Equal PDs stay in one group.

    On the loans that the model was `fitted` to it has groups - 2 degrees of freedom, on other loans one per group.
    """
    outcomes, pds, weights = checked_pds(bad, pd, weight)
    if not len(pds):
        return HosmerLemeshow(math.nan, 0, math.nan)
    order = np.argsort(pds)
    running = np.cumsum(weights[order]) / weights.mean()
    # The lower neighbour of R's default quantile, which closes the same groups on the right.
    ranks = 1 + (running[-1] - 1) * np.arange(1, groups) / groups
    edges = pds[order][np.maximum(np.searchsorted(running, ranks + 1e-9, side="right") - 1, 0)]
    group = np.searchsorted(np.unique(edges), pds, side="left")
    total, observed, predicted = (np.bincount(group, weights * values) for values in (1.0, outcomes, pds))
    mean_pd = np.nan_to_num(ratio(predicted, total))
    variance = np.bincount(group, _variance(outcomes, mean_pd[group], weights))
    used = variance > 0
    statistic = float(np.sum((observed - predicted)[used] ** 2 / variance[used]))
    freedom = max(int(used.sum()) - (2 if fitted else 0), 0)
    return HosmerLemeshow(statistic, freedom, float(chdtrc(freedom, statistic)) if freedom else math.nan)


def jeffreys_test(pd: ArrayLike, loans: ArrayLike, bads: ArrayLike) -> Floats:
    """The ECB's Jeffreys test per grade: a small p says that the PD is too low. NaN for an empty grade."""
    count, defaults = np.asarray(loans, dtype=float), np.asarray(bads, dtype=float)
    return np.where(count > 0, betainc(defaults + 0.5, count - defaults + 0.5, np.asarray(pd, dtype=float)), np.nan)


def jeffreys_interval(loans: ArrayLike, bads: ArrayLike, confidence: float = 0.95) -> tuple[Floats, Floats]:
    """Jeffreys' limits for a bad rate. They reach 0 where no loan is bad, and 1 where all are."""
    from statsmodels.stats.proportion import proportion_confint

    count, defaults = np.asarray(loans, dtype=float), np.asarray(bads, dtype=float)
    with np.errstate(invalid="ignore", divide="ignore"):  # An empty grade has no rate.
        low, high = proportion_confint(defaults, count, alpha=1 - confidence, method="jeffreys")
    low, high = np.where(defaults > 0, low, 0.0), np.where(defaults < count, high, 1.0)
    return np.where(count > 0, low, np.nan), np.where(count > 0, high, np.nan)
