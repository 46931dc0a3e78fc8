"""A card for all applicants: each method gives the rejects outcomes, and the card is fitted to everyone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.card import Card
from scorecard_core.errors import SettingsError
from scorecard_core.fitting import CardSettings, fit_card
from scorecard_core.loans import Loans, stacked
from scorecard_core.models.arrays import Floats
from scorecard_core.models.inputs import content_order
from scorecard_core.models.rejects.applicants import Applicants
from scorecard_core.models.rejects.probit import SelectionProbit, fit_selection_probit
from scorecard_core.models.rejects.settings import InferenceSettings, Method
from scorecard_core.selection.inference import as_bad_and_good


@dataclass(frozen=True, eq=False)
class RejectInference:
    """`card` is for all applicants. `reject_bad_rate` is inferred, not observed. Only that method sets `probit`."""

    method: Method
    card: Card
    accepts_only: Card
    reject_bad_rate: float
    probit: SelectionProbit | None = None


def infer_rejects(
    method: Method,
    X: pd.DataFrame,
    y: ArrayLike,
    accepted: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    settings: InferenceSettings | None = None,
    card_settings: CardSettings | None = None,
    accepts_only: Card | None = None,
    features: Sequence[str] | None = None,
    period: ArrayLike | None = None,
) -> RejectInference:
    """Fit a card to accepts and rejects by `probit`, `fuzzy` or `parcelling`. A reject's `y` is never read.

    `features` are the columns that the cards may use: by default, all of `X` but `settings.acceptance_only`.
    `accepts_only` saves fitting that card again. `period` is as for `fit_card`.
    """
    if method not in get_args(Method):
        raise SettingsError(f"'{method}' is no method of reject inference. Choose from: {', '.join(get_args(Method))}.")
    settings, every = settings or InferenceSettings(), Applicants.of(X, y, accepted, weight, period)
    columns = list(features or (name for name in X.columns if name not in settings.acceptance_only))
    (_, bad, accept_weight), (rejects, reject_weight) = every.accepts, every.rejects
    yes, no = np.flatnonzero(every.accepted), np.flatnonzero(~every.accepted)

    def loans_of(rows: np.ndarray, outcomes: Floats | float, counts: Floats) -> Loans:
        facts = pd.DataFrame(
            {"bad": outcomes, "weight": counts, "month": np.nan if every.month is None else every.month[rows]}
        )
        return Loans(every.X[columns].iloc[rows].reset_index(drop=True), facts)

    def card_for(loans: Loans, observed: Card | None = None) -> Card:
        loans = loans.where(loans.weight > 0)
        period = None if every.month is None else loans.month
        return fit_card(loans.columns, loans.bad, loans.weight, card_settings, period=period, observed=observed)

    accepts = loans_of(yes, bad, accept_weight)
    accepts_only = accepts_only or card_for(accepts)
    probit = None
    if method == "probit":
        probit = _probit(every, columns, settings)
        chance = probit.predict_rejected(rejects)
    elif method == "fuzzy":
        chance = _at_odds(accepts_only.pd_of(accepts_only.points.total(rejects)), settings.fuzzy_odds)
    else:
        chance = _parcel(every, accepts_only, settings)
    card = card_for(stacked([accepts, as_bad_and_good(loans_of(no, np.nan, reject_weight), chance)]), accepts_only)
    return RejectInference(method, card, accepts_only, float(np.average(chance, weights=reject_weight)), probit)


def _probit(every: Applicants, features: list[str], settings: InferenceSettings) -> SelectionProbit:
    both = [name for name in settings.variables or features if name not in settings.acceptance_only]
    return fit_selection_probit(
        every.X,
        every.bad,
        every.accepted,
        every.weight,
        default_variables=both,
        acceptance_variables=[*both, *settings.acceptance_only],
        trim=True,
    )


def _at_odds(chance: Floats, multiple: float) -> Floats:
    return chance * multiple / (1 + chance * (multiple - 1))


def _parcel(every: Applicants, card: Card, settings: InferenceSettings) -> Floats:
    """1 or 0 for each reject, so that each score band's rejects have its accepts' odds of bad, times a multiple."""
    (accepts, bad, weight), (rejects, reject_weight) = every.accepts, every.rejects
    scores, reject_scores = card.points.total(accepts), card.points.total(rejects)
    shares = np.arange(1, settings.parcelling_bands) / settings.parcelling_bands
    cuts = np.unique(np.quantile(scores, shares, weights=weight, method="inverted_cdf"))
    cuts = cuts[cuts > scores.min()]
    bands, reject_bands = (np.searchsorted(cuts, each, side="right") for each in (scores, reject_scores))
    rates = _at_odds(np.bincount(bands, weight * bad) / np.bincount(bands, weight), settings.parcelling_odds)
    # Systematic sampling down the scores: a reject is bad when the running total of expected bads passes a mark.
    order = content_order(rejects[list(card.columns)], reject_weight)
    order = order[np.argsort(reject_scores[order], kind="stable")]
    labels, owed = np.zeros(len(rejects)), 0.0
    for place, rate, count in zip(
        order, rates[reject_bands[order]].tolist(), reject_weight[order].tolist(), strict=True
    ):
        owed += rate * count
        if owed >= count / 2:
            labels[place], owed = 1, owed - count
    return labels
