"""Outcomes: which loans are good, bad or not yet known, and which of them train and judge a card."""

from typing import TYPE_CHECKING

from scorecard_core.definitions import Delinquency, EventDate, Flag, Outcome, Surplus
from scorecard_core.lazy import exports
from scorecard_core.outcomes.settings import HoldoutSettings, SampleSettings

if TYPE_CHECKING:
    from scorecard_core.outcomes.labels import label_loans
    from scorecard_core.outcomes.sampling import split_loans, waterfall
    from scorecard_core.outcomes.tables import describe_outcomes

__all__ = [
    "Delinquency",
    "EventDate",
    "Flag",
    "HoldoutSettings",
    "Outcome",
    "SampleSettings",
    "Surplus",
    "describe_outcomes",
    "label_loans",
    "split_loans",
    "waterfall",
]
__getattr__ = exports(__name__)
