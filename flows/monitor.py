"""Monitoring alone: is the champion still good?"""

from typing import Any

from prefect import flow

from flows.concluding import conclude, conclude_interrupted
from scorecard_core.loans import Sample
from scorecard_core.months import parse_month
from tasks.project import Project, load_project
from tasks.registry.runs import Run, find_run
from tasks.retraining.concluding import fail_on_red, nothing_to_monitor
from tasks.retraining.evidence import data_findings
from tasks.retraining.judging import Watched
from tasks.retraining.storing import run_name
from tasks.runtime import project_lock
from tasks.runtime.session import unattended
from tasks.steps.retraining import draw_sample, monitor_champion, write_report


@flow(name="monitor")
def monitor_flow(config: str, workspace: str | None = None, as_of: str | None = None) -> dict[str, Any]:
    """Judge the champion of that month on what was known then."""
    project = load_project(config, workspace)
    with unattended(project), project_lock(project):
        conclude_interrupted(project)
        sample = draw_sample(project, parse_month(as_of) if as_of else None)
        watched = monitor_champion(project, sample)
        if watched is None:
            return nothing_to_monitor(project, sample)
        run = monitoring_run(project, sample, watched)
        result = conclude(project, run)
        fail_on_red(project, run)
        return result


def monitoring_run(project: Project, sample: Sample, watched: Watched) -> Run:
    name = run_name(project, sample, "monitor")
    return find_run(project, name) or write_report(
        project, name, sample, watched, {"data": data_findings(sample, screen=False)}
    )
