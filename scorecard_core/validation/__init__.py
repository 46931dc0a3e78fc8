"""Is the card good, and where should its cut-off be?"""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports
from scorecard_core.validation.settings import CutoffSettings, ValidationSettings

if TYPE_CHECKING:
    from scorecard_core.validation.completion import complete_card
    from scorecard_core.validation.gates import GateFigures, gate_figures
    from scorecard_core.validation.review import validate

__all__ = ["CutoffSettings", "GateFigures", "ValidationSettings", "complete_card", "gate_figures", "validate"]
__getattr__ = exports(__name__)
