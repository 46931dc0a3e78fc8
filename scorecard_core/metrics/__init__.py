"""Measures of a score: ranking power, accuracy, calibration, stability and concentration.

Throughout, `bad` is 1 for a bad loan and 0 for a good one, and `risk` is any number that is higher for riskier
loans: a PD, or minus a score. A whole-number weight gives the same estimate as repeated rows. Standard errors treat
weights as sampling weights, so weighting a sample up does not make it look more precise.
"""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from scorecard_core.metrics.accuracy import brier, log_score, spherical
    from scorecard_core.metrics.calibration import (
        CalibrationTest,
        HosmerLemeshow,
        calibration_test,
        hosmer_lemeshow,
        jeffreys_interval,
        jeffreys_test,
    )
    from scorecard_core.metrics.classification import Classification
    from scorecard_core.metrics.delong import GiniInterval, PairedDeLong, gini_interval, paired_delong
    from scorecard_core.metrics.ranking import Ranking, auc, gini, ks, partial_auc
    from scorecard_core.metrics.stability import (
        PSI_FLOOR,
        concentration_test,
        herfindahl_index,
        psi,
        psi_p_value,
        psi_terms,
    )

__all__ = [
    "PSI_FLOOR",
    "CalibrationTest",
    "Classification",
    "GiniInterval",
    "HosmerLemeshow",
    "PairedDeLong",
    "Ranking",
    "auc",
    "brier",
    "calibration_test",
    "concentration_test",
    "gini",
    "gini_interval",
    "herfindahl_index",
    "hosmer_lemeshow",
    "jeffreys_interval",
    "jeffreys_test",
    "ks",
    "log_score",
    "paired_delong",
    "partial_auc",
    "psi",
    "psi_p_value",
    "psi_terms",
    "spherical",
]
__getattr__ = exports(__name__)
