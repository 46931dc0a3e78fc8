"""Maximum likelihood for a multilevel logit, by the Laplace approximation with its exact gradient.

Effects are written b = Lu with u standard normal. With A = ZL, the mode u of the effects and H = A'WA + I,

    log-likelihood = log p(y | u) - |u|^2 / 2 - log det(H) / 2.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from scorecard_core.errors import FitError
from scorecard_core.models.arrays import Floats
from scorecard_core.models.estimates import Z_95
from scorecard_core.models.multilevel.effects import Effects, Precision, all_log_odds, all_totals, unstack
from scorecard_core.models.multilevel.problem import Estimates, GroupEstimates, Problem, spread_of
from scorecard_core.newton import invert

# Parameters to log-likelihood and gradient. The parameters are beta, then the free cells of each grouping's L.
Objective = Callable[[Floats], tuple[float, Floats]]

_FIRST_SD = 0.3


class Laplace:
    """The objective. It keeps the last mode, since the next is close to it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._mode = np.zeros(sum(effect.size for effect in problem.effects))

    def unpack(self, parameters: Floats) -> tuple[Floats, list[Floats]]:
        """beta, and L for each grouping."""
        start = self.problem.fixed.shape[1]
        beta, factors = parameters[:start], []
        for effect in self.problem.effects:
            factor, count = np.zeros((effect.terms, effect.terms)), len(effect.free[0])
            factor[effect.free] = parameters[start : start + count]
            factors.append(factor)
            start += count
        return beta, factors

    def mode(self, parameters: Floats) -> tuple[list[Effects], Floats, Floats, Precision]:
        """A, the mode u, the log-odds there, and H."""
        problem = self.problem
        beta, factors = self.unpack(parameters)
        scaled = [effect.scaled(factor) for effect, factor in zip(problem.effects, factors, strict=True)]
        identity = [np.eye(effect.terms) for effect in scaled]
        mode = self._mode
        log_odds = problem.fixed @ beta + all_log_odds(scaled, mode)
        for _ in range(200):
            pd = expit(log_odds)
            precision = Precision.of(scaled, problem.weight * pd * (1 - pd)).with_prior(scaled, identity)
            gradient = all_totals(scaled, problem.weight * (problem.bad - pd)) - mode
            step = precision.solve(gradient)
            if gradient @ step < 1e-15 * len(mode):
                self._mode = mode
                return scaled, mode, log_odds, precision
            change = all_log_odds(scaled, step)
            # A logit's curvature changes by at most e^|change|, so this length always gains, and tends to 1.
            reach = float(np.abs(change).max())
            length = float(np.log1p(reach)) / reach if reach > 0.5 else 1.0
            mode, log_odds = mode + length * step, log_odds + length * change
        raise FitError("The group effects did not converge. Raise min_loans of the groupings, or use fewer slopes.")

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        problem = self.problem
        scaled, mode, log_odds, precision = self.mode(parameters)
        pd = expit(log_odds)
        residual, curvature = problem.weight * (problem.bad - pd), problem.weight * pd * (1 - pd)
        reach = _inverse_times_rows(precision, scaled)
        leverage = sum(np.einsum("ik,ik->i", effect.values, part) for effect, part in zip(scaled, reach, strict=True))
        # log det(H) moves with the log-odds through W, both directly (drag) and by the shift of the mode (shift).
        drag = leverage * curvature * (0.5 - pd)
        shift = precision.solve(all_totals(scaled, drag))
        pull = residual - drag + curvature * all_log_odds(scaled, shift)
        gradient = [problem.fixed.T @ pull]
        for effect, u, s, part in zip(
            problem.effects, unstack(scaled, mode), unstack(scaled, shift), reach, strict=True
        ):
            by_cell = effect.totals(pull).T @ u - effect.totals(residual).T @ s
            gradient.append((by_cell - (effect.values * curvature[:, None]).T @ part)[effect.free])
        value = -(problem.deviance(log_odds) + mode @ mode + precision.log_determinant) / 2
        return float(value), np.concatenate(gradient)


def _inverse_times_rows(precision: Precision, scaled: Sequence[Effects]) -> list[Floats]:
    """For each loan's row a of A, the cells of H^-1 a that belong to the loan's own groups."""
    inverse = precision.inverse()
    return [
        np.sum(
            [
                np.einsum("ikl,il->ik", inverse.between(scaled, a, b, first.codes, second.codes), second.values)
                for b, second in enumerate(scaled)
            ],
            axis=0,
        )
        for a, first in enumerate(scaled)
    ]


def fit_laplace(problem: Problem) -> Estimates:
    laplace = Laplace(problem)
    parameters, axes = first_guess(problem)
    return summarise(laplace, laplace, climb(laplace, parameters, axes), axes)


