"""A card that a file holds whole."""

from scorecard_core.card import Card
from scorecard_core.card.values import number_text
from scorecard_core.importing.entries import ImportedTable


def as_it_is(card: Card, *notes: str) -> ImportedTable:
    held = []
    if card.cutoff is not None:
        held.append(f"the cut-off {number_text(card.cutoff)}")
    if card.strategy.rules:
        held.append(f"the rules {'; '.join(each.when.text for each in card.strategy.rules)}")
    if card.strategy.refer_band:
        held.append(f"a refer band of {number_text(card.strategy.refer_band)} points")
    if card.strategy.cutoffs:
        held.append("cut-offs by segment")
    return ImportedTable(card, (*notes, f"It holds {', and '.join(held)}.") if held else notes, card.has_pd)
