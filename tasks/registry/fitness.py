"""Whether a card may still serve: its columns must be allowed, delivered, and of the type that it learned."""

from collections.abc import Mapping
from dataclasses import dataclass

from scorecard_core.card import Card
from tasks.project import Project
from tasks.warehouse.storage.columns import later_columns
from tasks.warehouse.storage.connection import at_a_glance
from tasks.warehouse.storage.parts import newest_columns


@dataclass(frozen=True)
class Fitness:
    """``fault`` is a sentence, and empty for a card that is fit."""

    fault: str
    can_score: bool


def fitness(project: Project, card: Card, name: str, kinds: Mapping[str, str]) -> Fitness:
    """``kinds`` are the newest month's columns; with none, only the project file is heard."""
    broken = {column: why for column in card.columns if kinds and (why := _broken(card, column, kinds.get(column)))}
    barred = {column: why for column in card.columns if (why := _barred(project, column))}
    faults = [f"{column}, which {why}" for column, why in (barred | broken).items()]
    return Fitness(f"{name} is unfit to serve: it uses {'; and '.join(faults)}." if faults else "", not broken)


def fault_today(project: Project, card: Card, name: str) -> str:
    return fitness(project, card, name, at_a_glance(project, newest_columns) or {}).fault


def _barred(project: Project, column: str) -> str:
    features = project.features
    if column in features.protected:
        return "is now protected"
    if column in project.models.columns:  # A column that forms groups is often kept out of the features.
        return ""
    if column in (*features.exclude, *project.card.bar) or column not in (features.include or [column]):
        return "is now excluded"
    return "now tells the outcome" if column in later_columns(project) else ""


def _broken(card: Card, column: str, kind: str | None) -> str:
    users = [each for each in card.characteristics if column in each.columns]
    if kind is None:
        return "is no longer delivered"
    if kind == "empty":
        gaps = min(
            each.counts[[k == "missing" for k in each.kinds]].sum() / max(each.counts.sum(), 1) for each in users
        )
        return "is now empty" if gaps < 0.5 else ""
    as_number = any(axis.kind != "text" for each in users for axis in each.axes if column in axis.columns)
    return f"is now {kind}, not a number" if as_number and kind != "number" else ""
