"""Writing a card in the form that another system takes."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from scorecard_core.card import Card
from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.exports import to_sql, to_xlsx
from scorecard_core.exports.sql import Panel
from tasks.reading import Location, Schema
from tasks.reading.destinations import new_file
from tasks.scoring.card_choice import Chosen

if TYPE_CHECKING:
    from tasks.project import Project

FORMATS = ("sql", "pmml", "xlsx", "json")


def export_format(asked: str | None, output: Location) -> str:
    """The format that was asked for, else the one that the file's name ends in."""
    form = (asked or output.suffix.lstrip(".")).lower()
    if form not in FORMATS:
        start = f"There is no format '{asked}'.{suggestion(form, FORMATS)}" if asked else f"Which format is {output}?"
        raise SettingsError(f"{start} Give --format as one of: {', '.join(FORMATS)}.")
    return form


def export_card(
    chosen: Chosen, form: str, output: Location, table: str, dialect: str, keep: Sequence[str], names: str = "exact"
) -> list[str]:
    """Write the file atomically, and return what its user should know. SQL keeps the project's id by default."""
    project, card = chosen.project, chosen.card
    with new_file(output) as file:
        if form == "json":
            file.write(card.to_json().encode())
            return []
        if form == "xlsx":
            with TemporaryDirectory() as folder:
                to_xlsx(chosen.worded, book := Path(folder, "card.xlsx"))
                file.write(book.read_bytes())
            return [*chosen.notes]
        if form == "pmml":
            file.write(chosen.worded.to_pmml(project.scoring.reason_method if project else "mean").encode())
            derived = "; ".join(f"{each.name} = {each.text}" for each in card.formulas)
            needed = [f"The PMML takes these as inputs, with a gap for a division by zero: {derived}."] * bool(derived)
            return [*chosen.notes, *needed, *_preparation(card)]
        if project and not keep:
            keep = [name for name in (project.data.id, *project.scoring.keep) if name and name != "*"]
        panel = _panel(project, card) if project else None
        file.write(to_sql(card, table, dialect, keep, panel, names).encode())
    history = (
        [f"The table must hold a row for each {panel.id} and {panel.date}: the query builds their history."]
        if panel
        else []
    )
    return history + _preparation(card) + ([] if keep else ["The query returns no id. Add one with --keep COLUMN."])


def _panel(project: "Project", card: Card) -> Panel | None:
    from tasks.warehouse.sampling.catalogue import catalogue_of

    catalogue = catalogue_of(project)
    past = [each for name, each in catalogue.history.items() if name in card.columns]
    return (
        Panel(str(project.data.id), project.data.as_of or "snapshot_date", past, catalogue.formulas) if past else None
    )


def _preparation(card: Card) -> list[str]:
    """What the file reader did for this card, which another system must do for itself."""
    schema, notes = Schema.for_card(card).only(card.columns), []
    # Every number column has a scale, in case a later file brings a sign. Only one that had signs has a limit.
    if names := [column.name for column in schema.columns if column.bare_limit]:
        notes.append(f"Give 13.5% as the number 0.135 in: {', '.join(names)}.")
    if schema.missing_values:
        notes.append(f"Give NULL for what the training data marked as missing: {', '.join(schema.missing_values)}.")
    if names := [column.name for column in schema.columns if column.old_codes]:
        notes.append(f"Give the project's codes, as under data.recode, in: {', '.join(names)}.")
    return notes
