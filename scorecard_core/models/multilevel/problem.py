"""A multilevel logit as arrays, and what each way of fitting it returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scorecard_core.fitting.logit import Logit
from scorecard_core.models.arrays import Floats
from scorecard_core.models.multilevel.effects import Effects
from scorecard_core.newton import Maximum


@dataclass(frozen=True)
class Problem:
    """Log-odds of bad = fixed @ beta + the sum of the groups' effects. The largest grouping comes first.

    `names` are those of the columns of `fixed` after the intercept.
    """

    fixed: Floats
    effects: tuple[Effects, ...]
    bad: Floats
    weight: Floats
    names: Sequence[str]

    def log_likelihoods(self, log_odds: Floats) -> Floats:
        """Each loan's part in the log-likelihood."""
        softplus = np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))
        return self.weight * (self.bad * log_odds - softplus)

    def deviance(self, log_odds: Floats) -> float:
        return float(-2 * self.log_likelihoods(log_odds).sum())

    @cached_property
    def plain(self) -> Maximum:
        """The logit without group effects."""
        remedy = "Leave it out of the multilevel model's variables."
        return Logit.of(self.fixed, self.bad, self.weight, self.names, remedy).fit()


@dataclass(frozen=True)
class GroupEstimates:
    """`spread` lists the grouping's standard deviations, then any correlations (lower triangle, by row)."""

    effect: Floats
    effect_low: Floats
    effect_high: Floats
    spread: Floats
    spread_low: Floats
    spread_high: Floats


@dataclass(frozen=True)
class Estimates:
    beta: Floats
    covariance: Floats
    groupings: tuple[GroupEstimates, ...]
    log_likelihood: float | None


def spread_of(factor: Floats, correlated: bool) -> Floats:
    """Standard deviations, then correlations, of the covariance factor @ factor'."""
    covariance = factor @ factor.T
    deviations = np.sqrt(np.diag(covariance))
    if not correlated:
        return deviations
    rows, columns = np.tril_indices(len(factor), -1)
    scale = np.maximum(deviations[rows] * deviations[columns], 1e-300)
    return np.concatenate([deviations, covariance[rows, columns] / scale])
