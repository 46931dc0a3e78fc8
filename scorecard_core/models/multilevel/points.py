"""A model with random intercepts as an ordinary card: the characteristics, and group points for each grouping."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from scorecard_core.card import Card, Selection
from scorecard_core.fitting import CardSettings, Effect, card_from_effects
from scorecard_core.fitting.outcomes import read_outcomes
from scorecard_core.fitting.rare_categories import without_rare
from scorecard_core.models.arrays import Floats
from scorecard_core.models.multilevel.structure import Level, Structure, log_odds_of


def as_card(
    base: Card,
    structure: Structure,
    coefficients: Mapping[str, float],
    intercepts: Sequence[tuple[Level, Floats]],
    rows: tuple[pd.DataFrame, Floats, Floats],
) -> Card:
    """A group's points hold its random intercept and what its group-level variables explain. Rare ones share theirs."""
    effects = []
    for each in structure.characteristics:
        term = log_odds_of(each, base.scaling.factor)
        if (coefficient := coefficients.get(term.source, 0.0)) > 0:
            on_woe = None if each.coefficient is None else each.coefficient * coefficient
            effects.append(Effect(each.name, each.axes, coefficient * term.table, each.source, each.reason, on_woe))
    kept = {effect.name for effect in effects}
    for level, random in intercepts:
        explained = sum(coefficients.get(mean.source, 0.0) * mean.table for mean in level.means.values())
        name = f"{level.name} group" if level.name in kept else level.name
        effects.append(Effect(name, level.grouping.axes, random[:, 0] + explained))
    dropped = {each.name for each in base.characteristics} - kept
    selections = _selections(base.verdicts, dropped, structure.levels)
    card = card_from_effects(effects, *rows, scaling=base.scaling, method="multilevel", verdicts=selections)
    outcomes, by_rows = read_outcomes(*rows), CardSettings(weights="sampling")
    characteristics = (
        each if each.name in kept else without_rare(each, rows[0], outcomes, by_rows, card.scaling)
        for each in card.characteristics
    )
    return card.replace(characteristics=tuple(characteristics))


def _selections(earlier: Sequence[Selection], dropped: set[str], levels: Sequence[Level]) -> list[Selection]:
    selections = {each.variable: each for each in earlier}
    for name in dropped & set(selections):
        selections[name] = replace(
            selections[name], kept=False, reason="Adds nothing beside the group points.", chance=False
        )
    for level in levels:
        for column in level.grouping.columns:
            selection = selections.get(column, Selection(column, False, ""))
            if not selection.kept:
                selections[column] = replace(
                    selection, kept=True, reason=f"Places applicants in the groups '{level.name}'."
                )
    return list(selections.values())
