"""A table's names and categories, in the warehouse's spelling."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from scorecard_core.card import Axis, Card, Characteristic, NumberAxis, TextAxis
from scorecard_core.card.formula import READS, Formula, Node, nodes_of
from scorecard_core.card.strategy import Rule
from scorecard_core.card.values import as_categories, as_numbers, number_of
from scorecard_core.errors import DataError, SettingsError, suggestion
from tasks.project import Project
from tasks.reading import match_names


def other_names(project: Project, columns: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """These columns by their names in the source, and by their labels."""
    known = set(columns)
    sources = {source: column for source, column in project.data.rename.items() if column in known}
    labels = {label.name: column for column, label in project.features.labels.items() if label.name and column in known}
    return sources, labels


def column_for(project: Project, name: str, columns: Iterable[str]) -> str | None:
    """By its own name or one of its others, whatever the case and separators."""
    known = {column: column for column in columns}
    for names in (known, *other_names(project, known)):
        if found := match_names([name], names).get(name):
            return names[found]
    return None


def with_project_names(project: Project, card: Card, columns: Iterable[str]) -> tuple[Card, list[str]]:
    """The card on the project's columns, and a note on those that it calls otherwise."""
    columns = list(columns)
    found = {name: column_for(project, name, columns) for name in card.variables}
    axes = (axis for each in card.characteristics for axis in each.axes if not isinstance(axis, NumberAxis | TextAxis))
    found |= {name: name if name in columns else None for axis in axes for name in axis.columns}
    if unknown := [name for name, column in found.items() if column is None]:
        own = {each.name: f" Its formula is {each.text}." for each in card.formulas}
        faults = (f"  The data has no column '{name}'.{own.get(name) or suggestion(name, columns)}" for name in unknown)
        remedy = "Rename it in the table, give a column that name under features.labels, or add it under data.derive."
        raise SettingsError("\n".join(["The card does not fit the data.", *faults, remedy]))
    names = {name: column for name, column in found.items() if column and column != name}
    if not names:
        return card, []
    characteristics = [_renamed(each, names) for each in card.characteristics]
    scope = tuple(_with_tree(rule, _reading(rule.when.root, names)) for rule in card.strategy.scope)
    said = f"Read as the project's columns: {', '.join(f'{name} as {column}' for name, column in names.items())}."
    return card.replace(characteristics=characteristics, strategy=replace(card.strategy, scope=scope)), [said]


def _renamed(each: Characteristic, names: Mapping[str, str]) -> Characteristic:
    def axis_on(axis: Axis) -> Axis:
        if isinstance(axis, NumberAxis | TextAxis):
            return replace(axis, column=names.get(axis.column, axis.column))
        return axis

    terms = tuple(  # The table's own name goes on being shown, and given as a reason.
        replace(term, column=names[term.column], name=term.title) if term.column in names else term
        for term in map(each.term, each.variables)
        if term.column in names or term in each.terms
    )
    return replace(each, name=names.get(each.name, each.name), axes=tuple(map(axis_on, each.axes)), terms=terms)


def _reading(node: Node, names: Mapping[str, str]) -> Node:
    if node[0] in READS:
        return [node[0], names.get(node[1], node[1])]
    return node if node[0] == "constant" else [node[0], *(_reading(each, names) for each in node[1:])]


def _with_tree(rule: Rule, tree: Node) -> Rule:
    return replace(rule, when=replace(rule.when, tree=json.dumps(tree)))


def with_scope_derived(card: Card) -> Card:
    """A limit on a derived variable works it out too, since an applicant brings only its fields."""
    formulas = {each.name: each for each in card.formulas}
    scope = tuple(
        _with_tree(rule, _worked_out(rule.when.root, formulas)) if rule.when.inputs.keys() & formulas else rule
        for rule in card.strategy.scope
    )
    return card.replace(strategy=replace(card.strategy, scope=scope))


def _worked_out(node: Node, formulas: Mapping[str, Formula]) -> Node:
    if node[0] in READS:
        return formulas[node[1]].root if node[1] in formulas else node
    return node if node[0] == "constant" else [node[0], *(_worked_out(each, formulas) for each in node[1:])]


def with_project_categories(card: Card, loans: pd.DataFrame) -> tuple[Card, list[str]]:
    """A category that the loans spell in another case, or as the same number in another way, takes their spelling."""
    axes = dict.fromkeys(axis for each in card.characteristics for axis in each.axes)
    for column in dict.fromkeys(axis.column for axis in axes if isinstance(axis, NumberAxis)):
        _require_numbers(loans[column])
    spelt = {axis.column: _spellings(axis, loans[axis.column]) for axis in axes if isinstance(axis, TextAxis)}
    spelt = {column: own for column, own in spelt.items() if own}

    def respelt(axis: Axis) -> Axis:
        if not (isinstance(axis, TextAxis) and axis.column in spelt):
            return axis
        word = partial(_in_spelling, spelt[axis.column])
        groups = tuple(tuple(map(word, group)) for group in axis.groups)
        return replace(axis, groups=groups, specials=tuple(map(word, axis.specials)))

    def listing_them(rule: Rule) -> Rule:
        tree, text = json.loads(rule.when.tree), rule.when.text
        for test in (node for node in nodes_of(tree) if node[0] == "in" and node[1][0] == "text"):
            for constant in test[2:]:
                if new := spelt.get(test[1][1], {}).get(constant[1]):
                    text, constant[1] = text.replace(f"'{constant[1]}'", f"'{new}'"), new
        return replace(rule, when=replace(rule.when, text=text, tree=json.dumps(tree)))

    characteristics = [replace(each, axes=tuple(map(respelt, each.axes))) for each in card.characteristics]
    strategy = replace(card.strategy, scope=tuple(map(listing_them, card.strategy.scope)))
    notes = [
        f"{column} is spelt as in the data: {', '.join(f'{old} as {new}' for old, new in list(own.items())[:5])}."
        for column, own in spelt.items()
    ]
    return card.replace(characteristics=characteristics, strategy=strategy), notes


def _in_spelling(spellings: Mapping[str, str], category: str) -> str:
    return spellings.get(category, category)


def _spellings(axis: TextAxis, values: pd.Series) -> dict[str, str]:
    def key(category: str) -> object:
        number = number_of(category)
        return " ".join(category.casefold().split()) if number is None else number

    held = {each for each in as_categories(values)[1] if each is not None}
    spare: dict[object, list[str]] = {}
    for category in held - axis.places.keys():
        spare.setdefault(key(category), []).append(category)
    absent = [each for each in axis.categories if each not in held]
    keys = list(map(key, absent))
    return {
        each: spare[own][0]
        for each, own in zip(absent, keys, strict=True)
        if len(spare.get(own, ())) == 1 and keys.count(own) == 1
    }


def _require_numbers(values: pd.Series) -> None:
    try:
        as_numbers(values)
    except DataError:
        raise DataError(
            f"The card reads {values.name} as a number, but the warehouse holds other text in it. List its categories "
            "in the table, or make numbers of them with data.recode."
        ) from None
