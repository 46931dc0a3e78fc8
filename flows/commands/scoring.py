"""``score``, ``explain``, ``export`` and ``diff``. None of them starts Prefect or MLflow."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands import calling
from flows.commands.calling import PROJECT_FILE, Json, WorkspaceOption, show, working
from flows.commands.reading_options import Read, reading_settings
from scorecard_core import SettingsError
from scorecard_core.months import parse_month

if TYPE_CHECKING:
    from tasks.project import Project
    from tasks.reading import Location
    from tasks.scoring.card_choice import Chosen


def _option(*names: str, metavar: str, help: str) -> object:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


Config = Annotated[
    Path | None,
    _option("--config", "-c", metavar="FILE", help="The project file. Default without --card: scorecard.yaml."),
]
CardFile = Annotated[str | None, _option("--card", metavar="FILE", help="Use this card, not the champion.")]
Version = Annotated[int | None, _option("--version", metavar="N", help="Use this version, not the champion.")]
Keep = Annotated[
    list[str] | None, _option("--keep", metavar="COLUMN", help="Copy this column to the result. Can repeat.")
]


def _place(given: str | None) -> "Location | None":
    from tasks.reading import locate

    return locate(given) if given else None


def _project(config: Path | None, workspace: Path | None, needed: bool) -> "Project | None":
    """A card's file needs no project, so scorecard.yaml is not read unless it is needed or named."""
    if not (needed or config):
        return None
    from tasks.project import load_project

    if not (config or PROJECT_FILE.exists()):
        raise SettingsError("There is no scorecard.yaml here. Name a project with -c FILE, or a card with --card FILE.")
    return load_project(config or PROJECT_FILE, workspace)


def score(
    data: Annotated[
        str | None,
        typer.Argument(
            metavar="DATA", help="A file, folder or glob, also as s3://... Default: the project's scoring.source."
        ),
    ] = None,
    output: Annotated[
        str | None, _option("--output", "-o", metavar="FILE", help="A .csv, .csv.gz, .parquet or .xlsx.")
    ] = None,
    table: Annotated[
        str | None, _option("--table", metavar="NAME", help="Write to this warehouse table instead.")
    ] = None,
    month: Annotated[
        str | None, _option("--month", "--as-of", metavar="YYYY-MM", help="Without DATA: the month to score.")
    ] = None,
    card: CardFile = None,
    version: Version = None,
    id_column: Annotated[str | None, _option("--id", metavar="COLUMN", help="The column that names a row.")] = None,
    keep: Keep = None,
    reasons: Annotated[
        int | None, _option("--reasons", metavar="0-4", help="Reasons for each row. Default: 4.")
    ] = None,
    reason_method: Annotated[
        str | None, _option("--reason-method", metavar="mean|cutoff", help="What lost points are measured against.")
    ] = None,
    rejects: Annotated[
        str | None, _option("--rejects", metavar="FILE", help="List rows that cannot be scored here, and carry on.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Refuse a batch that would get a warning.")] = False,
    read: Read = None,
    config: Config = None,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
    no_log: Annotated[
        bool, typer.Option("--no-log", help="Add nothing to the decision log or to monitoring, as for a test.")
    ] = False,
) -> None:
    """Score applicants with the champion, or with a card's file."""
    from tasks.scoring import Order, ScoringSettings, choose_card, score_order

    if data and month:
        raise SettingsError("Give either DATA or --month, not both.")
    project = _project(config, workspace, needed=bool(table or month or not card))
    if data is None and not (project and (month or project.scoring.scheduled)):
        raise SettingsError("Name what to score: a file as DATA, or a month of the warehouse with --month YYYY-MM.")
    chosen = choose_card(project, _place(card), version)
    settings = dict(project.scoring if project else ScoringSettings()) | {"reason_method": chosen.reason_method}
    changes = {"reasons": reasons, "reason_method": reason_method, "on_warning": "refuse" if strict else None}
    settings |= {key: value for key, value in changes.items() if value is not None}
    order = Order.asked(
        project, _place(data), parse_month(month) if month else None, _place(output), table, _place(rejects)
    )
    order = replace(order.adding(id_column, keep or (), reading_settings(read)), log=not no_log)
    with working():
        result = score_order(order, chosen, ScoringSettings.parse(settings, "The call"))
    show(result.to_dict(), result.summary, as_json)


def explain(
    applicant: Annotated[str, typer.Argument(metavar="ID", help="The applicant's id.")],
    config: calling.Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Show each logged decision on an applicant, and why it was made."""
    from tasks.project import load_project
    from tasks.scoring import explanation
    from tasks.scoring.explanation_text import explanation_text

    found = explanation.explain(load_project(config, workspace), applicant)
    result = {"id": applicant, "decisions": [each.to_dict() for each in found]}
    show(result, explanation_text(applicant, found), as_json)


def export(
    output: Annotated[str, _option("--output", "-o", metavar="FILE", help="The file to write.")],
    form: Annotated[
        str | None, _option("--format", metavar="sql|pmml|xlsx|json", help="Default: the ending of the file's name.")
    ] = None,
    dialect: Annotated[
        str, typer.Option(metavar="NAME", help="duckdb, postgres, sqlite, spark, bigquery, snowflake or sqlserver.")
    ] = "duckdb",
    table: Annotated[str, typer.Option(metavar="NAME", help="The table that the SQL scores.")] = "applications",
    keep: Keep = None,
    card: CardFile = None,
    version: Version = None,
    config: Config = None,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
    names: Annotated[
        str, typer.Option(metavar="CASE", help="lower or upper, if the database has changed the case of the names.")
    ] = "exact",
    prepared: Annotated[
        bool, typer.Option("--prepared", help="The SQL's table has the project's names, and its history is built.")
    ] = False,
) -> None:
    """Hand the champion, or a card's file, to another system."""
    from tasks.reading import locate
    from tasks.scoring import choose_card
    from tasks.scoring.card_export import export_card, export_format

    source, target = _place(card), locate(output)
    form, chosen = export_format(form, target), choose_card(_project(config, workspace, not card), source, version)
    if source and form != "json" and source.resolve() == target.resolve():
        raise SettingsError(f"The export would overwrite the card {card}. Give it another name.")
    notes = export_card(chosen, form, target, table, dialect, keep or (), names, prepared)
    result = {"format": form, "output": str(target.resolve()), "model_version": chosen.version, "notes": notes}
    show(result, "\n".join([f"Wrote {chosen.name} as {form}: {output}", *notes]), as_json)


def diff(
    before: Annotated[str, typer.Argument(metavar="A", help="A card's file, a version's number, or `champion`.")],
    after: Annotated[str, typer.Argument(metavar="B", help="The same.")],
    data: Annotated[str | None, _option("--data", metavar="FILE", help="Also show how these applicants fare.")] = None,
    config: Config = None,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Show what changed between two cards or versions."""
    from tasks.scoring import choose_card
    from tasks.scoring.card_diff import compare, comparison_document, comparison_text

    def named(name: str) -> "Chosen":
        number = name.removeprefix("v")
        if Path(name).is_file() or not (name == "champion" or number.isdecimal()):
            return choose_card(_project(config, workspace, False), _place(name))
        return choose_card(_project(config, workspace, True), version=None if name == "champion" else int(number))

    old, new = named(before), named(after)
    with working():
        found = compare(old, new, _place(data))
    show(comparison_document(old, new, found), comparison_text(old, new, found), as_json)


COMMANDS = {"score": score, "explain": explain, "export": export, "diff": diff}
