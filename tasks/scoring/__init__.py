"""Putting a card to work: scoring a batch of applicants, exporting the card, comparing two."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports
from tasks.project.sections.scoring import ScoringSettings

if TYPE_CHECKING:
    from tasks.scoring.batch_job import Order, score_order
    from tasks.scoring.card_choice import choose_card

__all__ = ["Order", "ScoringSettings", "choose_card", "score_order"]
__getattr__ = exports(__name__)
