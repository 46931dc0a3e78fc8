"""Inference for a logit: on any numeric table, or on the characteristics of a card."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr, ndtri

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Card, Characteristic
from scorecard_core.card.segments import own_table
from scorecard_core.card.values import as_numbers, column_of
from scorecard_core.errors import DataError, FitError, TooFewLoans
from scorecard_core.fitting.book import probability
from scorecard_core.fitting.logit import Logit, moments
from scorecard_core.fitting.outcomes import checked_inputs
from scorecard_core.fitting.variable import Codes
from scorecard_core.threads import threaded

INTERCEPT = "(Intercept)"
_ROUGH_LOANS = 50_000


@dataclass(frozen=True, eq=False)
class LogitFit:
    """A logit for the probability of bad.

    `terms` has a row for the intercept and for each predictor: term, coefficient, se, z, wald, p_value, odds_ratio
    with its 95% interval (odds_ratio_low, odds_ratio_high), marginal_effect (the mean change in PD per unit) and vif.
    """

    terms: pd.DataFrame
    correlations: pd.DataFrame
    loans: float
    log_likelihood: float
    null_log_likelihood: float

    @property
    def aic(self) -> float:
        return 2 * len(self.terms) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return len(self.terms) * math.log(self.loans) - 2 * self.log_likelihood

    @property
    def mcfadden(self) -> float:
        return 1 - self.log_likelihood / self.null_log_likelihood

    @property
    def lr_chi2(self) -> float:
        return 2 * (self.log_likelihood - self.null_log_likelihood)

    @property
    def lr_p_value(self) -> float:
        return float(chdtrc(len(self.terms) - 1, max(self.lr_chi2, 0.0))) if len(self.terms) > 1 else 1.0

    def predict(self, X: pd.DataFrame) -> Floats:
        """The PD of each row of a table with the same predictors."""
        return probability(
            self.terms["coefficient"].to_numpy() @ _predictors(X, list(self.terms["term"])[1:], slice(None))
        )


def fit_logit(X: pd.DataFrame, y: ArrayLike, weight: ArrayLike | None = None) -> LogitFit:
    """Maximum likelihood on numeric columns with no gaps. Weights count loans.

    A constant, collinear or separating column is a `FitError` that names it.
    """
    outcome, weights = checked_inputs(X, y, weight)
    used, names = _counted(outcome, weights), [str(label) for label in X.columns]
    return _fitted(_predictors(X, names, used), names, outcome[used], weights[used])


def _counted(outcome: Floats, weights: Floats) -> np.ndarray | slice:
    counted = (weights > 0) & ~np.isnan(outcome)
    return slice(None) if counted.all() else counted


def _fitted(predictors: Floats, names: list[str], bad: Floats, weights: Floats) -> LogitFit:
    if bad.all() or not bad.any():
        raise TooFewLoans("A logit needs both goods and bads. Check the definition of bad.")
    logit = Logit.of(predictors.T, bad, weights, names)
    with threaded(len(bad)):
        start = _rough_start(predictors, names, bad, weights)
        fit = logit.fit() if start is None else logit.in_blocks(start)
        slope = logit.book.slopes(logit.log_odds(fit.estimate))[1].sum() / weights.sum()
        means = (predictors @ weights / weights.sum())[:, None]
        correlations = moments(lambda rows: predictors[:, rows] - means, weights, weights)[1][1:, 1:]
    correlations /= np.sqrt(np.outer(correlations.diagonal(), correlations.diagonal()))
    coefficients, se = fit.estimate, np.sqrt(fit.covariance.diagonal())
    z, margin = coefficients / se, ndtri(0.975) * se
    with np.errstate(over="ignore"):
        odds_ratio, low, high = np.exp([coefficients, coefficients - margin, coefficients + margin])
    terms = {
        "term": [INTERCEPT, *names],
        "coefficient": coefficients,
        "se": se,
        "z": z,
        "wald": z**2,
        "p_value": 2 * ndtr(-np.abs(z)),
        "odds_ratio": odds_ratio,
        "odds_ratio_low": low,
        "odds_ratio_high": high,
        "marginal_effect": [np.nan, *(slope * coefficients[1:])],
        "vif": [np.nan, *np.linalg.inv(correlations).diagonal()],
    }
    return LogitFit(
        pd.DataFrame(terms),
        pd.DataFrame(correlations, index=names, columns=names),
        float(weights.sum()),
        fit.log_likelihood,
        logit.book.log_likelihood(np.full(len(bad), logit.book.log_odds)),
    )


def _rough_start(predictors: Floats, names: list[str], bad: Floats, weights: Floats) -> Floats | None:
    """statsmodels' fit on a part of a large book, after which a few passes over the whole are enough."""
    every = len(bad) // _ROUGH_LOANS
    if every < 3 or min(bad[::every].sum(), (1 - bad[::every]).sum()) < 100:
        return None
    try:
        return Logit.of(predictors[:, ::every].T, bad[::every], weights[::every], names).fit().estimate
    except FitError:
        return None


