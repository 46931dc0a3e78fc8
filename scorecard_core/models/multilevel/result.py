"""A fitted multilevel logit, in the units of the user's columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from scorecard_core.card import Card
from scorecard_core.errors import FitError
from scorecard_core.models.arrays import Floats
from scorecard_core.models.design import INTERCEPT, Design
from scorecard_core.models.estimates import ChiSquareTest
from scorecard_core.models.multilevel.diagnostics import MAX_R_HAT, effective_draws, r_hat
from scorecard_core.models.multilevel.mcmc import Draws
from scorecard_core.models.multilevel.problem import Estimates
from scorecard_core.models.multilevel.settings import MultilevelSettings
from scorecard_core.models.multilevel.structure import Level, Structure


@dataclass(frozen=True, eq=False)
class Posterior:
    """`summary` has a row per coefficient, standard deviation and correlation; `draws` is chains x draws x those."""

    summary: pd.DataFrame
    draws: Floats
    mean_deviance: float
    effective_parameters: float

    @property
    def dic(self) -> float:
        return self.mean_deviance + self.effective_parameters

    @property
    def r_hat(self) -> float:
        """The worst of all parameters."""
        return float(self.summary["r_hat"].max())

    @property
    def converged(self) -> bool:
        return self.r_hat < MAX_R_HAT


class ChainsDisagree(FitError):
    """MCMC did not converge. `posterior` holds the draws, for their trace plots."""

    posterior: Posterior


@dataclass(frozen=True, eq=False)
class MultilevelFit:
    """Estimates are on the log-odds of bad.

    `fixed` has a row per coefficient, `spread` per standard deviation and correlation, and `group_effects` per group
    and term, each with a 95% interval. `card` is the model as points, or `None` (see `settings.why_no_card`).
    MCMC gives a `posterior`; the other methods give a `log_likelihood`.
    """

    settings: MultilevelSettings
    fixed: pd.DataFrame
    spread: pd.DataFrame
    group_effects: pd.DataFrame
    log_likelihood: float | None
    plain_log_likelihood: float
    loans: float
    posterior: Posterior | None
    card: Card | None
    left_out: tuple[str, ...]
    _design: Design
    _beta: Floats
    _effects: tuple[tuple[Level, Floats], ...]

    def predict(self, X: pd.DataFrame) -> Floats:
        """The PD of each row. A group that training did not have gets effect zero."""
        log_odds = self._design.with_intercept(X) @ self._beta
        for level, effects in self._effects:
            log_odds += np.einsum("ik,ik->i", level.values(X), effects[level.grouping.codes(X)])
        return np.asarray(expit(log_odds))

    @property
    def parameters(self) -> int:
        return len(self.fixed) + len(self.spread)

    @property
    def aic(self) -> float | None:
        return None if self.log_likelihood is None else 2 * self.parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float | None:
        return None if self.aic is None else self.aic + self.parameters * float(np.log(self.loans) - 2)

    @property
    def group_test(self) -> ChiSquareTest | None:
        """Likelihood ratio against no random effects. It is conservative, since a variance cannot be negative."""
        if self.log_likelihood is None or self.spread.empty:
            return None
        return ChiSquareTest(2 * (self.log_likelihood - self.plain_log_likelihood), len(self.spread))


def effects_by_bin(structure: Structure, estimates: Estimates) -> tuple[tuple[Level, Floats], ...]:
    """Per level, the effects of every bin of its grouping."""
    tables = []
    for level, found in zip(structure.levels, estimates.groupings, strict=True):
        table = np.zeros((level.grouping.size, len(level.terms)))
        table[level.seen] = found.effect / level.scales
        tables.append((level, table))
    return tuple(tables)


def fixed_table(design: Design, estimates: Estimates, posterior: Posterior | None) -> pd.DataFrame:
    table = design.table(estimates.beta, estimates.covariance)
    if posterior is None:
        return table
    credible = posterior.summary.iloc[: len(table)]
    return table.drop(columns="p_value").assign(low=credible["low"], high=credible["high"])


def spread_table(structure: Structure, estimates: Estimates) -> pd.DataFrame:
    rows = []
    for level, found in zip(structure.levels, estimates.groupings, strict=True):
        cells = zip(_spread_terms(level), found.spread, found.spread_low, found.spread_high, strict=False)
        rows += [(level.name, kind, term, *(x / scale for x in values)) for (kind, term, scale), *values in cells]
    return pd.DataFrame(rows, columns=["grouping", "kind", "term", "estimate", "low", "high"])


def _spread_terms(level: Level) -> list[tuple[str, str, float]]:
    """Kind, term and scale, in the order of `spread_of`. An independent model has only the first part."""
    terms = level.terms
    pairs = zip(*np.tril_indices(len(terms), -1), strict=True)
    deviations = [("sd", term, float(scale)) for term, scale in zip(terms, level.scales, strict=True)]
    return deviations + [("correlation", f"{terms[column]}, {terms[row]}", 1.0) for row, column in pairs]


def effects_table(structure: Structure, estimates: Estimates) -> pd.DataFrame:
    problem, parts = structure.problem, []
    for level, effect, found in zip(structure.levels, problem.effects, estimates.groupings, strict=True):
        groups = {
            "group": np.array(level.grouping.labels, dtype=object)[level.seen],
            "loans": np.bincount(effect.codes, problem.weight),
            "bads": np.bincount(effect.codes, problem.weight * problem.bad),
        }
        columns = {"effect": found.effect, "low": found.effect_low, "high": found.effect_high}
        for place, term in enumerate(level.terms):
            values = {name: column[:, place] / level.scales[place] for name, column in columns.items()}
            parts.append(pd.DataFrame({"grouping": level.name, "term": term, **groups, **values}))
    empty = pd.DataFrame(columns=["grouping", "term", "group", "loans", "bads", "effect", "low", "high"])
    return pd.concat(parts, ignore_index=True) if parts else empty


def posterior_of(structure: Structure, sampled: Draws) -> Posterior:
    names, columns = [INTERCEPT, *structure.design.names], [sampled.beta @ structure.design.to_raw.T]
    for level, spreads in zip(structure.levels, sampled.spreads, strict=True):
        terms = _spread_terms(level)[: spreads.shape[2]]
        names += [f"{kind} {level.name}: {term}" for kind, term, _ in terms]
        columns.append(spreads / [scale for *_, scale in terms])
    draws = np.concatenate(columns, axis=2)
    chains = list(draws.transpose(2, 0, 1))
    deviation, effective = draws.std(axis=(0, 1), ddof=1), np.array([effective_draws(each) for each in chains])
    low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    summary = pd.DataFrame(
        {
            "parameter": names,
            "mean": draws.mean(axis=(0, 1)),
            "sd": deviation,
            "low": low,
            "high": high,
            "monte_carlo_error": deviation / np.sqrt(effective),
            "effective_draws": effective.round(),
            "r_hat": [r_hat(each) for each in chains],
        }
    )
    mean_deviance = float(sampled.deviance.mean())
    return Posterior(summary, draws, mean_deviance, mean_deviance - sampled.deviance_at_mean)
