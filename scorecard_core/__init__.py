"""The statistics of credit scorecards, usable alone in a notebook."""

from typing import TYPE_CHECKING

from scorecard_core import lazy
from scorecard_core.errors import DataError, FitError, ScorecardError, SettingsError
from scorecard_core.release import __version__ as __version__

if TYPE_CHECKING:
    from scorecard_core.card import Card
    from scorecard_core.fitting import ScorecardClassifier

__all__ = ["Card", "DataError", "FitError", "ScorecardClassifier", "ScorecardError", "SettingsError"]
__getattr__ = lazy.exports(__name__)
