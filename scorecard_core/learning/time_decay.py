"""Time-decay weights, with the half-life under which earlier months have best foretold each later one."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, inv, solve
from scipy.special import expit

from scorecard_core.card import Card, Characteristic
from scorecard_core.card.segments import SEGMENT
from scorecard_core.loans import Loans, Training
from scorecard_core.metrics.inputs import Floats
from scorecard_core.threads import blocks
from scorecard_core.validation.scored import Scored

HALF_LIVES = (36, 24, 18, 12, 9, 6, 4, 3)
"""From the longest down."""
_DRIFT = 3.0  # the log-likelihood that time decay must gain before it is believed,
_AS_GOOD = 2.0  # and how near the best a longer half-life may come to be preferred
_FEWEST_BADS = 300
_JUDGED_MONTHS = 18
_STRETCH, _RESHAPE = 0.3, 0.05  # in log odds: how far a characteristic's points may stretch, and one bin's move alone


def decayed(training: Training, book: Loans, half_life: float | None) -> Training:
    if half_life is None or np.isnan(months := book.month[training.used]).all():
        return training
    age = np.maximum(np.nan_to_num(np.nanmax(months) - book.month), 0)
    return training.times(0.5 ** np.minimum(age / half_life, 30))


def half_life_of(card: Card, loans: Loans) -> float | None:
    """None unless the data shows drift. ``card`` was fitted to these loans without time decay, and lends only its bins.

    Each month's points are refitted by one Newton step on the months before it, so no fit is repeated. Every month
    has a level of its own: a change in the bad rate alone is no reason to forget how loans rank.
    """
    loans = loans.where(~np.isnan(loans.month))
    months, place = np.unique(loans.month, return_inverse=True)
    if len(months) < 4:
        return None
    scored = Scored.of(card, loans)
    prior = block_diag(*map(_precision, card.characteristics))
    evidence = float(loans.weight[loans.bad == 1].sum() / (loans.weight[loans.bad == 1] ** 2).sum())
    models = [_quadratic_model(scored.where(place == month), evidence) for month in range(len(months))]
    gradients, informations = np.array([each[0] for each in models]), np.array([each[1] for each in models])
    bads = np.bincount(place, loans.weight * loans.bad) * evidence

    def foretold(half_life: float) -> float:
        total = 0.0
        for month in np.flatnonzero(months > months[-1] - _JUDGED_MONTHS):
            if not bads[:month].any():
                continue
            weight = 0.5 ** np.minimum((months[month - 1] - months[:month]) / half_life, 30)
            weight *= (weight @ bads[:month]) / (weight**2 @ bads[:month])
            system = np.tensordot(weight, informations[:month], 1) + prior
            step = solve(system, weight @ gradients[:month], assume_a="pos")
            total += gradients[month] @ step - step @ informations[month] @ step / 2
        return total

    def enough(half_life: float) -> bool:
        weight = 0.5 ** ((months[-1] - months) / half_life)
        return bool((weight @ bads) ** 2 >= _FEWEST_BADS * (weight**2 @ bads))

    fits = {half_life: foretold(half_life) for half_life in HALF_LIVES if enough(half_life)}
    if not fits or (best := max(fits.values())) < foretold(np.inf) + _DRIFT:
        return None
    return float(next(half_life for half_life, fit in fits.items() if fit >= best - _AS_GOOD))


def _precision(each: Characteristic) -> Floats:
    shape = each.points - each.mean_points
    # In a small segment all loans may lie in one bin, and then the points have no spread to be measured in.
    shape /= max(np.sqrt(np.average(shape**2, weights=each.counts + 1e-9)), 1e-3 * np.abs(shape).max(), 1e-9)
    return inv(_STRETCH**2 * np.outer(shape, shape) + _RESHAPE**2 * np.eye(len(shape)))


def _tables(loans: Scored) -> Iterator[tuple[NDArray[np.intp], list[int]]]:
    """The loans of each segment, or all of them, with the places of the characteristics that give them points."""
    axis, characteristics = loans.card.points.segments, loans.card.characteristics
    for segment in range(len(axis.names)) if axis else [0]:
        table = [
            place for place, each in enumerate(characteristics) if not each.segment or each.segment.place == segment
        ]
        yield np.flatnonzero(loans.codes[SEGMENT] == segment) if axis else np.arange(len(loans)), table


def _quadratic_model(loans: Scored, evidence: float) -> tuple[Floats, Floats]:
    """The gradient and information of one month's log-likelihood in the effect of every bin, at its own level."""
    starts = np.cumsum([1, *(len(each.bins) for each in loans.card.characteristics)])
    gradient, information = np.zeros(starts[-1]), np.zeros((starts[-1], starts[-1]))
    rate = loans.mean(loans.bad)
    if not 0 < rate < 1:
        return gradient[1:], information[1:, 1:]
    pds, weight = expit(loans.log_odds + loans.level()), loans.weight * evidence
    for members, table in _tables(loans):
        own = np.concatenate([[0], *(np.arange(starts[place], starts[place + 1]) for place in table)])
        for rows in (members[block] for block in blocks(len(members), 8192)):
            design = np.zeros((len(rows), len(own)))
            design[:, 0] = 1
            for place in table:
                codes = loans.codes[loans.card.characteristics[place].name]
                design[np.arange(len(rows)), np.searchsorted(own, starts[place]) + codes[rows]] = 1
            gradient[own] += weight[rows] * (loans.bad[rows] - pds[rows]) @ design
            design *= np.sqrt(weight[rows] * pds[rows] * (1 - pds[rows]))[:, None]
            information[np.ix_(own, own)] += design.T @ design
    return gradient[1:], (information - np.outer(information[0], information[0]) / information[0, 0])[1:, 1:]
