"""The level of a card that has learned from recent loans. It follows them, on the cautious side."""

from scorecard_core.card import Card
from scorecard_core.fitting.retraining import shifted
from scorecard_core.loans import Sample, Training
from scorecard_core.validation.gates import level_test
from scorecard_core.validation.scored import Scored

_HAS_MOVED = 0.002


def intercept_recalibrated(card: Card, sample: Sample, counted: Training) -> tuple[Card, float]:
    """The card at today's level, and the points by which it moved. ``counted`` are its loans before any fading.

    The latest mature loans are heard alone, and with the young ones; the higher risk stands. So defaults that are
    reported late, or not at all, cannot lower the PDs.
    """
    if not sample.out_of_time:
        return card, 0.0
    book, shifts = Scored.of(card, sample.trained_as(counted).book), []
    for recent in (sample.in_holdout, sample.in_holdout | counted.young):
        loans = book.where(recent & counted.used)
        moved = 0 < loans.bads < len(loans) and level_test(loans, 0).p_value <= _HAS_MOVED
        shifts.append(loans.level() if moved else 0.0)
    points = round(-card.scaling.factor * max(shifts), 0 if card.scaling.whole_points else 6)
    return shifted(card, points) if points else card, points
