"""Outcomes: which loans are good, bad or not yet known, and which of them train and judge a card."""

from scorecard_core.outcomes.settings import (
    Delinquency,
    EventDate,
    Flag,
    HoldoutSettings,
    Outcome,
    SampleSettings,
    Surplus,
)

__all__ = ["Delinquency", "EventDate", "Flag", "HoldoutSettings", "Outcome", "SampleSettings", "Surplus"]
