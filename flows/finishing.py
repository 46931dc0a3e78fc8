"""The last steps of a monitoring or retraining run. They can be killed and repeated at any point."""

from typing import Any

from scorecard_core.governance import History
from tasks.project import Project
from tasks.registry.runs import Run
from tasks.registry.state import Registry
from tasks.steps.registry import announce, log_to_mlflow, register_and_decide, update_reports


def finish(project: Project, run: Run, history: History) -> dict[str, Any]:
    link = log_to_mlflow(project, run)
    if run.kind != "monitor":
        history = register_and_decide(project, run, history)
    update_reports(project)
    return announce(project, run, history, link)


def finish_interrupted(project: Project) -> Registry:
    """Finish the runs that were decided, but then killed or cut off from MLflow. Returns the registry after that."""
    registry = Registry.read(project)
    for run in [run for run in registry.runs if not run.finished]:
        finish(project, run, registry.history)
        registry = Registry.read(project)
    return registry
