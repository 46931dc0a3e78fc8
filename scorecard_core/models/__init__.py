"""Models beside the ordinary card: multilevel scorecards, reject inference, benchmarks and time to event."""

from scorecard_core.models.settings import ModelsSettings

__all__ = ["ModelsSettings"]
