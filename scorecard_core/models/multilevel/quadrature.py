"""Adaptive Gauss-Hermite quadrature for one random intercept: more exact than Laplace where groups are small."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, logsumexp

from scorecard_core.errors import FitError
from scorecard_core.models.arrays import Floats
from scorecard_core.models.multilevel.laplace import Laplace, Objective, climb, first_guess, summarise
from scorecard_core.models.multilevel.problem import Estimates, Problem


def fit_quadrature(problem: Problem, points: int) -> Estimates:
    """From the Laplace fit: place the nodes about each group's mode, maximise, and repeat until they stay put."""
    laplace = Laplace(problem)
    parameters, axes = first_guess(problem)
    parameters = climb(laplace, parameters, axes)
    for _ in range(50):
        objective = _adapted_to(parameters, laplace, points)
        previous, parameters = parameters, climb(objective, parameters, axes)
        if np.abs(np.linalg.solve(axes, parameters - previous)).max() < 1e-3:
            return summarise(objective, laplace, parameters, axes)
    raise FitError("The quadrature did not settle. Raise quadrature_points.")


def _adapted_to(centre: Floats, laplace: Laplace, points: int) -> Objective:
    problem, (effect,) = laplace.problem, laplace.problem.effects
    _, mode, _, precision = laplace.mode(centre)
    width = precision.blocks[:, 0, 0] ** -0.5
    standard, weights = hermegauss(points)
    nodes = mode + standard[:, None] * width
    log_weights = (np.log(weights / np.sqrt(2 * np.pi)) + standard**2 / 2)[:, None] + np.log(width) - nodes**2 / 2

    def objective(parameters: Floats) -> tuple[float, Floats]:
        fixed, deviation = problem.fixed @ parameters[:-1], parameters[-1]
        terms = log_weights + np.array(
            [effect.totals(problem.log_likelihoods(fixed + deviation * node[effect.codes]))[:, 0] for node in nodes]
        )
        by_group = logsumexp(terms, axis=0)
        pull, by_deviation = np.zeros(len(fixed)), 0.0
        for node, share in zip(nodes, np.exp(terms - by_group), strict=True):
            u = node[effect.codes]
            residual = share[effect.codes] * problem.weight * (problem.bad - expit(fixed + deviation * u))
            pull += residual
            by_deviation += residual @ u
        return float(by_group.sum()), np.append(problem.fixed.T @ pull, by_deviation)

    return objective
