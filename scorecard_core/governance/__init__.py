"""When a challenger may replace the champion."""

from scorecard_core.governance.settings import PromotionSettings

__all__ = ["PromotionSettings"]
