"""Stored runs. A run is decided once ``run.json`` exists, and finished once all that follows from it is done."""

import shutil
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from scorecard_core.months import parse_month
from tasks.project import Project
from tasks.registry.documents import read_document, write_document


@dataclass(frozen=True)
class Run:
    """``name`` is the month and a digest of the data and settings. ``changes`` is how long the history was then."""

    name: str
    kind: Literal["retrain", "monitor"]
    as_of: str | None
    created: str
    decision: str
    reasons: list[str]
    sample: dict[str, int]
    fingerprint: str
    settings: dict[str, Any]
    version: int | None
    gini: float | None
    monitored: int | None
    light: str | None
    red: list[str]
    amber: list[str]
    warnings: list[str]
    changes: int
    finished: bool = False


def run_folder(project: Project, name: str) -> Path:
    return project.workspace.runs / name


def report_path(project: Project, name: str) -> Path:
    return run_folder(project, name) / "report.html"


def fresh_folder(folder: Path) -> Path:
    """An empty folder, in place of whatever a killed run left there."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def save_run(project: Project, run: Run) -> None:
    write_document(run_folder(project, run.name) / "run.json", asdict(run))


def find_run(project: Project, name: str) -> Run | None:
    path = run_folder(project, name) / "run.json"
    return Run(**read_document(path)) if path.is_file() else None


def all_runs(project: Project) -> list[Run]:
    """Oldest first."""
    runs = (Run(**read_document(path)) for path in project.workspace.runs.glob("*/run.json"))
    return sorted(runs, key=lambda run: (run.created, run.name))


def last_month_run(project: Project) -> int | None:
    """The latest month whose retrain got to its end."""
    return month_reached(all_runs(project))


def month_reached(runs: Iterable[Run]) -> int | None:
    done = [run.as_of for run in runs if run.kind == "retrain" and run.finished and run.as_of]
    return parse_month(max(done)) if done else None
