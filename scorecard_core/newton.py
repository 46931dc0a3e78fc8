"""Damped Newton steps, for the likelihoods that statsmodels does not have or cannot hold in memory."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scorecard_core.errors import FitError

Floats = NDArray[np.float64]
Evaluation = tuple[float, Floats, Floats]  # log-likelihood, gradient and information (the negative Hessian)
Likelihood = Callable[[Floats], Evaluation]

_MAX_STEPS = 100


@dataclass(frozen=True, eq=False)
class Maximum:
    """The top of a likelihood."""

    estimate: Floats
    covariance: Floats
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class Ascent:
    """Where the steps ended. A likelihood that only levels off also counts as converged, but its last step is long."""

    end: Maximum
    last_step: Floats
    converged: bool


def maximise(likelihood: Likelihood, start: Floats, model: str) -> Maximum:
    """The maximum uphill of `start`, or a `FitError` that names the `model`."""
    ascent = ascend(likelihood, start)
    if not ascent.converged:
        raise FitError(
            f"{model} did not converge. Leave out variables that nearly repeat each other or separate the outcomes."
        )
    return ascent.end


def ascend(likelihood: Likelihood, start: Floats, at_start: Evaluation | None = None) -> Ascent:
    """Climb from `start` until a full step would gain under 1e-9, halving any step that does not gain."""
    position = start
    value, gradient, information = at_start or likelihood(position)
    for _ in range(_MAX_STEPS):
        covariance = invert(information)
        step = covariance @ gradient
        if gradient @ step < 1e-9 + 1e-13 * abs(value):
            return Ascent(Maximum(position + step, covariance, value), step, converged=True)
        for length in 0.5 ** np.arange(30):
            with np.errstate(all="ignore"):
                trial = likelihood(position + length * step)
            if trial[0] > value and np.isfinite(trial[2]).all():
                position = position + length * step
                value, gradient, information = trial
                break
        else:
            break
    return Ascent(Maximum(position, covariance, value), step, converged=False)


def invert(information: Floats) -> Floats:
    """The inverse, with every curvature taken as positive, so that a Newton step always points uphill."""
    size = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-300))
    curvatures, directions = np.linalg.eigh(information / np.outer(size, size))
    directions = directions / size[:, None]
    inverse: Floats = directions / np.maximum(np.abs(curvatures), 1e-12) @ directions.T
    return inverse
