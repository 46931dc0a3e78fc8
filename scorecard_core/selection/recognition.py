"""Telling from the booked loans alone that a card has chosen them.

Better applicants thin the low scores out gradually. A cut-off leaves almost none below it, or a step at it.
"""

import numpy as np
from scipy.special import bdtr, xlogy

from scorecard_core.card import Card
from scorecard_core.loans import ENOUGH_NEWEST_LOANS
from scorecard_core.metrics.inputs import Floats
from scorecard_core.validation.scored import Mask, Scored

_ALMOST_NONE, _FEWER, _STEP = 0.2, 0.75, 0.4
"""Of the expected odds: under the cut-off; the same, beside a step; and just under against just over."""
_NEAR = 0.1  # the share of applicants on each side that counts as near the cut-off
_SIGNIFICANCE = 0.001
_OVERRIDES, _OVERRIDES_AT_A_CLIFF = 0.1, 0.2
"""The share of declines among loans that a card chose, with nothing else to go by; and where its cut-off is a cliff."""


def selected_by(loans: Scored, months: Floats, reference: Scored | None, already: bool = False) -> Mask:
    """Which of the loans, all made while their card was champion, belong to months in which it chose them.

    ``reference`` are loans or applicants that no card has selected. A card may go live some time after its promotion,
    so the months are the latest ones. If the month before was ``already`` selected, less evidence will do.
    """
    none = np.zeros(len(loans), dtype=bool)
    expected = reference.mean(reference.declined) if reference else share_declined_in_training(loans.card)
    if not len(loans) or not 0 < expected < 1:
        return none
    declined = loans.declined  # An underwriter may book all of the referred.
    if already and _odds_ratio(declined.mean(), expected) < _FEWER:
        return ~none
    since = months >= _likeliest_start(declined, months, expected)
    fewer, count = int(declined[since].sum()), int(since.sum())
    ratio = _odds_ratio(fewer / count, expected)
    if ratio >= _FEWER or bdtr(fewer, count, expected) > _SIGNIFICANCE:
        return none
    has_step = reference is not None and _has_step(loans.where(since), reference)
    return since if ratio < _ALMOST_NONE or has_step else none


def selected_all_along(loans: Scored, months: Floats) -> Mask:
    """``selected_by`` for a card that was live before the project began, so that no loans need be unselected.

    It chose the newest loans unless they show otherwise, and all earlier ones unless the first have far more declines.
    """
    ordered, declined = np.sort(months), loans.declined
    newest, first = months >= ordered[-ENOUGH_NEWEST_LOANS:][0], months <= ordered[:ENOUGH_NEWEST_LOANS][-1]
    share, before = declined[newest].mean(), declined[first].mean()
    if share >= _OVERRIDES and not (share < _OVERRIDES_AT_A_CLIFF and _has_cliff(loans.where(newest))):
        return np.zeros(len(loans), dtype=bool)
    fewer = bdtr(int(declined[newest].sum()), int(newest.sum()), before) <= _SIGNIFICANCE
    if fewer and before < 1 and _odds_ratio(share, before) < _ALMOST_NONE:
        return np.asarray(months >= _likeliest_start(declined, months, before))
    return np.ones(len(loans), dtype=bool)


def _has_cliff(loans: Scored) -> bool:
    """Far fewer loans just under the cut-off than in as many points over it."""
    if loans.card.cutoff is None or not loans.accepted.any():
        return False
    margin = loans.highest_cutoff - loans.card.cutoff
    width = np.quantile(margin[loans.accepted], 2 * _NEAR)
    under, over = ((margin >= low) & (margin < low + width) for low in (-width, 0))
    return bool(under.sum() < _ALMOST_NONE * over.sum())


def share_declined_in_training(card: Card) -> float:
    """The share under the cut-off and its refer band, as far as the card's score bands tell it."""
    bands = card.score_bands
    if card.cutoff is None or bands is None or not bands.cuts:
        return 0.0
    below = np.cumsum(bands.applicants)[:-1] / sum(bands.applicants)
    return float(np.interp(card.cutoff - card.strategy.refer_band, bands.cuts, below))


def _odds_ratio(share: float, expected: float) -> float:
    return share * (1 - expected) / max((1 - share) * expected, 1e-12)


def _likeliest_start(declined: Mask, months: Floats, expected: float) -> float:
    """The month from which on a smaller share of declines explains the loans best."""
    known, places = np.unique(months, return_inverse=True)
    fewer, count = (np.bincount(places, each)[::-1].cumsum()[::-1] for each in (declined, None))
    share = np.minimum(fewer / count, expected)
    gain = xlogy(fewer, share / expected) + xlogy(count - fewer, (1 - share) / (1 - expected))
    return float(known[np.argmax(gain)])


def _has_step(loans: Scored, reference: Scored) -> bool:
    declined = reference.mean(reference.declined)
    edges = np.clip([declined - _NEAR, declined + _NEAR], 0, 1)
    low, high = np.quantile(reference.score, edges, weights=reference.weight, method="inverted_cdf")
    near, usual = (each.where((each.score >= low) & (each.score <= high)) for each in (loans, reference))
    expected, under = usual.mean(usual.declined), int(near.declined.sum())
    if not len(near) or not 0 < expected < 1:
        return False
    return _odds_ratio(under / len(near), expected) < _STEP and bdtr(under, len(near), expected) <= _SIGNIFICANCE
