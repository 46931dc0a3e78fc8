"""What changes when a lender's own card has served: it has a scale of its own, and may have left scores behind."""

from collections.abc import Iterator

from scorecard_core.card import Card
from scorecard_core.findings import Check
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.loans import Sample


def score_range(card: Card) -> tuple[float, float]:
    """The lowest and highest score that it can give. Of a score alone, the range that its loans make plausible."""
    if card.points.is_score_alone and card.baseline.ranges:
        return card.baseline.ranges[0].low, card.baseline.ranges[0].high
    return card.points.score_range


def is_on_its_scale(score: float, card: Card, champion: Champion, sample: Sample) -> bool:
    """Whether the project's fixed cut-off is meant for this card, and not for one on another scale."""
    if card.imported:
        lowest, highest = score_range(card)
        return lowest <= score <= highest
    return not champion.card.imported and all(each.cutoff != score for each in sample.imports)


def recorded_score_hold(card: Card, sample: Sample, champion: Champion | None, policy: Policy) -> Iterator[Check]:
    """Such a column ends with the card that fills it. Naming it vouches for it, as does a person's promotion."""
    recorded = {column for each in sample.imports if each.imported for column in each.imported.score_columns}
    used = {*card.variables, *card.scored_columns}
    vouched = set(policy.chosen)
    if champion and not champion.card.imported:
        vouched |= {*champion.card.variables, *champion.card.scored_columns}
    if not card.imported and (columns := sorted(recorded & used - vouched)):
        detail = (
            f"The card uses {', '.join(columns)}, the score of the imported card that it would replace. Add that to "
            "features.exclude. If it will go on being delivered, as a bureau's score is, name it in card.force."
        )
        yield Check("Recorded score", "warn", detail, id="recorded_score")
