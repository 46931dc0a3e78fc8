"""The intercept of a card that has learned from recent loans. It follows them, on the cautious side."""

from scorecard_core.card import Card
from scorecard_core.fitting.retraining import shifted
from scorecard_core.loans import Sample, Training
from scorecard_core.validation.level import has_moved, level_test
from scorecard_core.validation.scored import Scored

_SIGNIFICANCE = 0.002
"""Stricter than usual: every fit of every month is tested twice, and a false alarm moves its PDs."""


def intercept_recalibrated(card: Card, sample: Sample, counted: Training) -> tuple[Card, float]:
    """The card at today's level, and the points by which it moved. ``counted`` are its loans before any time decay.

    The latest mature loans are heard alone, and with the young ones; the higher risk stands. So defaults that are
    reported late, or not at all, cannot lower the PDs.
    """
    if not sample.out_of_time:
        return card, 0.0
    book, shifts = Scored.of(card, sample.trained_as(counted).book), []
    for recent in (sample.in_holdout, sample.in_holdout | counted.young):
        loans = book.where(recent & counted.used)
        shifts.append(_shift(loans))
    points = round(-card.scaling.factor * max(shifts), 0 if card.scaling.whole_points else 6)
    return shifted(card, points) if points else card, points


def _shift(loans: Scored) -> float:
    """In log odds; none unless the level has moved."""
    if not 0 < loans.bads < len(loans):
        return 0.0
    test = level_test(loans, 0)
    return loans.level() if has_moved(test.ratio, test.p_value, _SIGNIFICANCE) else 0.0
