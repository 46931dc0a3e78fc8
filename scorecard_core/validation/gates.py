"""The few figures on which promotion turns. Cheap enough for every month of a backtest."""

import math
from dataclasses import dataclass

from scorecard_core.card import Card
from scorecard_core.findings import Check
from scorecard_core.loans import Sample
from scorecard_core.metrics import psi, psi_p_value
from scorecard_core.validation.level import level_test
from scorecard_core.validation.policy import policy_checks
from scorecard_core.validation.scored import Scored, score_bands
from scorecard_core.validation.settings import ValidationSettings


@dataclass(frozen=True)
class GateFigures:
    """``calibration_ratio`` is observed over predicted bads in the holdout, ``score_psi`` holdout against training.

    ``most_shifted`` are the characteristics whose mix has moved most, each with its PSI. A figure that the holdout is
    too small to give is NaN.
    """

    train_gini: float
    holdout_gini: float
    calibration_ratio: float
    calibration_p: float
    score_psi: float
    policy_checks: tuple[Check, ...]
    score_psi_p: float = math.nan
    most_shifted: tuple[tuple[str, float], ...] = ()


def gate_figures(card: Card, sample: Sample, validation: ValidationSettings | None = None) -> GateFigures:
    """Measure a completed card on the sample's training loans and holdout."""
    book = Scored.of(card, sample.book)
    return figures_between(book.where(sample.in_train), book.where(sample.in_holdout), validation)


def figures_between(train: Scored, holdout: Scored, validation: ValidationSettings | None) -> GateFigures:
    level, (shift, shift_p) = level_test(holdout, train.bads), score_shift(train, holdout)
    checks = policy_checks(train, (validation or ValidationSettings()).policy)
    ginis, shifted = (train.ranking.gini, holdout.ranking.gini), _most_shifted(train, holdout)
    return GateFigures(*ginis, level.ratio, level.p_value, shift, checks, shift_p, shifted)


def _most_shifted(train: Scored, holdout: Scored) -> tuple[tuple[str, float], ...]:
    """Up to three, and none with under a fifth of the first's PSI."""
    shifts = [
        (each.name, psi(*(loans.evidence(loans.codes[each.name], len(each.bins)) for loans in (train, holdout))))
        for each in train.card.characteristics
    ]
    ranked = sorted((each for each in shifts if each[1] > 0), key=lambda each: -each[1])
    return tuple(each for each in ranked[:3] if each[1] >= ranked[0][1] / 5)


def score_shift(train: Scored, holdout: Scored) -> tuple[float, float]:
    """The PSI of the score bands from training to holdout, and its p-value."""
    size = len(score_bands(train.card).cuts) + 1
    counts = [loans.evidence(loans.bands, size) for loans in (train, holdout)]
    return psi(*counts), psi_p_value(*counts)
