"""Monitoring alone: is the champion still good?"""

from typing import Any

from prefect import flow

from flows.finishing import finish, finish_interrupted
from scorecard_core.months import parse_month
from tasks.project import Project, load_project
from tasks.registry.runs import Run
from tasks.retraining.month import Month, policy_of
from tasks.retraining.report_sections import data_findings, desk_findings
from tasks.retraining.run_record import run_name
from tasks.retraining.run_result import fail_on_red, nothing_to_monitor
from tasks.runtime import project_lock
from tasks.runtime.hooks import HOOKS
from tasks.runtime.session import unattended
from tasks.steps.retraining import draw_sample, monitor_champion, write_report


@flow(name="monitor", **HOOKS)
def monitor_flow(config: str, workspace: str | None = None, as_of: str | None = None) -> dict[str, Any]:
    """Judge the champion of that month on what was known then."""
    project = load_project(config, workspace)
    with unattended(project), project_lock(project):
        month = draw_sample(project, finish_interrupted(project), parse_month(as_of) if as_of else None)
        if month.champion is None:
            return nothing_to_monitor(project, month)
        run = monitoring_run(project, monitor_champion(month, policy_of(project)))
        result = finish(project, run, month.registry.history)
        fail_on_red(project.monitoring, run, result)
        return result


def monitoring_run(project: Project, month: Month) -> Run:
    name = run_name(project, month, "monitor")
    if stored := month.registry.run_named(name):
        return stored
    sections = {"data": data_findings(month.sample), **desk_findings(project, month.sample)}
    return write_report(project, name, month, sections)
