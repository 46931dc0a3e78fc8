"""The multilevel logit by MCMC.

Given a Polya-Gamma variable per loan (Polson, Scott and Windle 2013) the logit is a Gaussian linear model. So the
coefficients and effects can be integrated out while the standard deviations take Metropolis steps, and are then drawn
in one block. That keeps the chains moving when a standard deviation is near zero, where plain Gibbs sampling sticks.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack
from threadpoolctl import threadpool_limits

from scorecard_core.models.arrays import Floats, gram
from scorecard_core.models.multilevel.effects import Effects, Precision, all_log_odds, all_totals
from scorecard_core.models.multilevel.problem import Estimates, GroupEstimates, Problem, spread_of
from scorecard_core.models.multilevel.settings import McmcSettings

# Coefficients of standardised columns get a normal prior so wide that it only keeps the posterior proper.
_COEFFICIENT_SD = 100.0
_BEST_ACCEPTANCE = 0.44


@dataclass(frozen=True)
class Draws:
    """What was kept after the warm-up. Arrays are chains x draws x ...; effects and spreads come per grouping."""

    beta: Floats
    effects: tuple[np.ndarray, ...]
    spreads: tuple[Floats, ...]
    deviance: Floats
    deviance_at_mean: float

    def estimates(self) -> Estimates:
        """Posterior means with central 95% intervals."""
        beta = self.beta.reshape(-1, self.beta.shape[2])
        groupings = tuple(
            GroupEstimates(*_mean_and_interval(effect), *_mean_and_interval(spread))
            for effect, spread in zip(self.effects, self.spreads, strict=True)
        )
        return Estimates(beta.mean(axis=0), np.atleast_2d(np.cov(beta.T)), groupings, None)


def _mean_and_interval(draws: Floats) -> tuple[Floats, Floats, Floats]:
    low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    return draws.mean(axis=(0, 1), dtype=float), low, high


@threadpool_limits.wrap(limits=1, user_api="blas")  # On matrices this small, more threads only wait for each other.
def sample_posterior(problem: Problem, settings: McmcSettings, scales: list[Floats]) -> Draws:
    """Run the chains one after another. `scales` gives, per grouping, what each term's column was divided by."""
    shape = (settings.chains, settings.draws)
    beta, deviance = np.empty((*shape, problem.fixed.shape[1])), np.empty(shape)
    effects = np.empty((*shape, sum(effect.size for effect in problem.effects)), dtype=np.float32)
    spreads = [np.empty((*shape, len(effect.free[0]))) for effect in problem.effects]
    for number, seed in enumerate(np.random.SeedSequence(settings.seed).spawn(settings.chains)):
        chain = _Chain(problem, settings, scales, np.random.default_rng(seed))
        for step in range(settings.warmup):
            chain.advance(learning_rate=(step + 1) ** -0.6)
        for step in range(settings.draws):
            effects[number, step], beta[number, step] = chain.advance(learning_rate=0.0)
            deviance[number, step] = problem.deviance(chain.log_odds)
            for kept, effect, state in zip(spreads, problem.effects, chain.states, strict=True):
                kept[number, step] = spread_of(_factor(state, effect), effect.correlated)
    mean = _log_odds(problem, effects.mean(axis=(0, 1), dtype=float), beta.mean(axis=(0, 1)))
    parts = np.split(effects, np.cumsum([effect.size for effect in problem.effects])[:-1], axis=2)
    by_grouping = tuple(part.reshape(*shape, -1, each.terms) for part, each in zip(parts, problem.effects, strict=True))
    return Draws(beta, by_grouping, tuple(spreads), deviance, problem.deviance(mean))


def _log_odds(problem: Problem, effects: Floats, beta: Floats) -> Floats:
    return problem.fixed @ beta + all_log_odds(problem.effects, effects)


def _factor(state: Floats, effect: Effects) -> Floats:
    """The covariance's Cholesky factor, from standard deviations followed by partial correlations."""
    terms = effect.terms
    root = np.eye(terms)
    if len(state) > terms:
        root[np.tril_indices(terms, -1)] = state[terms:]
        for row in range(1, terms):
            root[row, 1 : row + 1] *= np.sqrt(np.cumprod(1 - root[row, :row] ** 2))
    return state[:terms, None] * root


