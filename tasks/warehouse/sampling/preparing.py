"""Writing a project's preparation into a card: what the card reads, and how that is made from the raw fields."""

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
    history = None
    if features := tuple(each for name, each in catalogue.history.items() if name in card.columns):
        followed = dict.fromkeys(each.column for each in features)
        formulas = tuple(catalogue.formulas[column] for column in followed if column in catalogue.formulas)
        history = AccountHistory(str(data.id), data.as_of or "snapshot_date", features, formulas)
    joins: list[Join] = []
    needed = set(card.columns)
    for join in reversed(catalogue.built.joins):  # A key may come from a table that is joined earlier.
        if columns := tuple(each for each in join.columns if each.name in needed):
            joins.insert(0, replace(join, columns=columns, names=()))
            needed.update(join.key_columns)
    return card.replace(preparation=replace(card.preparation, joins=tuple(joins), history=history))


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
