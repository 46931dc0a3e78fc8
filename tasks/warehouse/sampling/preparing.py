"""Writing a project's preparation into a card: what the card reads, and how that is made from the raw fields."""

from collections.abc import Sequence
from dataclasses import replace

from scorecard_core.card import Card, DefinitionOfBad, Preparation
from scorecard_core.card.preparation import AccountHistory, Join
from scorecard_core.fitting import CardSettings
from scorecard_core.loans import Sample
from tasks.project import Project
from tasks.reading.stated import names_of, read_as
from tasks.warehouse.sampling.catalogue import Catalogue, catalogue_of
from tasks.warehouse.storage.columns import sources_of
from tasks.warehouse.storage.ledger import stored_schema
from tasks.warehouse.storage.origins import Origins


def prepared_by(project: Project, card: Card, as_of: int | None) -> Card:
    """A card that was fitted on the project's sample, with the preparation and the definition of bad behind that."""
    card = with_formulas(card.replace(preparation=Preparation()), catalogue_of(project, as_of))
    return with_feed(with_types(card, project), project).replace(definition=definition_of(project))


def card_settings(project: Project, sample: Sample) -> CardSettings:
    """``project.card``, in which a joined copy of a column has that column's special values."""
    if not (project.data.join and any(each.special_values is not None for each in project.card.variables.values())):
        return project.card
    return Origins(project, catalogue_of(project, sample.as_of).built).card_settings(sample.features)


def definition_of(project: Project) -> DefinitionOfBad:
    outcome = project.outcome
    deciding = {
        name for key, name in outcome.columns.items() if outcome.kind == "surplus" or key in ("column", "closed")
    }
    used = {name.casefold() for column in deciding for name in (column, *sources_of(project, column))}
    derived = {name: text for name, text in project.data.derive.items() if name.casefold() in used}
    if derived:
        from scorecard_core.deriving.parsing import parsed

        derived = {name: parsed(text).sql("duckdb") for name, text in derived.items()}
    return DefinitionOfBad.of(outcome, derived)


def with_formulas(card: Card, catalogue: Catalogue) -> Card:
    """With the catalogue's formulas, joins and history for its variables."""
    card, data = card.deriving(list(catalogue.formulas.values())), catalogue.project.data
    features, formulas = tuple(catalogue.history.values()), tuple(catalogue.formulas.values())
    history = _used_history(
        AccountHistory(str(data.id), data.as_of or "snapshot_date", features, formulas), card.columns
    )
    joins = _used_joins(catalogue.built.joins, card.columns)
    return card.replace(preparation=replace(card.preparation, joins=joins, history=history))


def with_columns_of_today(card: Card, project: Project, as_of: int | None) -> Card:
    """A card whose strategy has changed, able to prepare what that reads. What it read before keeps its definition."""
    own, today = card.preparation, with_formulas(card, catalogue_of(project, as_of)).preparation
    joins = {join.table: join for join in own.joins}
    for join in today.joins:
        new = tuple(each for each in join.columns if each.name not in own.built_columns)
        known = joins.get(join.table, replace(join, columns=()))
        joins[join.table] = replace(known, columns=(*known.columns, *new))
    order = [join.table for join in today.joins]
    in_order = sorted(joins.values(), key=lambda join: order.index(join.table) if join.table in order else -1)
    history = own.history or today.history
    if own.history and today.history:
        features = {each.name: each for each in (*today.history.features, *own.history.features)}
        formulas = {each.name: each for each in (*today.history.formulas, *own.history.formulas)}
        history = replace(own.history, features=tuple(features.values()), formulas=tuple(formulas.values()))
    preparation = replace(own, joins=_used_joins(in_order, card.columns), history=_used_history(history, card.columns))
    return with_feed(with_types(card.replace(preparation=preparation), project), project)


def _used_joins(joins: Sequence[Join], columns: Sequence[str]) -> tuple[Join, ...]:
    used: list[Join] = []
    needed = set(columns)
    for join in reversed(joins):  # A key may come from a table that is joined earlier.
        if own := tuple(each for each in join.columns if each.name in needed):
            used.insert(0, replace(join, columns=own, names=()))
            needed.update(join.key_columns)
    return tuple(used)


def _used_history(history: AccountHistory | None, columns: Sequence[str]) -> AccountHistory | None:
    if history is None or not (features := tuple(each for each in history.features if each.name in columns)):
        return None
    followed = (history.formula(column) for column in dict.fromkeys(each.column for each in features))
    return replace(history, features=features, formulas=tuple(filter(None, followed)))


def with_types(card: Card, project: Project) -> Card:
    """With the warehouse's type and notation for each column that it has none for."""
    own = stored_schema(project)
    columns = {column.name: column for column in own.columns}
    for join in card.preparation.joins:
        stored = {column.name: column for column in stored_schema(project.table(join.table)).columns}
        for each in join.columns:
            if not join.summarised and each.source in stored:
                columns[each.name] = replace(stored[each.source], name=each.name)
    schema = card.preparation.schema or own
    columns |= {column.name: column for column in schema.columns} if card.preparation.schema else {}
    schema = replace(schema, columns=tuple(columns.values())).on_card(card, project.data.id)
    return card.replace(preparation=replace(card.preparation, schema=schema))


def with_feed(card: Card, project: Project) -> Card:
    """With the names, codes and markers of a gap that the project file gives today. It reads no data."""
    data = project.data
    recode, joins = dict(data.recode), []
    for join in card.preparation.joins:
        if settings := data.join.get(join.table):
            recode |= {each.name: settings.recode.get(each.source, {}) for each in join.columns}
            join = replace(join, names=names_of(settings.rename, _read_by(join)))
        joins.append(join)
    card = card.replace(preparation=replace(card.preparation, joins=tuple(joins)))
    keys = [name for name in (data.id, data.as_of if card.preparation.history else None) if name]
    return read_as(card, data.model_copy(update={"recode": recode}), keys)


def _read_by(join: Join) -> set[str]:
    """The joined table's columns whose values reach the card."""
    if not join.summarised:
        return {each.source for each in join.columns}
    from scorecard_core.deriving.parsing import names_in

    return {name for each in join.columns for name in names_in(each.source)}
