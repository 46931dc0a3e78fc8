"""``ui`` and ``serve``: the commands that keep running."""

import sys
from collections.abc import Mapping
from typing import Annotated

import typer

from flows.commands.calling import PROJECT_FILE, Config, Json, WorkspaceOption, show
from scorecard_core.errors import SettingsError


def _port(usual: int) -> typer.models.OptionInfo:
    return typer.Option(
        min=0, max=65535, metavar="PORT", help=f"Default: {usual} if it is free. 0 takes any free port."
    )


PrefectPort = Annotated[int | None, _port(4200)]
MlflowPort = Annotated[int | None, _port(5000)]
PagesPort = Annotated[int | None, _port(4300)]


def ui(
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    prefect_port: PrefectPort = None,
    mlflow_port: MlflowPort = None,
    as_json: Json = False,
    pages_port: PagesPort = None,
) -> None:
    """Serve the reports, Prefect and MLflow on this machine."""
    from tasks.project import load_project
    from tasks.project.running import announced
    from tasks.runtime.servers import running_servers

    project = load_project(config, workspace)
    if already := announced(project):
        _show(already, "Another scorecard ui or serve is already serving these.", as_json)
        return
    with running_servers(project, prefect_port, mlflow_port, None, pages_port) as servers:
        _show(servers.links, "Press Ctrl-C to stop.", as_json)
        servers.watch(project)


def serve(
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    prefect_port: PrefectPort = None,
    mlflow_port: MlflowPort = None,
    as_json: Json = False,
    pages_port: PagesPort = None,
) -> None:
    """Serve both UIs, and run the monthly flow on schedule."""
    from datetime import UTC, datetime

    from scorecard_core.months import month_label
    from tasks.project import load_project
    from tasks.project.running import announced
    from tasks.project.schedule import month_of, months_missed, next_firing
    from tasks.registry import last_month_run
    from tasks.runtime.servers import running_servers

    project = load_project(config, workspace)
    if already := announced(project):
        raise SettingsError(
            f"A scorecard ui or serve is already running on this workspace ({already['prefect']}). Stop it first."
        )
    owed = months_missed(project.schedule, datetime.now(UTC), last_month_run(project))
    with running_servers(project, prefect_port, mlflow_port, "flows.scheduled:scheduled_flow", pages_port) as servers:
        due = next_firing(project.schedule, datetime.now(UTC))
        month = month_label(month_of(project.schedule, due))
        note = f"Next run: {due:%Y-%m-%d %H:%M} {project.schedule.timezone}, for {month}. Press Ctrl-C to stop."
        if owed:
            months = " to ".join(dict.fromkeys(map(month_label, (owed[0], owed[-1]))))
            note = f"Catching up now on what has not been run: {months} (schedule.catch_up).\n{note}"
        _show(servers.links, note, as_json, next_run=due.isoformat(), next_month=month)
        servers.watch(project)


def _show(links: Mapping[str, str], note: str, as_json: bool, **more: str) -> None:
    from tasks.runtime.servers import TITLES

    shown = {key: links[key] for key in TITLES if key in links}
    show(shown | more, "\n".join([*(f"{TITLES[key]:<21}{link}" for key, link in shown.items()), note]), as_json)
    sys.stdout.flush()


COMMANDS = {"ui": ui, "serve": serve}
