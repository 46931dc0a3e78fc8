"""A card's own limits: the applications and accounts that it was not built for, which it refers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from scorecard_core.card import Card, Rule
from scorecard_core.card.blanks import RARE
from scorecard_core.card.formula import Formula
from scorecard_core.card.values import category_of, holds_any, number_of, number_text
from scorecard_core.definitions import Delinquency, EventDate, Flag
from scorecard_core.errors import DataError, SettingsError
from scorecard_core.loans import Loans, Sample
from tasks.project import Project
from tasks.retraining.strategy import compiled_condition
from tasks.warehouse.sampling.catalogue import Catalogue, usable_columns
from tasks.warehouse.storage.columns import standing_columns
from tasks.warehouse.storage.connection import reading
from tasks.warehouse.storage.parts import parts_as_of

LATE, CLOSED, EXCLUDED = "scope.late", "scope.closed", "scope.excluded."
_OUTSIDE = "Outside the card's scope"


@dataclass(frozen=True)
class Exclusion:
    """Loans that the sample leaves out, by a condition on a ``column`` at observation."""

    key: str
    column: str
    condition: str
    reason: str


def with_scope(project: Project, sample: Sample, card: Card) -> Card:
    """A card that has its formulas, with a rule for each exclusion that a batch can show, and one for blanks."""
    if project.card.edition == 1 or card.imported:  # A lender's own card goes on deciding as it did.
        return card
    others = (rule for rule in card.strategy.scope if not rule.when.name.startswith((LATE, CLOSED, EXCLUDED)))
    card = card.replace(strategy=replace(card.strategy, scope=tuple(others)))
    rules = []
    if found := list(exclusions(project, sample)):
        with reading(project) as connection:
            catalogue = Catalogue.of(connection, project, parts_as_of(connection, project, sample.as_of))
        for each in found:
            if when := _condition(catalogue, sample, card, each):
                rules.append(Rule(when, "refer", f"{_OUTSIDE}: {each.reason}"))
    card = card.replace(strategy=replace(card.strategy, scope=(*rules, *card.strategy.scope)))
    return card.judging_blanks(sample.train.columns, sample.train.weight)


def exclusions(project: Project, sample: Sample) -> Iterator[Exclusion]:
    """What the project leaves out of a sample for the state that a loan is in when it is observed."""
    outcome, kinds = project.outcome, usable_columns(project, sample.as_of)
    statuses = set(sample.book.facts["status"].unique())

    def holding(column: str, values: Iterable[object]) -> str:
        return f"{_quoted(column)} IN ({', '.join(_spellings(sample.book, column, kinds.get(column), values))})"

    if outcome.closed and "already_closed" in statuses:
        closed = f"{_quoted(outcome.closed)} IS NOT NULL"
        closed = holding(outcome.closed, outcome.closed_values) if outcome.closed_values else closed
        yield Exclusion(CLOSED, outcome.closed, closed, "the account is closed")
    if isinstance(outcome, Delinquency):
        late = f"{_quoted(outcome.column)} >= {number_text(outcome.excluded_from)}"
        yield Exclusion(LATE, outcome.column, late, "the account is already in arrears")
    elif isinstance(outcome, Flag | EventDate) and "already_late" in statuses:
        bad = (
            holding(outcome.column, outcome.bad)
            if isinstance(outcome, Flag)
            else f"{_quoted(outcome.column)} IS NOT NULL"
        )
        yield Exclusion(LATE, outcome.column, bad, "the account is already in default")
    for column, values in project.sample.exclude.items():
        label = project.features.labels.get(column)
        yield Exclusion(f"{EXCLUDED}{column}", column, holding(column, values), (label and label.name) or column)


def _condition(catalogue: Catalogue, sample: Sample, card: Card, exclusion: Exclusion) -> Formula | None:
    """None if a batch need not have its columns, or if they were filled in later, and so hold for training loans."""
    project = catalogue.project
    try:
        when = compiled_condition(catalogue, exclusion.key, exclusion.condition)
        holds = when.values(sample.book.columns).to_numpy() == 1
    except (SettingsError, DataError):
        return None
    if np.mean(holds[sample.in_train]) > RARE:
        return None
    shows_standing = holds.any() and exclusion.key in (LATE, CLOSED) and standing_columns(project)
    lacking = sample.applicants.lacking if sample.applicants else frozenset()
    for name in when.inputs.keys() - set(card.source_columns):
        if name in lacking or not (shows_standing or _could_be_on_a_card(project, sample, name)):
            return None
    return when


def _could_be_on_a_card(project: Project, sample: Sample, name: str) -> bool:
    """Then every batch must be ready to bring it. A mark such as that of fraud, set later, is constant in training."""
    if name not in sample.features or name in project.card.bar:
        return False
    return project.features.include is not None or sample.train.columns[name].nunique() > 1


def _spellings(book: Loans, column: str, kind: str | None, values: Iterable[object]) -> list[str]:
    """The values in SQL. A sample matches them in any case, so each stands also as the data spells it."""
    values = list(values)
    if kind == "number":
        return [number_text(number) for number in map(number_of, values) if number is not None]
    if column in book.columns:
        held = book.columns[column].drop_duplicates()
        values += held[holds_any(held, values)].tolist()
    spelt = filter(None, dict.fromkeys(map(category_of, values)))
    return ["'" + text.replace("'", "''") + "'" for text in spelt]


def _quoted(column: str) -> str:
    return '"' + column.replace('"', '""') + '"'
