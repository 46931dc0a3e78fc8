"""What the schedule runs: the monthly flow, for each month that is due."""

from typing import Any

import tasks  # noqa: F401 - switches telemetry off before Prefect loads

# isort: split
from prefect import flow
from prefect.runtime import flow_run

from flows.ingest import ingest_steps
from flows.monthly import monthly_flow
from flows.score import score_flow
from scorecard_core.errors import ScorecardError
from scorecard_core.months import month_label
from tasks.notify.sending import UnreadProject, notifying_failure
from tasks.project import load_project
from tasks.runtime.hooks import HOOKS
from tasks.runtime.session import unattended
from tasks.steps.schedule import find_months_due, raise_for_unscored, wait_for_snapshot


@flow(name="scheduled", flow_run_name=lambda: f"due {flow_run.scheduled_start_time:%Y-%m-%d %H:%M %Z}", **HOOKS)
def scheduled_flow(config: str, workspace: str | None = None) -> list[dict[str, Any]]:
    """Run the month that the scheduled time stands for, after any that were missed. Stop at the first that fails.

    A batch that cannot be scored holds up no later month.
    """
    with notifying_failure(UnreadProject(config)):
        project = load_project(config, workspace)
    results, unscored = [], {}
    with unattended(project):
        months = find_months_due(project, flow_run.scheduled_start_time)
        for month in months:
            as_of = wait_for_snapshot(project, month, months[-1], ingest_steps)
            if as_of < month < months[-1]:
                continue
            label = month_label(month)
            named = f"{project.name} {label}"
            results.append(monthly_flow.with_options(flow_run_name=named)(config, workspace, month_label(as_of)))
            if project.scoring.scheduled and results[-1]["champion"]:
                try:
                    score_flow.with_options(flow_run_name=named)(config, workspace, label)
                except ScorecardError as error:
                    unscored[label] = error
        raise_for_unscored(unscored, months)
    return results
