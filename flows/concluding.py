"""The last steps of a monitoring or retraining run. They can be killed and repeated at any point."""

from typing import Any

from tasks.project import Project
from tasks.registry.runs import Run, all_runs
from tasks.steps.registry import announce, log_to_mlflow, register_and_decide


def conclude(project: Project, run: Run) -> dict[str, Any]:
    link = log_to_mlflow(project, run)
    if run.kind == "retrain":
        register_and_decide(project, run)
    return announce(project, run, link)


def conclude_interrupted(project: Project) -> None:
    """Finish the runs that were decided, but then killed or cut off from MLflow."""
    for run in all_runs(project):
        if not run.finished:
            conclude(project, run)
