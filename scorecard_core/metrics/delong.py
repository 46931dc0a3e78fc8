"""DeLong's standard error of the AUC, and his test of two scores on the same loans."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from scorecard_core.metrics.inputs import Floats, checked
from scorecard_core.metrics.ranking import Ranking


@dataclass(frozen=True)
class GiniInterval:
    """A Gini with its standard error and confidence limits. The error needs two goods and two bads, else is NaN."""

    gini: float
    se: float
    low: float
    high: float

    @property
    def auc(self) -> float:
        return (self.gini + 1) / 2

    @property
    def auc_se(self) -> float:
        return self.se / 2


@dataclass(frozen=True)
class PairedDeLong:
    """Two Ginis on the same loans. `se` is that of their difference; `z` is positive when a ranks better than b."""

    gini_a: float
    gini_b: float
    se: float
    z: float
    p_value: float
    """Two-sided."""

    @property
    def difference(self) -> float:
        return self.gini_a - self.gini_b


def gini_interval(
    bad: ArrayLike, risk: ArrayLike, weight: ArrayLike | None = None, *, confidence: float = 0.95
) -> GiniInterval:
    """The Gini with a normal interval from DeLong's standard error, held inside [-1, 1]."""
    outcomes, risks, weights = checked(bad, risk, weight)
    gini, placements = _placements(outcomes, risks, weights)
    se = 2 * _standard_error(outcomes, placements, weights)
    reach = float(ndtri((1 + confidence) / 2)) * se
    low, high = np.clip([gini - reach, gini + reach], -1, 1)
    return GiniInterval(gini, se, float(low), float(high))


def paired_delong(
    bad: ArrayLike, risk_a: ArrayLike, risk_b: ArrayLike, weight: ArrayLike | None = None
) -> PairedDeLong:
    """Test whether two risk measures rank the same loans equally well. Equal rankings give z = 0 and p = 1."""
    outcomes, risks_a, weights = checked(bad, risk_a, weight)
    gini_a, placements_a = _placements(outcomes, risks_a, weights)
    gini_b, placements_b = _placements(*checked(bad, risk_b, weight))
    se = 2 * _standard_error(outcomes, placements_a - placements_b, weights)
    z = (gini_a - gini_b) / max(se, 1e-6)  # equal rankings have no error at all
    return PairedDeLong(gini_a, gini_b, se, z, float(2 * ndtr(-abs(z))))


def _placements(outcomes: Floats, risks: Floats, weights: Floats) -> tuple[float, Floats]:
    """The Gini, and for each loan the share of the other class that it is rightly ordered against."""
    ranking = Ranking.of(outcomes, risks, weights)
    goods, bads = ranking.roc()
    safer_goods, riskier_bads = 1 - (goods[:-1] + goods[1:]) / 2, (bads[:-1] + bads[1:]) / 2
    return ranking.gini, np.where(outcomes == 1, safer_goods[ranking.positions], riskier_bads[ranking.positions])


def _standard_error(outcomes: Floats, placements: Floats, weights: Floats) -> float:
    variance = 0.0
    for members in (outcomes == 1, outcomes == 0):
        count = np.count_nonzero(members)
        if count < 2:
            return math.nan
        shares, values = weights[members] / weights[members].sum(), placements[members]
        variance += count / (count - 1) * float(np.sum((shares * (values - np.sum(shares * values))) ** 2))
    return math.sqrt(variance)
