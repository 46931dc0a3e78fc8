"""``ingest``, ``deliveries``, ``accept``, ``erase``, ``query`` and ``outcomes``: the warehouse's commands."""

from pathlib import Path
from typing import Annotated

import typer

from flows.commands.calling import GATE, PROJECT_FILE, AsOf, Config, Json, WorkspaceOption, show, working
from scorecard_core.months import parse_month


def ingest(
    config: Config = PROJECT_FILE, workspace: WorkspaceOption = None, as_of: AsOf = None, as_json: Json = False
) -> None:
    """Check new deliveries and load them into the warehouse."""
    from tasks.project import load_project
    from tasks.runtime import prefect_session

    project = load_project(config, workspace)
    if as_of is not None:
        parse_month(as_of)
    with working(), prefect_session(project, GATE):
        from flows.ingest import ingest_flow
        from tasks.warehouse.summaries import ingest_summary

        result = ingest_flow(str(project.file), str(project.workspace.root), as_of)
    show(result, ingest_summary(result), as_json)


def deliveries(config: Config = PROJECT_FILE, workspace: WorkspaceOption = None, as_json: Json = False) -> None:
    """List every delivery, and the models that used it."""
    from tasks.project import load_project
    from tasks.warehouse import list_deliveries, list_erasures
    from tasks.warehouse.summaries import ledger_summary

    project = load_project(config, workspace)
    ledger, erasures = list_deliveries(project), list_erasures(project)
    show({"deliveries": ledger, "erasures": erasures}, ledger_summary(ledger, erasures), as_json)


def accept(
    delivery: Annotated[str, typer.Argument(metavar="DELIVERY", help="The refused delivery's number, or its file.")],
    reason: Annotated[str, typer.Option(help="Why the data is right after all.")],
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who answers for it. Default: your account.")] = None,
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Load a refused delivery after all, on the record."""
    from tasks.project import load_project
    from tasks.warehouse import accept_delivery

    lines = accept_delivery(load_project(config, workspace), delivery, reason, by)
    told = [
        f"Delivery {e['delivery']} ({e['source']}) is {e['status']}: {e['rows_added']:,} rows added." for e in lines
    ]
    show({"deliveries": lines}, "\n".join(told), as_json)


def erase(
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="The ids of the loans or applicants.")],
    reason: Annotated[str, typer.Option(help="Why, for the record.")],
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who answers for it. Default: your account.")] = None,
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Remove loans or applicants from the workspace for good, on the record."""
    from tasks.project import load_project
    from tasks.registry.versions import all_versions
    from tasks.warehouse import erase_loans
    from tasks.warehouse.summaries import erasure_summary

    project = load_project(config, workspace)
    result = erase_loans(project, ids, reason, by, {each.number: each.created for each in all_versions(project)})
    show(result, erasure_summary(result), as_json)


def query(
    sql: Annotated[str, typer.Argument(metavar="SQL", help="Tables: loans, decisions, deliveries, erasures, scores.*")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A .csv or .parquet file for all rows.")
    ] = None,
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Run SQL on a copy of the warehouse; it never blocks a run."""
    from tasks.project import load_project
    from tasks.warehouse import run_query
    from tasks.warehouse.summaries import answer

    show(*answer(run_query(load_project(config, workspace), sql), output, as_json), as_json)


def outcomes(
    config: Config = PROJECT_FILE, workspace: WorkspaceOption = None, as_of: AsOf = None, as_json: Json = False
) -> None:
    """Show the waterfall, vintages and roll rates."""
    from tasks.project import load_project
    from tasks.warehouse import outcome_tables, read_sample
    from tasks.warehouse.summaries import outcome_summary

    project, month = load_project(config, workspace), None if as_of is None else parse_month(as_of)
    show(*outcome_summary(read_sample(project, month), outcome_tables(project, month)), as_json)


COMMANDS = {
    "ingest": ingest,
    "deliveries": deliveries,
    "accept": accept,
    "erase": erase,
    "query": query,
    "outcomes": outcomes,
}
