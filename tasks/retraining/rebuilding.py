"""Building a version again from its recorded deliveries, settings and seed."""

from dataclasses import replace

from scorecard_core.card import Card
from scorecard_core.errors import DataError
from scorecard_core.governance import Champion
from scorecard_core.governance.cutoff import graded
from scorecard_core.governance.recalibrating import recalibrated_points
from scorecard_core.months import parse_month
from scorecard_core.validation.completion import with_cutoff
from tasks.project import Project
from tasks.registry import stored_card
from tasks.registry.champions import whole_card
from tasks.registry.preparation import project_of
from tasks.registry.state import Registry
from tasks.registry.versions import get_version
from tasks.retraining.challenger import finish_fit
from tasks.retraining.imported_card import complete_imported
from tasks.retraining.lending import lending_sample
from tasks.retraining.pipeline import fit_challenger
from tasks.warehouse import list_erasures, read_sample, trained_on
from tasks.warehouse.sampling.samples import with_aliases
from tasks.warehouse.storage.model_lineage import training_of


def rebuild(project: Project, version: int) -> Card:
    """The card that the version's recipe gives today. The project file serves only to find the workspace."""
    recipe, (_, stored) = get_version(project, version).recipe, stored_card(project, version)
    for erasure in (each for each in list_erasures(project) if version in each["versions"]):
        raise DataError(
            f"Version {version} cannot be rebuilt: loans of its sample were erased on {erasure['time'][:10]}."
        )
    if recipe.reprepared and recipe.champion:
        card = rebuild(project, recipe.champion).deriving(stored.formulas)
        return _with_the_record(card, stored)
    then = project_of(project, get_version(project, version))
    parent = whole_card(project, recipe.champion)[1] if recipe.champion else None
    month = parse_month(recipe.as_of) if recipe.as_of else None
    also, preparation = (parent.columns, parent.preparation) if parent else ((), None)
    also, policy = (*also, *stored.strategy.columns), stored.strategy.policy
    if recipe.imported:
        also = (*also, *stored.columns, *stored.variables)
    if recipe.decisions_until:
        sample = lending_sample(then, month, also, preparation, recipe.deliveries, recipe.decisions_until)
    else:  # Releases up to 0.2.0 knew no applicants.
        sample = read_sample(then, month, recipe.deliveries, also=also, lean=True, version=preparation)
    parent = parent and with_aliases(parent, sample)
    if sample.fingerprint != recipe.fingerprint:
        raise DataError(f"The warehouse no longer holds the data of version {version}. Restore it from a backup.")
    if recipe.imported:  # Its points are given. All else is worked out again.
        return _with_the_record(complete_imported(then, sample, None, stored)[0].card, stored)
    loans = sample.book if recipe.recut else sample.train
    if recipe.recut and parent:
        card = parent.replace(strategy=parent.strategy.under(policy))
    elif recipe.recalibrated and recipe.champion and parent:
        trained = trained_on(project, recipe.champion, sample.book)
        training = training_of(project, recipe.champion, sample.book)
        approved = Registry.read(project).approved(recipe.champion)
        champion = Champion(recipe.champion, parent, trained, approved=approved, training=training)
        card = graded(recalibrated_points(champion, sample), sample, then.validation)
    else:
        fit = finish_fit(then, sample, None, fit_challenger(then, sample, None if recipe.fresh else parent), policy)
        card, loans = fit.card, sample.trained_as(fit.training).train
    if parent and stored.cutoff is not None:  # A successor's cut-off is a decision on the record.
        card = with_cutoff(card, loans, stored.cutoff)
    if parent and stored.grades == parent.grades:
        card = card.replace(grades=parent.grades)
    if not any(each.terms for each in stored.characteristics):  # Release 0.1.0 kept none.
        card = card.replace(characteristics=[replace(each, terms=()) for each in card.characteristics])
    if not stored.baseline.ranges:  # Nor did 0.2.0 keep these.
        card = card.replace(baseline=replace(card.baseline, ranges=()))
    return _with_the_record(card, stored)


def _with_the_record(card: Card, stored: Card) -> Card:
    """With what no fit gives: the record of that day's deliveries and project file."""
    card = card.replace(baseline=replace(card.baseline, gaps=stored.baseline.gaps))
    card = card.deriving(stored.formulas)  # A later release may spell the same formula's tree otherwise.
    strategy = replace(card.strategy.under(stored.strategy), reason_method=stored.strategy.reason_method)
    return card.replace(preparation=stored.preparation, definition=stored.definition, strategy=strategy)
