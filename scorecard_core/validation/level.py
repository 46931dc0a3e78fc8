"""The level of risk: observed against predicted bads, and whether it has moved."""

import math

import numpy as np

from scorecard_core.metrics import CalibrationTest, calibration_test
from scorecard_core.validation.scored import Scored

SIGNIFICANCE = 0.01


def level_test(loans: Scored, training_bads: int) -> CalibrationTest:
    """Observed against predicted bads on new loans, allowing for the error in the card's own level."""
    return calibration_test(loans.bad, loans.pds, loans.weight, training_bads=training_bads or np.inf)


def level_error(ratio: float) -> float:
    """By how much the larger of observed and predicted bads exceeds the smaller."""
    return max(ratio, 1 / ratio) - 1 if ratio else math.inf


def has_moved(ratio: float, p_value: float, significance: float = SIGNIFICANCE, by: float = 0.0) -> bool:
    """The level has moved when chance cannot explain the gap. To be acted on, it may have to move ``by`` so much."""
    return p_value <= significance and level_error(ratio) >= by
