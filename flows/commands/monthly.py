"""``run``, ``monitor``, ``retrain`` and ``backtest``."""

from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from flows.commands.calling import (
    GATE,
    MLFLOW,
    PICTURES,
    PROJECT_FILE,
    AsOf,
    Config,
    Json,
    WorkspaceOption,
    show,
    working,
)
from scorecard_core.months import month_label, parse_month


def run(
    config: Config = PROJECT_FILE, workspace: WorkspaceOption = None, as_of: AsOf = None, as_json: Json = False
) -> None:
    """The monthly flow: ingest, check, monitor, retrain, decide."""
    _month("monthly", config, workspace, as_of, as_json)


def monitor(
    config: Config = PROJECT_FILE, workspace: WorkspaceOption = None, as_of: AsOf = None, as_json: Json = False
) -> None:
    """Judge the champion on the data already ingested."""
    _month("monitor", config, workspace, as_of, as_json)


def retrain(
    config: Config = PROJECT_FILE, workspace: WorkspaceOption = None, as_of: AsOf = None, as_json: Json = False
) -> None:
    """Build and judge a challenger on the data already ingested."""
    _month("retrain", config, workspace, as_of, as_json)


def backtest(
    first: Annotated[str, typer.Option("--from", metavar="YYYY-MM", help="The first month to replay.")],
    last: Annotated[str, typer.Option("--to", metavar="YYYY-MM", help="The last month to replay.")],
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Replay the monthly flow over history: does retraining pay?"""
    from tasks.backtesting.summaries import months_between, summary

    months_between(first, last)
    result = _call("backtest", config, workspace, first, last)
    show(result, summary(result), as_json)


def _month(name: str, config: Path, workspace: Path | None, as_of: str | None, as_json: bool) -> None:
    from tasks.retraining.summaries import summary

    result = _call(name, config, workspace, None if as_of is None else month_label(parse_month(as_of)))
    show(result, summary(result), as_json)


def _call(name: str, config: Path, workspace: Path | None, *months: str | None) -> dict[str, Any]:
    """Run a flow. It is imported only inside the session, because Prefect reads its settings on import."""
    from tasks.project import load_project
    from tasks.runtime import prefect_session

    project = load_project(config, workspace)
    aside = {"monthly": GATE + MLFLOW + PICTURES, "backtest": GATE}.get(name, MLFLOW + PICTURES)
    with working(), prefect_session(project, aside):
        flow = getattr(import_module(f"flows.{name}"), f"{name}_flow")
        title = " ".join([project.name, " to ".join(filter(None, months))]).strip()
        named = flow.with_options(flow_run_name=title)
        return dict(named(str(project.file), str(project.workspace.root), *months))


COMMANDS = {"run": run, "monitor": monitor, "retrain": retrain, "backtest": backtest}
