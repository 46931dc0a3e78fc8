"""The lender's strategy on its way into a card: from the project file, or from the champion before."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

from scorecard_core.card import Card, Rule, SegmentCutoff, Strategy
from scorecard_core.card.formula import COMPARISONS, Formula, nodes_of
from scorecard_core.card.values import category_of
from scorecard_core.errors import SettingsError
from scorecard_core.governance import Champion
from tasks.project import Project
from tasks.warehouse.sampling.catalogue import Catalogue, catalogue_of, usable_columns
from tasks.warehouse.sampling.preparing import with_columns_of_today
from tasks.warehouse.storage.columns import later_columns
from tasks.warehouse.storage.ledger import stored_schema
from tasks.warehouse.storage.origins import Origins
from tasks.warehouse.storage.parts import kinds_of

_MOST_UNTYPED = 5
_TRUTH = dict.fromkeys(("y", "yes", "t", "1"), "True") | dict.fromkeys(("n", "no", "f", "0"), "False")


def project_strategy(project: Project, as_of: int | None) -> Strategy:
    """The project file's rules, refer band and cut-offs by segment, on the columns of that month."""
    stated = project.strategy
    if not (stated.rules or stated.cutoffs):
        return Strategy(refer_band=stated.refer_band)
    catalogue, delivered = catalogue_of(project, as_of), usable_columns(project, as_of)

    def compiled(key: str, text: str) -> Formula:
        condition = compiled_condition(catalogue, key, text)
        _check(catalogue, delivered, condition)
        return condition

    rules = (
        Rule(compiled(f"strategy.rules.{place}.when", each.when), each.decision, each.reason)
        for place, each in enumerate(stated.rules)
    )
    cutoffs = (
        SegmentCutoff(compiled(f"strategy.cutoffs.{place}.when", each.when), each.add)
        for place, each in enumerate(stated.cutoffs)
    )
    return Strategy(rules=tuple(rules), refer_band=stated.refer_band, cutoffs=tuple(cutoffs))


def successors_strategy(project: Project, champion: Champion | None, as_of: int | None) -> Strategy:
    """The champion's. With no champion, or if the data no longer has what that reads, it is the project file's."""
    if champion is None:
        return project_strategy(project, as_of)
    policy = champion.card.strategy.policy
    if not policy.conditions:
        return policy
    delivered = usable_columns(project, as_of)
    readable = all(each.can_read(name, delivered.get(name)) for each in policy.conditions for name in each.inputs)
    return policy if readable else project_strategy(project, as_of)


def with_project_strategy(project: Project, card: Card, as_of: int | None) -> Card:
    """The card under the project file's strategy. Only the columns that are new to it are prepared as of today."""
    return with_strategy(project, card, project_strategy(project, as_of), as_of)


def with_strategy(project: Project, card: Card, policy: Strategy, as_of: int | None) -> Card:
    if policy.policy == card.strategy.policy:
        return card
    return with_columns_of_today(card.replace(strategy=card.strategy.under(policy)), project, as_of)


def with_todays_conditions(project: Project, card: Card, as_of: int | None) -> Card:
    """The card with its own rules, read by the formulas that the project file has today."""
    catalogue, own = catalogue_of(project, as_of), card.strategy
    rules = (replace(each, when=compiled_condition(catalogue, each.when.name, each.when.text)) for each in own.rules)
    cutoffs = (
        replace(each, when=compiled_condition(catalogue, each.when.name, each.when.text)) for each in own.cutoffs
    )
    return with_strategy(project, card, replace(own, rules=tuple(rules), cutoffs=tuple(cutoffs)), as_of)


def compiled_condition(catalogue: Catalogue, key: str, text: str) -> Formula:
    """A rule keeps out the very people who fill its column, so in a book of loans that may be empty throughout.

    Such a column has no type yet, and takes the first with which the condition can be read.
    """
    from scorecard_core.deriving.expressions import condition
    from scorecard_core.deriving.parsing import names_in

    project, origins = catalogue.project, Origins(catalogue.project, catalogue.built)
    kinds = kinds_of(catalogue.parts) | catalogue.further
    read = {each.casefold() for name in names_in(text) for each in (name, *origins.sources(name))}
    untyped = [name for name, kind in kinds.items() if kind == "empty" and name.casefold() in read]
    faults = []
    for guess in product(("text", "number", "date"), repeat=min(len(untyped), _MOST_UNTYPED)):
        typed = kinds | dict.fromkeys(untyped, "number") | dict(zip(untyped, guess, strict=False))
        try:
            return condition(key, text, project.data.derive, typed, origins.codes)
        except SettingsError as fault:
            faults.append(fault)
    raise faults[0]


def _check(catalogue: Catalogue, delivered: Mapping[str, str], condition: Formula) -> None:
    project, key = catalogue.project, condition.name
    if not condition.inputs:
        raise SettingsError(f"{key}: it reads no column. Text goes in single quotes, and a column's name in none.")
    origins, later = Origins(project, catalogue.built), set(map(str.casefold, later_columns(project)))
    for name in condition.inputs:
        if later & {each.casefold() for each in (name, *origins.sources(name))}:
            raise SettingsError(f"{key}: '{name}' tells what became of the application, so no rule can read it.")
        if name not in delivered:
            raise SettingsError(f"{key}: the newest delivery has no column '{name}'. Restore it, or change the rule.")
    for column, value in _text_tests(condition):
        if (meant := _spelling(project, column, value)) != value:
            written = "a gap" if meant is None else f"'{meant}'"
            raise SettingsError(f"{key}: the data spells '{value}' as {written}. Write it so.")


def _text_tests(condition: Formula) -> Iterator[tuple[str, str]]:
    """Each text column with the values that the condition's own words hold it against."""
    for operation, *operands in nodes_of(condition.root):
        if operation == "in" or operation in COMPARISONS:
            sides = (side for each in operands for side in (each[1:] if each[0] == "coalesce" else [each]))
            columns = [each[1] for each in sides if each[0] == "text"]
            values = [each[1] for each in operands if each[0] == "constant" and f"'{each[1]}'" in condition.text]
            yield from product(columns, values)


def _spelling(project: Project, column: str, value: str) -> str | None:
    """As the warehouse would hold this value. A rule on another spelling stops nobody, and booked loans hide that."""
    held = {each for table in project.tables for each in _categories(table, column)}
    codes = {
        str(old).casefold(): category_of(new)
        for table in project.tables
        for old, new in table.data.recode.get(column, {}).items()
    }
    if value in held or value in codes.values():
        return value
    if value.casefold() in codes:
        return codes[value.casefold()]
    if held and held <= set(_TRUTH.values()):
        return _TRUTH.get(value.casefold(), value)
    return min((each for each in held if each.casefold() == value.casefold()), default=value)


def _categories(table: Project, column: str) -> tuple[str, ...]:
    return next((each.categories for each in stored_schema(table).columns if each.name == column), ())
