"""The monthly flow: ingest, check, monitor, retrain, decide."""

from typing import Any

from prefect import flow

from flows.finishing import finish_interrupted
from flows.ingest import ingest_steps
from flows.retrain import retrain_steps
from scorecard_core.months import parse_month
from tasks.project import load_project
from tasks.runtime import project_lock
from tasks.runtime.hooks import HOOKS
from tasks.runtime.session import unattended


@flow(name="monthly", **HOOKS)
def monthly_flow(config: str, workspace: str | None = None, as_of: str | None = None) -> dict[str, Any]:
    """Take in the new snapshots, check them, monitor the champion, and promote a challenger that has earned it."""
    project = load_project(config, workspace)
    month = parse_month(as_of) if as_of else None
    with unattended(project), project_lock(project):
        registry = finish_interrupted(project)
        ingested = ingest_steps(project, month)
        result = retrain_steps(project, registry, month, {"quality": ingested.findings})
    return {**result, "ingest": ingested.to_dict()}
