"""Is the card good, and where should its cut-off be?"""

from scorecard_core.validation.settings import CutoffSettings, ValidationSettings

__all__ = ["CutoffSettings", "ValidationSettings"]
