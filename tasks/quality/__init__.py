"""The data gate: Great Expectations suites that every delivery must pass before it is loaded."""

from tasks.quality.settings import QualitySettings

__all__ = ["QualitySettings"]
