"""``scorecard import``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands.calling import MLFLOW, PICTURES, PROJECT_FILE, AsOf, Config, Json, WorkspaceOption, show, working
from flows.commands.reading_options import tell
from flows.commands.registry import By
from scorecard_core.errors import SettingsError

if TYPE_CHECKING:
    from tasks.incumbent.table import Table


def import_card(
    file: Annotated[
        str | None, typer.Argument(metavar="FILE", help="A points table: CSV, Excel, PMML or a card's JSON.")
    ] = None,
    cutoff: Annotated[float | None, typer.Option(metavar="N", help="The lowest score that is accepted.")] = None,
    check: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Refuse the table unless it gives the scores in this column.")
    ] = None,
    score_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="In place of FILE: the card is known only by this score.")
    ] = None,
    higher_is_riskier: Annotated[
        bool, typer.Option("--higher-is-riskier", help="The table's scores rise with risk: change their signs.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet with the table.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Of a text file, such as cp1250.")] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Write the card as JSON, with no project.")
    ] = None,
    reason: Annotated[str, typer.Option("--reason", help="What this card is, for the history.")] = "",
    by: By = None,
    as_of: AsOf = None,
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Bring in the scorecard that you have. It becomes the champion if there is none."""
    if (file is None) == (score_column is None):
        raise SettingsError("Give either a points table as FILE, or --score-column COLUMN.")
    if output and (check or score_column):
        raise SettingsError("--check and --score-column need a project's loans. Leave out -o.")
    if score_column and (cutoff is None or check or higher_is_riskier):
        raise SettingsError("--score-column needs --cutoff N, and takes neither --check nor --higher-is-riskier.")
    from tasks.incumbent.table import TableFile
    from tasks.reading import locate

    table = TableFile(locate(file), cutoff, higher_is_riskier, sheet, encoding) if file else None
    if table and output:
        _to_file(table.read(), output, as_json)
        return
    from scorecard_core.months import parse_month
    from tasks.aside import helped_with
    from tasks.project import load_project

    project = load_project(config, workspace)
    with working(), helped_with(MLFLOW + PICTURES):
        from tasks.incumbent import registering

        given = table or registering.ScoreColumn(score_column or "", cutoff or 0)
        result = registering.import_card(project, given, reason, check, by, parse_month(as_of) if as_of else None)
    tell(result["notes"], result["warnings"])
    show(result, registering.summary(result), as_json)


def _to_file(table: "Table", output: str, as_json: bool) -> None:
    from scorecard_core.card.imported import NO_PD
    from tasks.reading import locate
    from tasks.reading.destinations import new_file

    card, warnings = table.card, []
    with new_file(place := locate(output)) as file:
        file.write(card.to_json().encode())
    if not card.has_pd:
        warnings.append(NO_PD)
    if card.cutoff is None:
        warnings.append("The card has no cut-off, so it makes no decisions. Give one with --cutoff N.")
    tell(table.notes, warnings)
    path = str(place.absolute() if isinstance(place, Path) else place)
    result = {"card": path, "cutoff": card.cutoff, "notes": list(table.notes), "warnings": warnings}
    show(result, f"A card with {len(card.characteristics)} characteristics: {path}", as_json)


COMMANDS = {"import": import_card}
