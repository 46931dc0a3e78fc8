"""A PD for points that are given: the scale on which they are log odds. No point changes."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from scorecard_core.card import Card, Scaling
from scorecard_core.metrics.inputs import Floats
from scorecard_core.newton import maximise

_LEAST_SLOPE = 0.01
"""In log odds per standard deviation. A card that does not rank gets a curve that is all but flat."""
_RIDGE = 0.01  # Scores that part goods from bads without overlap would have no finite slope.


def fitted_scale(score: Floats, bad: Floats, weight: Floats, whole_points: bool) -> Scaling:
    """A logit of the outcome on the score, stated at a round score near the mean."""
    centre = float(np.average(score, weights=weight))
    spread = math.sqrt(np.average((score - centre) ** 2, weights=weight)) or 1.0
    terms, good = np.stack([np.ones(len(score)), (score - centre) / spread]), 1 - bad

    def likelihood(estimate: Floats) -> tuple[float, Floats, Floats]:
        log_odds, ridge = estimate @ terms, np.array([0, _RIDGE])
        chance = expit(log_odds)
        value = weight @ (good * log_odds - np.logaddexp(0, log_odds)) - ridge @ estimate**2 / 2
        information = (terms * weight * chance * (1 - chance)) @ terms.T + np.diag(ridge)
        return float(value), terms @ (weight * (good - chance)) - ridge * estimate, information

    level, slope = maximise(likelihood, np.zeros(2), "The PD curve").estimate
    slope = max(slope, _LEAST_SLOPE)
    base = round(centre, -math.floor(math.log10(spread)))
    odds = math.exp(level + slope * (base - centre) / spread)
    return Scaling(base, _short(odds), _short(math.log(2) * spread / slope), whole_points)


def with_curve_moved(card: Card, points: float) -> Card:
    """The card whose PDs are those of scores that are higher by so many points."""
    scaling = card.scaling
    return card.replace(scaling=replace(scaling, base_odds=_short(scaling.base_odds * 2 ** (points / scaling.pdo))))


def _short(value: float) -> float:
    return float(f"{value:.4g}")
