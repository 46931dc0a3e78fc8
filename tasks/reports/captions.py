"""How page and workbook say whose a figure is."""

from collections.abc import Collection, Sequence
from itertools import groupby

import pandas as pd

from scorecard_core.basis import Basis
from scorecard_core.record import RunRecord
from tasks.reports.briefing import card_name, champion_name
from tasks.reports.formats import is_count

_SEEN = {"none": "out of sample", "some": "partly in sample", "all": "in sample"}


def caption(record: RunRecord, bases: Sequence[Basis]) -> str:
    """Such as: Version 4. Holdout (2024-10 to 2024-11): 2,000, 198 bad, out of sample."""
    cards_of: dict[str, list[str]] = {}
    for basis in bases:
        cards_of.setdefault(_loans(record, basis), []).append(_whose(record, basis))
    said = []
    for cards, own in groupby(cards_of, key=lambda loans: tuple(filter(None, cards_of[loans]))):
        named = " and ".join([*cards[:1], *(each[0].lower() + each[1:] for each in cards[1:])])
        said += [f"{named}."] if named else []
        said += own
    return " ".join(said)


def _whose(record: RunRecord, basis: Basis) -> str:
    card, champion = card_name(record), champion_name(record)
    return {
        "card": card,
        "validation_fit": f"The validation fit of {card.lower()}",
        "cross_fits": f"{card} (refitted without each loan that it scores)",
        "champion": champion,
        "both": f"{card} and {champion.lower()}",
        "each_version": "The version that decided each",
        "other_model": "Other fits",
        "no_card": "",
    }[basis.card]


def _loans(record: RunRecord, basis: Basis) -> str:
    facts = [f"{basis.count:,}" + ("" if basis.bads is None else f" ({basis.bads:,} bad)")]
    card = record.card if basis.card == "card" or record.kind == "monitor" else record.champion
    if basis.seen == "none" and basis.card in ("card", "champion") and card and card.imported:
        facts.append("out of sample unless the imported points were fitted to them")
    elif basis.seen:
        facts.append(_SEEN[basis.seen])
    if basis.weighted:
        facts.append("weighted")
    return f"{basis.population}{f', {basis.period}' if basis.period else ''}: {', '.join(facts)}."


def with_weights_named(table: pd.DataFrame, bases: Sequence[Basis], drawn: Collection[str] = ()) -> pd.DataFrame:
    """Sums of weights are never headed as loans. Beside plain counts, it is the bad rate that says it is weighted."""
    if not bases or not bases[0].weighted:
        return table
    if "weighted_loans" in table:
        names = {"bad_rate": "weighted_bad_rate"}
        if bases[-1].weighted and "holdout_bads" in table:
            names["holdout_bads"] = "weighted_holdout_bads"
        return table.rename(columns=names)
    if "thin" in table or "age" in table or "score_psi" in table:  # Monitoring counts these as they are.
        return table
    return table.rename(columns={name: f"weighted_{name}" for name in table if is_count(name) and name not in drawn})
