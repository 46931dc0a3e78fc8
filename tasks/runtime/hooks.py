"""What Prefect calls when a deployment's run crashes or is cancelled: in that run's process, or in its worker's."""

from typing import TYPE_CHECKING, Any

from scorecard_core.errors import ScorecardError
from tasks.notify.sending import UnreadProject, notify
from tasks.project import load_project
from tasks.runtime.killed_runs import close_killed_runs
from tasks.runtime.step_states import wait_until_recorded

if TYPE_CHECKING:
    from prefect.client.schemas import FlowRun, State


def close_stopped_run(flow: object, flow_run: "FlowRun", state: "State") -> None:
    if flow_run.deployment_id is None:
        return  # Whoever called this flow sees it stop.
    config = flow_run.parameters["config"]
    try:
        project = load_project(config, flow_run.parameters.get("workspace"))
    except ScorecardError:
        if state.is_crashed():
            notify(UnreadProject(config), "failed", f"A run ({flow_run.name}) was killed.", run=flow_run.id)
        return
    wait_until_recorded(5)
    close_killed_runs(project, stopped=flow_run.id)


HOOKS: dict[str, Any] = {"on_crashed": [close_stopped_run], "on_cancellation": [close_stopped_run]}
