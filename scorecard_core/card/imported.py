"""What sets a lender's own card apart from one that was fitted here. Its points are never changed."""

from dataclasses import dataclass

NO_PD = "This card gives no PD: its table states no scale. Import it into a project, whose loans give it a PD curve."
NO_REASONS = "This card is known only by its score, so it has no reasons to give. Take those from its own system."


@dataclass(frozen=True)
class Imported:
    """``score_columns`` hold the scores that the lender's own system gave by this card.

    ``exempt`` are its columns that were protected, excluded or no candidates when it was imported. They bind the cards
    that are fitted here, and do not make this one unfit. A card ``has_pd`` once a scale was stated or fitted.
    """

    score_columns: tuple[str, ...] = ()
    exempt: tuple[str, ...] = ()
    has_pd: bool = True
