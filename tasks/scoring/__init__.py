"""Putting a card to work: scoring a batch of applicants, exporting the card, comparing two."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports
from tasks.scoring.settings import ScoringSettings

if TYPE_CHECKING:
    from tasks.scoring.choosing import choose_card
    from tasks.scoring.orders import Order, score_order

__all__ = ["Order", "ScoringSettings", "choose_card", "score_order"]
__getattr__ = exports(__name__, {"choosing": ["choose_card"], "orders": ["Order", "score_order"]})
