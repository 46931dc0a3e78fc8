"""``try`` and ``edit``: the analyst's commands."""

import sys
from typing import Annotated

import typer

from flows.commands.calling import MLFLOW, PROJECT_FILE, AsOf, Changes, Config, Json, WorkspaceOption, show, working
from scorecard_core.months import parse_month


def try_settings(
    changes: Changes = None,
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_of: AsOf = None,
    as_json: Json = False,
) -> None:
    """Fit and validate with changed settings, and register nothing."""
    from tasks.aside import helped_with

    with working(), helped_with(MLFLOW):
        from flows.trial import trial_steps
        from tasks.desk.trials import changed_project, trial_summary

        project = changed_project(config, workspace, changes or ())
        result = trial_steps(project, changes or (), parse_month(as_of) if as_of else None)
    show(result, trial_summary(result), as_json)


def edit(
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_of: AsOf = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="PORT", help="Default: any free port.")] = 0,
    as_json: Json = False,
) -> None:
    """Edit the card's bins in a browser, and save them to the project file."""
    from tasks.desk.editor import serving_editor, wait_until_stopped
    from tasks.desk.session import Session
    from tasks.project import load_project
    from tasks.runtime.addresses import listen

    project = load_project(config, workspace)
    with listen(port, "--port") as listener:
        with working():
            session = Session(project, parse_month(as_of) if as_of else None)
        with serving_editor(session, listener) as link:
            show(
                {"editor": link}, f"Open {link}\nKeep the link to yourself: it can save. Press Ctrl-C to stop.", as_json
            )
            sys.stdout.flush()
            wait_until_stopped(session)


COMMANDS = {"try": try_settings, "edit": edit}
