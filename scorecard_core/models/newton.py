"""Damped Newton steps, and the table of estimates that every likelihood fit here reports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtrc, expit, ndtr

from scorecard_core.errors import FitError

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]
# Parameters to log-likelihood, gradient and information (the negative Hessian).
Likelihood = Callable[[Floats], tuple[float, Floats, Floats]]

Z_95 = 1.959963984540054
_MAX_STEPS = 100
# On the scale of a unit column, a standard error this large means that the data put no bound on the coefficient.
_UNBOUNDED_ERROR = 50.0


@dataclass(frozen=True)
class Maximum:
    """The top of a likelihood."""

    estimate: Floats
    covariance: Floats
    log_likelihood: float


@dataclass(frozen=True)
class ChiSquareTest:
    """A statistic that is chi-square under the null hypothesis."""

    statistic: float
    degrees_of_freedom: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees_of_freedom, max(self.statistic, 0.0)))


def maximise(likelihood: Likelihood, start: Floats, model: str) -> Maximum:
    """Climb from `start` until a full step would gain under 1e-9; raise FitError if that never happens."""
    position = start
    value, gradient, information = likelihood(position)
    for _ in range(_MAX_STEPS):
        covariance = invert(information)
        step = covariance @ gradient
        if gradient @ step < 1e-9 + 1e-13 * abs(value):
            return Maximum(position + step, covariance, value)
        for length in 0.5 ** np.arange(30):
            with np.errstate(all="ignore"):
                trial = likelihood(position + length * step)
            if trial[0] > value and np.isfinite(trial[2]).all():
                position = position + length * step
                value, gradient, information = trial
                break
        else:
            break
    raise FitError(
        f"{model} did not converge. Leave out variables that nearly repeat each other or separate the outcomes."
    )


def logit_terms(log_odds: Floats, bad: Floats, weight: Floats) -> Floats:
    """Each loan's part in a logit's log-likelihood."""
    softplus = np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))
    terms: Floats = weight * (bad * log_odds - softplus)
    return terms


def maximise_logit(x: Floats, bad: Floats, weight: Floats, ridge: float = 0.0, start: Floats | None = None) -> Maximum:
    """The logit on a matrix whose first column is the intercept, which the ridge spares."""
    penalty = np.append(0.0, np.full(x.shape[1] - 1, ridge))

    def likelihood(beta: Floats) -> tuple[float, Floats, Floats]:
        log_odds = x @ beta
        chance = expit(log_odds)
        value = logit_terms(log_odds, bad, weight).sum() - penalty @ beta**2 / 2
        information = gram(x, weight * chance * (1 - chance)) + np.diag(penalty)
        return float(value), x.T @ (weight * (bad - chance)) - penalty * beta, information

    return maximise(likelihood, np.zeros(x.shape[1]) if start is None else start, "The logit")


def invert(information: Floats) -> Floats:
    """The inverse, with every curvature taken as positive, so that a Newton step always points uphill."""
    size = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-300))
    curvatures, directions = np.linalg.eigh(information / np.outer(size, size))
    directions = directions / size[:, None]
    inverse: Floats = directions / np.maximum(np.abs(curvatures), 1e-12) @ directions.T
    return inverse


def refuse_unbounded(names: Sequence[str], covariance: Floats, model: str) -> None:
    """Raise FitError naming the terms that separate the outcomes. The covariance is that of standardised columns."""
    errors = np.sqrt(np.diag(covariance))
    loose = list(dict.fromkeys(name for name, error in zip(names, errors, strict=True) if not error < _UNBOUNDED_ERROR))
    if loose:
        raise FitError(
            f"{model}: no finite estimate exists for {', '.join(loose[:8])}, which either separates the outcomes or "
            "repeats other terms. Leave it out of the model's variables."
        )


def estimates_table(names: Sequence[str], estimate: Floats, covariance: Floats) -> pd.DataFrame:
    """A row per term: estimate, standard error, 95% interval and two-sided Wald test."""
    error = np.sqrt(np.diag(covariance))
    return pd.DataFrame(
        {
            "term": list(names),
            "estimate": estimate,
            "std_error": error,
            "low": estimate - Z_95 * error,
            "high": estimate + Z_95 * error,
            "p_value": 2 * ndtr(-np.abs(estimate / error)),
        }
    )


def gram(left: Floats, weight: Floats, right: Floats | None = None) -> Floats:
    """left' diag(weight) right."""
    product: Floats = (left * weight[:, None]).T @ (left if right is None else right)
    return product
