"""Writing a card in the form that another system takes."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from scorecard_core.card import Card
from scorecard_core.card.preparation import AccountHistory
from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.exports import to_sql, to_xlsx
from tasks.reading import Location, Schema
from tasks.reading.destinations import new_file
from tasks.scoring.card_choice import Chosen

FORMATS = ("sql", "pmml", "xlsx", "json")


def export_format(asked: str | None, output: Location) -> str:
    """The format that was asked for, else the one that the file's name ends in."""
    form = (asked or output.suffix.lstrip(".")).lower()
    if form not in FORMATS:
        start = f"There is no format '{asked}'.{suggestion(form, FORMATS)}" if asked else f"Which format is {output}?"
        raise SettingsError(f"{start} Give --format as one of: {', '.join(FORMATS)}.")
    return form


def export_card(
    chosen: Chosen,
    form: str,
    output: Location,
    table: str,
    dialect: str,
    keep: Sequence[str],
    names: str = "exact",
    prepared: bool = False,
) -> list[str]:
    """Write the file atomically, and return what its user should know. SQL keeps the project's id by default.

    The SQL's table has raw fields, unless it is ``prepared``: with the project's names, and its history built.
    """
    project, card = chosen.project, chosen.card
    notes = [chosen.feed_warning, chosen.formula_note]
    with new_file(output) as file:
        if form == "json":
            file.write(card.to_json().encode())
        elif form == "xlsx":
            with TemporaryDirectory() as folder:
                to_xlsx(chosen.worded, book := Path(folder, "card.xlsx"))
                file.write(book.read_bytes())
            notes += chosen.notes
        elif form == "pmml":
            file.write(chosen.worded.to_pmml(chosen.reason_method).encode())
            notes += [*chosen.notes, *_left_to_do(card, None)]
        else:
            if project and not keep:
                keep = [name for name in (project.data.id, *project.scoring.keep) if name and name != "*"]
            panel = None if prepared else _history(chosen)
            file.write(to_sql(card, table, dialect, keep, panel, names, source_names=not prepared).encode())
            notes += _left_to_do(card, panel)
            if not keep:
                notes.append("The query returns no id. Add one with --keep COLUMN.")
    return [each for each in notes if each]


def _history(chosen: Chosen) -> AccountHistory | None:
    if chosen.is_whole or chosen.project is None:
        return chosen.card.preparation.history
    from tasks.warehouse.sampling.catalogue import catalogue_of
    from tasks.warehouse.sampling.preparing import with_formulas

    return with_formulas(chosen.card, catalogue_of(chosen.project)).preparation.history


def _left_to_do(card: Card, panel: AccountHistory | None) -> list[str]:
    """What the file reader or the warehouse did for this card, which another system must do for itself."""
    preparation, notes = card.preparation, []
    if panel:
        notes.append(f"The table must hold a row for each {panel.id} and {panel.date}: the query builds their history.")
    elif preparation.history:
        notes.append(f"Supply the account's history: {', '.join(each.name for each in preparation.history.features)}.")
        if coded := dict.fromkeys(each.column for each in preparation.history.features if each.codes):
            notes.append(f"In that history, special values of {', '.join(coded)} count as gaps.")
    for join in preparation.joins:
        columns = (
            each.name if each.name == each.source else f"{each.name} = {each.sql or each.source}"
            for each in join.columns
        )
        notes.append(f"Supply from {join.table}, by {' and '.join(join.key_columns)}: {'; '.join(columns)}.")
        if join.by_month:
            notes.append(f"A row of {join.table} counts only once its month has ended.")
    if renamed := [name for name in card.columns if preparation.source_names(name)[0] != name]:
        sources = (f"{name} from {preparation.source_names(name)[0]}" for name in renamed)
        notes.append(f"The source's names are read: {', '.join(sources)}.")
    # Every number column has a scale, in case a later file brings a sign. Only one that had signs has a limit.
    if names := [column.name for column in Schema.for_card(card).only(card.columns).columns if column.bare_limit]:
        notes.append(f"Give 13.5% as the number 0.135 in: {', '.join(names)}.")
    return notes
