"""``status``, ``promote``, ``rollback``, ``cutoff`` and ``rebuild``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands.calling import PROJECT_FILE, Config, Json, WorkspaceOption, show, working
from scorecard_core.errors import DataError

if TYPE_CHECKING:
    from tasks.project import Project

Version = Annotated[int, typer.Argument(metavar="VERSION", help="A number from `scorecard status`.")]
Reason = Annotated[str, typer.Option("--reason", help="Why, for the history.")]
By = Annotated[str | None, typer.Option("--by", metavar="NAME", help="Who decided. Default: the logged-in user.")]


def status(config: Config = PROJECT_FILE, workspace: WorkspaceOption = None, as_json: Json = False) -> None:
    """Show what waits for you, the champion and its light, the versions and the history."""
    from tasks.project import load_project
    from tasks.registry import overview

    found = overview.status(load_project(config, workspace))
    show(found, overview.status_text(found), as_json)


def promote(
    version: Version,
    reason: Reason = "",
    by: By = None,
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Make a version the champion, on the record."""
    from tasks import registry
    from tasks.project import load_project

    project = load_project(config, workspace)
    with working():
        change = registry.promote(project, version, reason, by)
    said = (
        f"Version {version} is now the champion: {change.reason}"
        if change
        else f"Version {version} is already the champion."
    )
    _show_status(project, said, as_json)


def rollback(
    reason: Reason = "",
    by: By = None,
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Restore the previous champion, on the record."""
    from tasks import registry
    from tasks.project import load_project

    project = load_project(config, workspace)
    with working():
        change = registry.roll_back(project, reason, by)
    months = project.promotion.approval_months_after_rollback
    said = f"Version {change.version} is the champion again. For {months} months, a challenger will wait for approval."
    _show_status(project, said, as_json)


def cutoff(
    reason: Annotated[str, typer.Option("--reason", help="Why, for the history. Required, but for a dry run.")] = "",
    score: Annotated[float | None, typer.Option(metavar="N", help="Accept from this score.")] = None,
    approval_rate: Annotated[
        float | None, typer.Option(metavar="R", help="Accept this share of the newest applicants, such as 0.7.")
    ] = None,
    by: By = None,
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the effect, and change nothing.")] = False,
) -> None:
    """Change the live cut-off and strategy, on the record. Default: as the project file has them."""
    from tasks.project import load_project
    from tasks.retraining.live_cutoff import change_cutoff

    project = load_project(config, workspace)
    with working():
        result = change_cutoff(project, reason, score, approval_rate, by, dry_run)
    _show_status(project, result.pop("summary"), as_json, **result)


def _show_status(project: "Project", said: str, as_json: bool, **more: object) -> None:
    from tasks.registry import status

    found = status(project)
    light = f"Version {found['light']['version']} is the champion. {found['light']['summary']}"
    show(found | more, "\n".join([said, light, *(f"Warning: {warning}" for warning in found["warnings"])]), as_json)


def rebuild(
    version: Version,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the rebuilt card.")
    ] = None,
    config: Config = PROJECT_FILE,
    workspace: WorkspaceOption = None,
    as_json: Json = False,
) -> None:
    """Build a version again from its recorded data and settings, and compare."""
    from tasks.project import load_project
    from tasks.registry import stored_card
    from tasks.retraining import rebuilding

    project = load_project(config, workspace)
    with working():
        card = rebuilding.rebuild(project, version)
    if output:
        card.save(output)
    if card.to_json() != stored_card(project, version)[1].to_json():
        raise DataError(
            f"Version {version} rebuilds to a different card. Use the release that built it (see its report), or save "
            f"this one with -o FILE and compare: scorecard diff {version} FILE"
        )
    show({"version": version, "identical": True}, f"Version {version} rebuilds to the identical card.", as_json)


COMMANDS = {"status": status, "promote": promote, "rollback": rollback, "cutoff": cutoff, "rebuild": rebuild}
