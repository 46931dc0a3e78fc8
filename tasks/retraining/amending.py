"""Registering the champion's points again, with another cut-off or another preparation."""

from collections.abc import Sequence
from dataclasses import replace

from scorecard_core.card import Card
from tasks.project import Project
from tasks.registry.documents import now
from tasks.registry.preparation import definition_behind
from tasks.registry.versions import Recipe, Version, get_version, save_version
from tasks.retraining.month import Month
from tasks.retraining.new_version import package
from tasks.warehouse.storage.model_lineage import inherit_use


def register_amended(
    project: Project, month: Month, card: Card, recipe: Recipe, held_by: Sequence[str] = ()
) -> Version:
    """The version of this card, which is new unless it was registered before. It is not made the champion."""
    assert month.champion is not None
    parent = get_version(project, month.champion.version)
    card = card.replace(
        definition=definition_behind(project, parent.number, card),
        strategy=replace(card.strategy, reason_method=project.scoring.reason_method),
    )
    packaged = package(project, month, card)
    if packaged.is_new:
        inherit_use(project, packaged.number, parent.number, None if recipe.reprepared else month.sample)
        version = replace(
            parent,
            number=packaged.number,
            key=card.digest,
            created=now(),
            proved=packaged.proved,
            failed_gates=list(held_by),
            recipe=recipe,
        )
        save_version(project, version)
    return get_version(project, packaged.number)
