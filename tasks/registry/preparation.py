"""A version's preparation against the project file's. The version keeps its own; this says where the two differ."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from scorecard_core.card import Card, DefinitionOfBad
from scorecard_core.card.schema import Schema
from scorecard_core.errors import ScorecardError
from tasks.project import Project
from tasks.registry.changes import read_history
from tasks.registry.versions import Version, all_versions, card_path, get_version
from tasks.warehouse.sampling.aggregates import sql_of
from tasks.warehouse.sampling.catalogue import catalogue_of
from tasks.warehouse.sampling.preparing import definition_of, with_feed, with_formulas
from tasks.warehouse.storage.connection import at_a_glance


def listed(keys: Sequence[str]) -> str:
    return keys[0] if len(keys) == 1 else f"{', '.join(keys[:-1])} and {keys[-1]}"


def feed_changes(before: Card, after: Card) -> tuple[str, ...]:
    """The project file's keys behind a difference in how the cards' fields are named and coded."""
    return _differing(_feed(before), _feed(after))


def formula_changes(before: Card, after: Card) -> tuple[str, ...]:
    """Those behind a difference in how their variables are worked out."""
    return _differing(_formulas(before), _formulas(after))


def _differing(before: dict[str, Any], after: dict[str, Any]) -> tuple[str, ...]:
    return tuple(key for key in before | after if (before.get(key) or None) != (after.get(key) or None))


def _feed(card: Card) -> dict[str, Any]:
    preparation, schema = card.preparation, card.preparation.schema or Schema()
    joined = {each.name: f"data.join.{join.table}" for join in preparation.joins for each in join.columns}
    stated: dict[str, Any] = {
        "data.rename": set(preparation.names),
        "data.missing_values": set(schema.missing_values),
        "data.not_missing": set(schema.not_missing),
        "data.keep_case": {each.name for each in schema.columns if each.keep_case},
        "data.date_formats": {each.name: each.date_format for each in schema.columns if each.date_format},
    }
    for each in schema.columns:
        if each.name in card.source_columns:
            codes = dict(zip(each.old_codes, each.new_codes, strict=True))
            stated[f"{joined.get(each.name, 'data')}.recode.{each.name}"] = codes
    return stated | {f"data.join.{join.table}.rename": set(join.names) for join in preparation.joins}


def _formulas(card: Card) -> dict[str, Any]:
    history = card.preparation.history
    formulas = (*card.formulas, *(history.formulas if history else ()))
    stated: dict[str, Any] = {f"data.derive.{each.name}": each.tree for each in formulas}
    stated["features.history"] = history and set(history.features)
    for join in card.preparation.joins:
        stated[f"data.join.{join.table}"] = (join.key, join.dated, join.summarised or set(join.columns))
        stated[f"data.join.{join.table}.dated_by"] = join.by_month
        for each in join.columns if join.summarised else ():
            stated[f"data.join.{join.table}.summarise.{each.name}"] = sql_of(each)
    return stated


def with_todays_formulas(project: Project, number: int, card: Card, as_of: int | None = None) -> Card:
    """The version's card with the project file's formulas, joins and history.

    For one of release 0.2.0 or before, the file is read as it was then: a new release is no change of the file.
    """
    then = _fitted(project, number)
    if not _is_older(then):
        return with_formulas(card, catalogue_of(project, as_of))
    today = with_formulas(card, catalogue_of(project.as_older(), as_of))
    own = {each.name: each.text for each in card.formulas}
    with suppress(ScorecardError):  # Its own formulas may have lost their fields.
        before = with_formulas(card, catalogue_of(project_of(project, then), as_of))
        if own == {each.name: each.text for each in before.formulas} and not formula_changes(before, today):
            return card
    return today


def feed_warning(project: Project, number: int, card: Card) -> str:
    """Of a version that reads the feed otherwise than the project file says: that, and what to do."""
    if not (keys := feed_changes(card, with_feed(card, project))):
        return ""
    said = (
        f"The project file's {listed(keys)} changed after version {number} was registered. Scored files, the MLflow "
        "model and the exports are still read without that change, and the warehouse's rows with it."
    )
    if read_history(project).champion != number:
        return said
    if held := held_with_new_feed(project, number):
        return f"{said} Version {held} has it, and waits for a person: scorecard promote {held}"
    return f"{said} The next run registers the champion with it: scorecard run"


def held_with_new_feed(project: Project, champion: int) -> int | None:
    """The version that is the champion with the feed as the project file now reads it, if that waits for a person."""

    def is_behind(number: int) -> bool:
        card = Card.load(card_path(project, number))
        return bool(feed_changes(card, with_feed(card, project)))

    followers = (each for each in reversed(all_versions(project)) if each.recipe.reprepared and each.failed_gates)
    held = (each.number for each in followers if each.recipe.champion == champion and not is_behind(each.number))
    return next((number for number in held if is_behind(champion)), None)


def formula_note(project: Project, number: int, card: Card) -> str:
    """Of a version that works a variable out otherwise than the project file says. It takes the warehouse to tell."""
    if not (card.formulas or card.preparation.built_columns or project.data.derive or project.data.join):
        return ""
    today = at_a_glance(project, partial(with_todays_formulas, number=number, card=card))
    if today is None or not (keys := formula_changes(card, today)):
        return ""
    return f"The project file's {listed(keys)} changed after version {number} was registered, which keeps its own."


def strategy_note(project: Project, number: int, card: Card) -> str:
    """Of a version whose rules, refer band or cut-offs by segment are not those of the project file."""
    if project.strategy.states(card.strategy):
        return ""
    own = "; ".join(card.strategy.policy.in_words().values()) or "the cut-off alone"
    return (
        f"The project file's strategy is not what is live. Version {number} decides by: {own}. To see what the "
        "file's would do: scorecard cutoff --dry-run"
    )


def definition_note(project: Project, number: int, card: Card) -> str:
    changes = definition_of(project).changes_from(definition_behind(project, number, card))
    return f"The definition of bad has changed since version {number} was built: {listed(changes)}." if changes else ""


def outcome_recoded(project: Project, number: int) -> list[str]:
    """The keys that give a column of the outcome other codes than this version was built with."""
    then, now = _fitted(project, number).recipe.settings["data"].get("recode", {}), project.data.recode
    return [f"data.recode.{name}" for name in project.outcome.columns.values() if then.get(name) != now.get(name)]


def made_whole(project: Project, number: int, card: Card) -> Card:
    """Releases up to 0.2.0 kept a version's names, joins, history and reason method in its settings alone."""
    if card.definition is not None:
        return card
    then = project_of(project, _fitted(project, number))
    if (then.data.join or then.features.history) and (catalogue := at_a_glance(then, catalogue_of)):
        card = card.replace(preparation=with_formulas(card, catalogue).preparation)
    reason_method = get_version(project, number).recipe.settings["scoring"]["reason_method"]
    return with_feed(card, then).replace(strategy=replace(card.strategy, reason_method=reason_method))


def definition_behind(project: Project, number: int, card: Card) -> DefinitionOfBad:
    return card.definition or definition_of(project_of(project, _fitted(project, number)))


def _fitted(project: Project, number: int) -> Version:
    """The version whose points these are."""
    version = get_version(project, number)
    while version.recipe.recut and version.recipe.champion:
        version = get_version(project, version.recipe.champion)
    return version


# A version's settings hold every key of its release. One that they lack is set as things were before there was one.
_BEFORE_THE_KEY: dict[str, dict[str, object]] = {
    "outcome": {"once_bad": True},
    "card": {"false_entries": None, "weights": "loans", "edition": 1},
}


def project_of(project: Project, version: Version) -> Project:
    """The project as it was when this version was made."""
    settings = version.recipe.settings
    older = {section: keys | settings[section] for section, keys in _BEFORE_THE_KEY.items()}
    then = Project.at(settings | older, project.file, project.workspace.root)
    return then.as_older() if _is_older(version) else then


def _is_older(version: Version) -> bool:
    return version.recipe.release in ("0.1.0", "0.2.0")
