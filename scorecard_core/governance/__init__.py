"""When a challenger may replace the champion, and the record of every change."""

from typing import TYPE_CHECKING

from scorecard_core.governance.history import Change, History
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from scorecard_core.governance.champion import Champion, Policy
    from scorecard_core.governance.decision import Decision, decide
    from scorecard_core.governance.recalibrating import recalibration
    from scorecard_core.governance.sample_size import require_enough

__all__ = [
    "Champion",
    "Change",
    "Decision",
    "History",
    "Policy",
    "PromotionSettings",
    "decide",
    "recalibration",
    "require_enough",
]
__getattr__ = exports(__name__)