class _Chain:
    def __init__(self, problem: Problem, settings: McmcSettings, scales: list[Floats], rng: np.random.Generator):
        self.problem, self.settings, self.scales, self.rng = problem, settings, scales, rng
        plain = problem.plain
        # Starts are spread more widely than the posterior, or R-hat could not see chains that fail to meet.
        jolt = np.linalg.cholesky(plain.covariance) @ rng.normal(scale=3, size=len(plain.estimate))
        self.log_odds = problem.fixed @ (plain.estimate + jolt)
        self.states = [self._start(effect, scale) for effect, scale in zip(problem.effects, scales, strict=True)]
        self.strides = [np.full(len(state), 0.1) for state in self.states]
        surplus = problem.weight * (problem.bad - 0.5)
        self.target = np.concatenate([all_totals(problem.effects, surplus), problem.fixed.T @ surplus])
        self.transposed = _stacked_transpose(problem.effects)

    def _start(self, effect: Effects, scale: Floats) -> Floats:
        widest = np.minimum(1.5, self.settings.prior_scale * scale)
        correlations = self.rng.uniform(-0.7, 0.7, len(effect.free[0]) - effect.terms)
        return np.concatenate([self.rng.uniform(0.02, 1, effect.terms) * widest, correlations])

    def advance(self, learning_rate: float) -> tuple[Floats, Floats]:
        """One sweep; returns the effects and the coefficients."""
        from polyagamma import random_polyagamma  # An extra, which the settings ask for.

        evidence = self._evidence(random_polyagamma(self.problem.weight, self.log_odds, random_state=self.rng))
        density, precision = self._posterior(evidence, self.states)
        for position, strides in enumerate(self.strides):
            for cell in range(len(strides)):
                states = [state.copy() for state in self.states]
                states[position][cell] += strides[cell] * self.rng.normal()
                trial_density, trial_precision = self._posterior(evidence, states)
                accepted = np.log(self.rng.random()) < trial_density - density
                if accepted:
                    self.states, density, precision = states, trial_density, trial_precision
                strides[cell] *= np.exp(learning_rate * (accepted - _BEST_ACCEPTANCE))
        draw = precision.colour(precision.whiten(self.target) + self.rng.normal(size=len(self.target)))
        effects, beta = np.split(draw, [len(draw) - self.problem.fixed.shape[1]])
        self.log_odds = _log_odds(self.problem, effects, beta)
        return effects, beta

    def _evidence(self, omega: Floats) -> Precision:
        """[Z X]' diag(omega) [Z X], with the coefficients' prior."""
        fixed = self.problem.fixed
        groups = Precision.of(self.problem.effects, omega)
        lead, rest = np.split(self.transposed @ (fixed * omega[:, None]), [len(groups.border)])
        own = gram(fixed, omega) + np.eye(fixed.shape[1]) / _COEFFICIENT_SD**2
        return Precision(
            groups.blocks, np.hstack([groups.border, lead]), np.block([[groups.corner, rest], [rest.T, own]])
        )

    def _posterior(self, evidence: Precision, states: list[Floats]) -> tuple[float, Precision]:
        """The log density of `states` with all else integrated out, and the precision of all else."""
        effects = self.problem.effects
        density = sum(map(self._log_prior, states, effects, self.scales))
        if not np.isfinite(density):
            return -np.inf, evidence
        priors = []
        for state, effect in zip(states, effects, strict=True):
            inverse = np.linalg.inv(_factor(state, effect))
            priors.append(inverse.T @ inverse)
            density += effect.groups * np.log(np.diag(inverse)).sum()
        precision = evidence.with_prior(effects, priors)
        white = precision.whiten(self.target)
        return float(density + (white @ white - precision.log_determinant) / 2), precision

    def _log_prior(self, state: Floats, effect: Effects, scale: Floats) -> float:
        """Half-Cauchy or uniform standard deviations, and a uniform distribution over correlation matrices."""
        relative, partial = state[: effect.terms] / scale / self.settings.prior_scale, state[effect.terms :]
        uniform = self.settings.prior == "uniform"
        if state[: effect.terms].min() < 1e-6 or (np.abs(partial) >= 1).any() or (uniform and relative.max() > 1):
            return -np.inf
        density = 0.0 if uniform else -np.log1p(relative**2).sum()
        if len(partial):
            # Lewandowski, Kurowicka and Joe (2009): partial correlations at depth j have density (1-r^2)^((k-2-j)/2).
            density += (effect.terms - 2 - np.tril_indices(effect.terms, -1)[1]) / 2 @ np.log1p(-(partial**2))
        return float(density)


def _stacked_transpose(effects: tuple[Effects, ...]) -> csr_array:
    """Z' for all groupings, sparse."""
    parts = []
    for effect in effects:
        rows = effect.codes[:, None] * effect.terms + np.arange(effect.terms)
        loans = np.repeat(np.arange(len(rows)), effect.terms)
        parts.append(csr_array((effect.values.ravel(), (rows.ravel(), loans)), shape=(effect.size, len(rows))))
    return vstack(parts, format="csr")
