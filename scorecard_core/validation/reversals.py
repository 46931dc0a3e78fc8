"""Directions and bins that do not hold on loans that the card has not seen."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from scorecard_core.card import Card, Characteristic
from scorecard_core.findings import Check
from scorecard_core.loans import Loans
from scorecard_core.validation.regression import against_their_points
from scorecard_core.validation.scored import Scored

_check = partial(Check, "Directions hold", id="directions_hold")
_LEVEL, _FEWEST_EXPECTED = 0.05, 5


def reversal_check(card: Card, new_loans: Loans) -> Check:
    """A characteristic reverses if its higher points went bad more often, alone or with the others held fixed. A bin
    does if it lies on the other side of the mean than its points do. Each kind of test shares one one-sided level."""
    holdout = Scored.of(card, new_loans)
    if not 0 < holdout.bads < len(holdout):
        return _check("not_evaluated", "The holdout needs both goods and bads.")
    wholes: dict[str, float] = {}
    bins: dict[tuple[str, str], float] = {}
    for each in holdout.card.characteristics:
        loans = holdout.where(holdout.codes[each.name] < len(each.alone.bins)) if each.segment else holdout
        if not 0 < loans.bads < len(loans):
            continue
        whole, own = _z_scores(each, loans, loans.mean(loans.bad))
        wholes[each.name] = whole
        bins |= {(each.name, label): z for label, z in zip(each.labels, own, strict=True) if not np.isnan(z)}
    turned = [name for name, z in wholes.items() if z > ndtri(1 - _LEVEL / len(wholes))]
    turned += [name for name in against_their_points(card, new_loans, _LEVEL) if name not in turned]
    odd = [
        f"{name} {label}"
        for (name, label), z in bins.items()
        if z > ndtri(1 - _LEVEL / len(bins)) and name not in turned
    ]
    if not (turned or odd):
        return _check("pass", "No characteristic or bin reverses on the holdout, beyond chance.")
    return _check("warn", f"On the holdout the bad rate runs against the points of: {'; '.join([*turned, *odd])}.")


def _z_scores(each: Characteristic, loans: Scored, rate: float) -> tuple[float, np.ndarray]:
    """Positive where the outcomes go against the points: for the whole characteristic, and for each bin."""
    codes, size = loans.codes[each.name], len(each.bins)
    errors = loans.weight * (loans.bad - rate)
    excess, count = np.bincount(codes, errors, size), np.bincount(codes, loans.weight, size)
    variance = count * rate * (1 - rate) * loans.design_effect(rate)
    lead = each.points - np.average(each.points, weights=count)
    whole = float(lead @ excess) / max(float(lead**2 @ variance) ** 0.5, 1e-12)
    judged = (np.bincount(codes, minlength=size) * min(rate, 1 - rate) >= _FEWEST_EXPECTED) & (np.abs(lead) >= 1)
    # Points allow for the other characteristics, so a bin reverses only if it also leaves its side in training.
    judged &= np.sign(lead) == np.sign([own.woe for own in each.bins])
    return whole, np.where(judged, np.sign(lead) * excess / np.sqrt(np.maximum(variance, 1e-12)), np.nan)
