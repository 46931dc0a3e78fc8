"""``demo``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from flows.commands.calling import GATE, MLFLOW, PICTURES, Json, WorkspaceOption, show, working


def demo(
    folder: Annotated[Path, typer.Option(metavar="DIR", help="Where the simulated lender's files go.")] = Path(
        "scorecard-demo"
    ),
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Run the real flows on a simulated lender, with two broken feeds and a drift."""
    from tasks.demo.lender import Lender
    from tasks.demo.story import what_to_open
    from tasks.project import load_project
    from tasks.runtime import prefect_session

    lender = Lender.start(folder, workspace)
    print(f"Six monthly runs on a simulated lender, in {lender.folder}", file=sys.stderr)
    project = load_project(lender.project_file)
    with working(), prefect_session(project, GATE + MLFLOW + PICTURES):
        from flows.demo import run_demo

        runs = run_demo(lender)
    result = {
        "project": str(project.file),
        "runs": runs,
        "champion": runs[-1]["champion"],
        "report": runs[-1]["report"],
    }
    show(result, what_to_open(project.file, runs[-1]["report"]), as_json)


COMMANDS = {"demo": demo}