def card_inference(card: Card, X: pd.DataFrame, y: ArrayLike, weight: ArrayLike | None = None) -> LogitFit:
    """The logit of bad on the card's characteristics, each coded so that higher is safer.

    A classic characteristic enters as its WoE, which on the training loans gives back the card's coefficients. Any
    other enters as its points in log-odds, so -1 means that these loans bear out its weight in the card. One that
    does not vary in `X` is left out, and so is a segment with the whole book's points.
    """
    return binned_inference(card, card.bin_codes(X), y, weight)


def binned_inference(card: Card, codes: Mapping[str, Codes], y: ArrayLike, weight: ArrayLike | None) -> LogitFit:
    """``card_inference`` for loans whose bins are at hand."""
    rows = len(codes[card.characteristics[0].name])
    outcome, weights = checked_inputs(pd.DataFrame(index=pd.RangeIndex(rows)), y, weight)
    used = _counted(outcome, weights)
    said = {each.variable for each in card.verdicts}
    fitted = (each for each in card.characteristics if not (each.segment and own_table(each.segment.name) in said))
    codings = {each.name: _coding(each, card.scaling.factor) for each in fitted}
    names = [
        name
        for name, coding in codings.items()
        if rows and np.ptp(coding[np.bincount(codes[name], None, len(coding)) > 0]) > 0
    ]
    predictors = np.ones((len(names) + 1, len(outcome[used])))
    for line, name in zip(predictors[1:], names, strict=True):
        codings[name].take(codes[name][used], out=line, mode="clip")
    return _fitted(predictors, names, outcome[used], weights[used])


def _coding(characteristic: Characteristic, factor: float) -> Floats:
    if characteristic.segment:
        return np.append(_coding(characteristic.alone, factor), 0.0)
    points, woe = characteristic.points, np.array([each.woe for each in characteristic.bins])
    if not characteristic.coefficient:
        return (points - characteristic.mean_points) / factor
    # Where the analyst has placed missing values, the WoE that was fitted is not the table's: read it off the points.
    implied = points / (-characteristic.coefficient * factor)
    implied += np.median(woe - implied)
    return woe if np.ptp(points + characteristic.coefficient * factor * woe) <= 1 else implied


def _predictors(X: pd.DataFrame, names: list[str], rows: np.ndarray | slice) -> Floats:
    """A row of ones, then a row per named column."""
    predictors = np.ones((len(names) + 1, len(np.empty(len(X))[rows])))
    for line, name in zip(predictors[1:], names, strict=True):
        line[:] = as_numbers(column_of(X, name))[rows]
        if not np.isfinite(line).all():
            raise DataError(
                f"Column '{name}' has gaps or infinities, which a plain logit cannot take. Fill or bin them."
            )
    return predictors