def first_guess(problem: Problem) -> tuple[Floats, Floats]:
    """A start, and axes along which a unit step is about one standard error."""
    start, steps = [problem.plain.estimate], []
    for effect in problem.effects:
        rows, columns = effect.free
        start.append(np.where(rows == columns, _FIRST_SD / (1 + 2 * (rows > 0)), 0.0))
        steps.append(np.full(len(rows), _FIRST_SD / np.sqrt(effect.groups)))
    count = problem.fixed.shape[1]
    axes = np.diag(np.concatenate([np.zeros(count), *steps]))
    axes[:count, :count] = np.linalg.cholesky(_starting_covariance(problem, np.concatenate(start)))
    return np.concatenate(start), axes


def _starting_covariance(problem: Problem, parameters: Floats) -> Floats:
    """(X'WX - X'WA H^-1 A'WX)^-1. Group-level terms are far less certain than the plain logit takes them to be."""
    scaled, _, log_odds, precision = Laplace(problem).mode(parameters)
    weighted = problem.fixed * (problem.weight * expit(log_odds) * expit(-log_odds))[:, None]
    absorbed = np.array([precision.whiten(all_totals(scaled, column)) for column in weighted.T])
    return invert(weighted.T @ problem.fixed - absorbed @ absorbed.T)


def climb(objective: Objective, start: Floats, axes: Floats) -> Floats:
    """The parameters at the maximum. The signs of L's columns are free, so a zero variance needs no bound."""

    def descent(position: Floats) -> tuple[float, Floats]:
        value, gradient = objective(start + axes @ position)
        return -value, -axes.T @ gradient

    options = {"maxcor": 50, "gtol": 1e-4, "ftol": 1e-14, "maxiter": 500}
    result = minimize(descent, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    if not np.abs(result.jac).max() < 0.02:
        raise FitError("The multilevel fit did not converge. Use fewer slopes, independent slopes or larger groups.")
    parameters: Floats = start + axes @ result.x
    return parameters


def summarise(objective: Objective, laplace: Laplace, parameters: Floats, axes: Floats) -> Estimates:
    """Standard errors from differences of the gradient, and each effect's interval given the parameters."""
    value, gradient = objective(parameters)
    nudge = 0.01
    information = np.array([axes.T @ (gradient - objective(parameters + nudge * axis)[1]) / nudge for axis in axes.T])
    covariance = axes @ invert((information + information.T) / 2) @ axes.T
    beta, factors = laplace.unpack(parameters)
    scaled, mode, _, precision = laplace.mode(parameters)
    inverse, groupings = precision.inverse(), []
    for position, (factor, u) in enumerate(zip(factors, unstack(scaled, mode), strict=True)):
        groups = np.arange(len(u))
        blocks = inverse.between(scaled, position, position, groups, groups)
        margin = Z_95 * np.sqrt(np.einsum("jk,gkl,jl->gj", factor, blocks, factor))
        effect = u @ factor.T
        spread = _spread_with_interval(laplace, position, parameters, covariance)
        groupings.append(GroupEstimates(effect, effect - margin, effect + margin, *spread))
    return Estimates(beta, covariance[: len(beta), : len(beta)], tuple(groupings), value)


def _spread_with_interval(
    laplace: Laplace, position: int, parameters: Floats, covariance: Floats
) -> tuple[Floats, Floats, Floats]:
    """Delta-method intervals, cut off at the values that a deviation or a correlation can take."""
    effect = laplace.problem.effects[position]

    def spread(at: Floats) -> Floats:
        return spread_of(laplace.unpack(at)[1][position], effect.correlated)

    centre = spread(parameters)
    # Stepping away from zero keeps clear of the kink that a standard deviation has there.
    nudges = np.diag(np.where(parameters < 0, -1e-7, 1e-7))
    slopes = np.array([(spread(parameters + nudge) - centre) / nudge.sum() for nudge in nudges])
    margin = Z_95 * np.sqrt(np.einsum("ps,pq,qs->s", slopes, covariance, slopes))
    is_deviation = np.arange(len(centre)) < effect.terms
    if _is_singular(laplace.unpack(parameters)[1][position]):
        # At the edge a correlation is stationary in the parameters, and the delta method would call it certain.
        margin[~is_deviation] = 2
    low = np.maximum(centre - margin, np.where(is_deviation, 0, -1))
    return centre, low, np.minimum(centre + margin, np.where(is_deviation, np.inf, 1))


def _is_singular(factor: Floats) -> bool:
    """Whether some term has no variation of its own: none at all, or only what the others give it."""
    own, whole = np.abs(np.diag(factor)), np.linalg.norm(factor, axis=1)
    return bool((own < np.maximum(0.02 * whole, 1e-3)).any())
