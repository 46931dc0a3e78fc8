"""Retraining: monitor the champion, build a challenger, and promote it if it has earned it."""

from typing import Any

from prefect import flow

from flows.finishing import finish, finish_interrupted
from flows.monitor import monitoring_run
from scorecard_core.months import parse_month
from tasks.project import Project, load_project
from tasks.registry.runs import Run
from tasks.registry.state import Registry
from tasks.retraining.following import card_to_follow_with
from tasks.retraining.month import Month, policy_of
from tasks.retraining.pipeline import Sections, run_month
from tasks.retraining.run_record import run_name
from tasks.retraining.run_result import fail_on_red
from tasks.runtime import project_lock
from tasks.runtime.hooks import HOOKS
from tasks.runtime.scale_out import on_partitions
from tasks.runtime.session import unattended
from tasks.steps import retraining as steps


@flow(name="retrain", **HOOKS)
def retrain_flow(config: str, workspace: str | None = None, as_of: str | None = None) -> dict[str, Any]:
    """Retrain on what the warehouse already holds."""
    project = load_project(config, workspace)
    with unattended(project), project_lock(project):
        return retrain_steps(project, finish_interrupted(project), parse_month(as_of) if as_of else None, {})


def retrain_steps(project: Project, registry: Registry, as_of: int | None, earlier: Sections) -> dict[str, Any]:
    """``earlier`` holds report sections from the steps before these."""
    month = steps.draw_sample(project, registry, as_of)
    if followed := card_to_follow_with(project, month):
        month = steps.follow_feed(project, month, followed)
        registry = Registry.read(project)
    name = run_name(project, month, "retrain")
    with on_partitions(project):
        run = registry.run_named(name) or _new_run(project, name, month, earlier)
    result = finish(project, run, registry.history)
    fail_on_red(project.monitoring, run, result)
    return result


def _new_run(project: Project, name: str, month: Month, earlier: Sections) -> Run:
    done = run_month(project, month, policy_of(project), steps.LIVE_STEPS)
    project, month = done.project, done.month
    if done.error and done.failed:
        if month.champion:  # A fit that fails must not hide a red champion.
            finish(project, monitoring_run(project, month), month.registry.history)
        raise done.error
    sections = {**steps.describe_data(project, month.sample, done.evidence), **earlier, **done.sections}
    return steps.write_report(project, name, month, sections, done.decision, done.version)
