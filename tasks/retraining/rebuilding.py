"""Building a version again from its recorded deliveries, settings and seed."""

from dataclasses import replace

from scorecard_core.card import Card
from scorecard_core.errors import DataError
from scorecard_core.governance import Champion
from scorecard_core.governance.recalibrating import recalibrated_points
from scorecard_core.months import parse_month
from scorecard_core.validation.completion import with_cutoff, with_grades
from tasks.project import Project
from tasks.registry import stored_card
from tasks.registry.versions import get_version
from tasks.retraining.challenger import finish_fit
from tasks.retraining.pipeline import fit_challenger
from tasks.warehouse import list_erasures, read_sample, trained_on
from tasks.warehouse.storage.model_lineage import training_of

# A recipe holds every key of its release. One that it lacks must be set as things were before there was such a key.
_BEFORE_THE_KEY: dict[str, dict[str, object]] = {
    "outcome": {"once_bad": True},
    "card": {"false_entries": None, "weights": "loans"},
}


def rebuild(project: Project, version: int) -> Card:
    """The card that the version's recipe gives today. The project file serves only to find the workspace."""
    recipe, (_, stored) = get_version(project, version).recipe, stored_card(project, version)
    for erasure in (each for each in list_erasures(project) if version in each["versions"]):
        raise DataError(
            f"Version {version} cannot be rebuilt: loans of its sample were erased on {erasure['time'][:10]}."
        )
    older = {section: keys | recipe.settings[section] for section, keys in _BEFORE_THE_KEY.items()}
    then = Project.at(recipe.settings | older, project.file, project.workspace.root)
    parent = stored_card(project, recipe.champion)[1] if recipe.champion else None
    month = parse_month(recipe.as_of) if recipe.as_of else None
    sample = read_sample(then, month, tuple(recipe.deliveries), also=parent.columns if parent else (), lean=True)
    if sample.fingerprint != recipe.fingerprint:
        raise DataError(f"The warehouse no longer holds the data of version {version}. Restore it from a backup.")
    loans = sample.book if recipe.recut else sample.train
    if recipe.recut and parent:
        card = parent
    elif recipe.recalibrated and recipe.champion and parent:
        trained = trained_on(project, recipe.champion, sample.book)
        champion = Champion(
            recipe.champion, parent, trained, training=training_of(project, recipe.champion, sample.book)
        )
        card = with_grades(recalibrated_points(champion, sample), loans, then.validation)
    else:
        fit = finish_fit(then, sample, None, fit_challenger(then, sample, None if recipe.fresh else parent))
        card, loans = fit.card, sample.trained_as(fit.training).train
    # A successor's cut-off is a decision on the record, and how files are read a record of that day's deliveries.
    if parent and stored.cutoff is not None:
        card = with_cutoff(card, loans, stored.cutoff)
    if parent and stored.grades == parent.grades:
        card = replace(card, grades=parent.grades)
    if not any(each.terms for each in stored.characteristics):  # Release 0.1.0 kept none.
        card = replace(card, characteristics=tuple(replace(each, terms=()) for each in card.characteristics))
    return replace(card, reading=stored.reading)
