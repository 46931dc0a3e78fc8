"""Scoring a batch of applicants."""

from tasks.scoring.settings import ScoringSettings

__all__ = ["ScoringSettings"]
