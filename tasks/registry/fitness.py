"""Whether a card may still serve: its columns must be allowed, delivered, and of the type that it learned."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from scorecard_core.card import Card
from scorecard_core.card.axes import kinds_read
from tasks.project import Project
from tasks.warehouse.sampling.catalogue import usable_columns
from tasks.warehouse.storage.columns import barred_sources, later_columns
from tasks.warehouse.storage.connection import at_a_glance
from tasks.warehouse.storage.origins import Origins


@dataclass(frozen=True)
class Fitness:
    """``fault`` is a sentence, and empty for a card that is fit."""

    fault: str
    can_score: bool


def fitness(project: Project, card: Card, name: str, kinds: Mapping[str, str]) -> Fitness:
    """``kinds`` are the newest month's columns; with none, only the project file is heard."""
    broken = {column: why for column in card.columns if kinds and (why := _broken(card, column, kinds.get(column)))}
    exempt = card.imported.exempt if card.imported else ()
    barred = {column: why for column, why in barred_columns(project, card).items() if column not in exempt}
    faults = [f"{column}, which {why}" for column, why in (barred | broken).items()]
    return Fitness(f"{name} is unfit to serve: it uses {'; and '.join(faults)}." if faults else "", not broken)


def fault_today(project: Project, card: Card, name: str) -> str:
    kinds = at_a_glance(project, partial(usable_columns, version=card.preparation))
    return fitness(project, card, name, kinds or {}).fault


def barred_columns(project: Project, card: Card) -> dict[str, str]:
    """Those of its columns that the project keeps out of its cards, and why. A rule may read what no model may."""
    used = dict.fromkeys((*card.variables, *card.scored_columns))
    return {column: why for column in used if (why := _barred(project, card, column))}


def exempt_note(project: Project, card: Card, name: str) -> str:
    """Of an imported card that came with a protected column."""
    origins, exempt = Origins(project, card.preparation), card.imported.exempt if card.imported else ()
    if not (protected := dict.fromkeys(filter(None, map(origins.protected_source, exempt)))):
        return ""
    return (
        f"{name} gives points by the protected {', '.join(protected)}, as it did before it was imported. No challenger "
        "may, and one must still beat it. To replace it regardless: scorecard promote VERSION"
    )


def _barred(project: Project, card: Card, column: str) -> str:
    features, is_variable = project.features, column in card.variables
    if column in features.protected:
        return "is now protected"
    if source := Origins(project, card.preparation).protected_source(column):
        return f"comes from the protected {source}"
    if column in project.models.columns:  # A column that forms groups is often kept out of the features.
        return ""
    not_a_candidate = column not in (features.include or [column])
    if column in features.exclude or (is_variable and not_a_candidate):
        return "is now excluded"
    if column in later_columns(project):
        return "now tells the outcome"
    source = barred_sources(project, [column], card.preparation).get(column)
    return f"is worked out from {source}, which is now barred" if source else ""


def _broken(card: Card, column: str, kind: str | None) -> str:
    users = [each.alone for each in card.characteristics if column in each.variables]
    if kind is None:
        return "is no longer delivered"
    if column not in card.variables:
        unable = [each for each in card.expressions if column in each.inputs and not each.can_read(column, kind)]
        return f"is now {kind}, not {unable[0].inputs[column]}" if unable else ""
    if kind == "empty":
        gaps = min(
            each.counts[[k == "missing" for k in each.kinds]].sum() / max(each.counts.sum(), 1) for each in users
        )
        return "is now empty" if gaps < 0.5 else ""
    as_number = any(kinds_read(axis).get(column) == "number" for each in users for axis in each.axes)
    came_as = card.preparation.schema.kinds.get(column) if card.imported and card.preparation.schema else None
    return f"is now {kind}, not a number" if as_number and kind not in ("number", came_as) else ""
