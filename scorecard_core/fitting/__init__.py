"""Fitting a card: the joint fit, the classic logit on WoE, retraining, and inference."""

from typing import TYPE_CHECKING

from scorecard_core.fitting.settings import CardSettings
from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from scorecard_core.fitting.assembly import Effect, card_from_effects
    from scorecard_core.fitting.estimator import ScorecardClassifier
    from scorecard_core.fitting.fit import fit_card
    from scorecard_core.fitting.inference import LogitFit, card_inference, fit_logit
    from scorecard_core.fitting.retraining import recalibrate, refit_points, retrain_card

__all__ = [
    "CardSettings",
    "Effect",
    "LogitFit",
    "ScorecardClassifier",
    "card_from_effects",
    "card_inference",
    "fit_card",
    "fit_logit",
    "recalibrate",
    "refit_points",
    "retrain_card",
]
__getattr__ = exports(__name__)
