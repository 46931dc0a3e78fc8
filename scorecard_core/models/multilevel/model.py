"""Fit a multilevel logit, and write it as a card where it is one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.card import Card
from scorecard_core.errors import SettingsError
from scorecard_core.models.arrays import Floats
from scorecard_core.models.estimates import refuse_unbounded
from scorecard_core.models.inputs import as_loan_counts, content_order, require_columns, training_rows
from scorecard_core.models.multilevel import result
from scorecard_core.models.multilevel.groups import Grouping, fit_grouping
from scorecard_core.models.multilevel.laplace import fit_laplace
from scorecard_core.models.multilevel.mcmc import sample_posterior
from scorecard_core.models.multilevel.points import as_card
from scorecard_core.models.multilevel.problem import Estimates
from scorecard_core.models.multilevel.quadrature import fit_quadrature
from scorecard_core.models.multilevel.result import ChainsDisagree, MultilevelFit, Posterior
from scorecard_core.models.multilevel.settings import GroupSettings, MultilevelSettings
from scorecard_core.models.multilevel.structure import Level, Structure, levels_of, not_replaced, structure_of

Rows = tuple[pd.DataFrame, Floats, Floats]


def fit_multilevel(
    X: pd.DataFrame,
    y: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    settings: MultilevelSettings,
    groups: Mapping[str, GroupSettings | Grouping] | None = None,
    card: Card | None = None,
) -> MultilevelFit:
    """Fit the model that `settings` describes; `y` is 1 for a bad loan.

    A grouping that is not in `groups` is the column of that name. The applicant-level part is `settings.variables`,
    or else the characteristics of `card`, each with a coefficient on its points. Raises FitError, or its subclass
    ChainsDisagree, when the fit does not converge.
    """
    if not settings.variables and card is None:
        raise SettingsError("A multilevel model needs `variables` in its settings, or a card to build on.")
    given_rows = X, bad, counts = training_rows(X, y, weight)
    counts = as_loan_counts(bad, counts)
    require_columns(X, settings.columns, "The multilevel model")
    groupings = {}
    for name in settings.intercepts:
        given = (groups or {}).get(name, GroupSettings(column=name))
        groupings[name] = given if isinstance(given, Grouping) else fit_grouping(X, given, counts)
    card = None if settings.variables else card
    if settings.method == "mcmc":
        used = [*settings.columns, *(card.columns if card else ()), *(c for g in groupings.values() for c in g.columns)]
        order = content_order(X[list(dict.fromkeys(used))], bad, counts)
        X, bad, counts = X.iloc[order], bad[order], counts[order]

    levels = levels_of(X, counts, groupings, settings)
    structure, estimates, reversed_ = _with_expected_signs((X, bad, counts), levels, card, settings)
    posterior = None
    if settings.method == "quadrature":
        estimates = fit_quadrature(structure.problem, settings.quadrature_points)
    elif settings.method == "mcmc":
        estimates, posterior = _by_mcmc(structure, settings)
    fit = MultilevelFit(
        settings=settings,
        fixed=result.fixed_table(structure.design, estimates, posterior),
        spread=result.spread_table(structure, estimates),
        group_effects=result.effects_table(structure, estimates),
        log_likelihood=estimates.log_likelihood,
        plain_log_likelihood=structure.problem.plain.log_likelihood,
        loans=float(counts.sum()),
        posterior=posterior,
        card=None,
        left_out=(*structure.design.left_out, *reversed_),
        _design=structure.design,
        _beta=estimates.beta,
        _effects=result.effects_by_bin(structure, estimates),
    )
    if card is None or settings.why_no_card:
        return fit
    coefficients = dict(zip(fit.fixed["term"], fit.fixed["estimate"], strict=True))
    return replace(fit, card=as_card(card, structure, coefficients, fit._effects, given_rows))


def _with_expected_signs(
    rows: Rows, levels: list[Level], card: Card | None, settings: MultilevelSettings
) -> tuple[Structure, Estimates, list[str]]:
    """The Laplace fit, after dropping in turn each characteristic whose points the groups would turn upside down."""
    characteristics = not_replaced(card, levels) if card else []
    dropped: list[str] = []
    while True:
        structure = structure_of(rows, levels, characteristics, card.scaling.factor if card else 1.0, settings)
        problem, names = structure.problem, structure.design.names
        plain = problem.plain
        refuse_unbounded(names, plain.covariance[1:, 1:], "The multilevel model")
        estimates = (
            fit_laplace(problem) if levels else Estimates(plain.estimate, plain.covariance, (), plain.log_likelihood)
        )
        count = sum(place < len(characteristics) for place in structure.design.kept)
        slopes = estimates.beta[1 : 1 + count]
        if settings.why_no_card or not np.any(slopes < 0):
            return structure, estimates, dropped
        dropped.append(names[slopes.argmin()])
        del characteristics[structure.design.kept[slopes.argmin()]]


def _by_mcmc(structure: Structure, settings: MultilevelSettings) -> tuple[Estimates, Posterior]:
    draws = sample_posterior(structure.problem, settings.mcmc, [level.scales for level in structure.levels])
    posterior = result.posterior_of(structure, draws)
    if not posterior.converged:
        worst = posterior.summary["parameter"].iloc[posterior.summary["r_hat"].argmax()]
        error = ChainsDisagree(
            f"The chains did not converge: R-hat is {posterior.r_hat:.3f} for {worst}, and must be under "
            f"{result.MAX_R_HAT}. Raise mcmc.draws and mcmc.warmup, or simplify the model."
        )
        error.posterior = posterior
        raise error
    return draws.estimates(), posterior
