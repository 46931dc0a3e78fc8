"""Building a version again from its recorded deliveries, settings and seed."""

from dataclasses import replace

from scorecard_core.card import Card
from scorecard_core.errors import DataError
from scorecard_core.governance import Champion, recalibration
from scorecard_core.months import parse_month
from tasks.project import Project
from tasks.registry import stored_card
from tasks.registry.versions import get_version
from tasks.retraining.challenger import build_card
from tasks.retraining.month import policy_of
from tasks.warehouse import read_sample, trained_on


def rebuild(project: Project, version: int) -> Card:
    """The card that the version's recipe gives today. The project file serves only to find the workspace."""
    recipe = get_version(project, version).recipe
    then = Project.at(recipe.settings, project.file, project.workspace.root)
    parent = stored_card(project, recipe.champion)[1] if recipe.champion else None
    month = parse_month(recipe.as_of) if recipe.as_of else None
    sample = read_sample(then, month, tuple(recipe.deliveries), also=parent.columns if parent else ())
    if sample.fingerprint != recipe.fingerprint:
        raise DataError(f"The warehouse no longer holds the data of version {version}. Restore it from a backup.")
    if recipe.recalibrated and recipe.champion and parent:
        champion = Champion(recipe.champion, parent, trained_on(project, recipe.champion, sample.book))
        card = recalibration(champion, sample, policy_of(then))
    else:
        card = build_card(then, sample, parent)
    # How files are read is a record of that day's deliveries, not a result of the fit.
    return replace(card, reading=stored_card(project, version)[1].reading)
