"""Stored runs. A run is decided once ``run.json`` exists, and finished once all that follows from it is done."""

import shutil
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from scorecard_core.months import parse_month
from tasks.project import Project
from tasks.registry.documents import read_document, write_document
from tasks.warehouse.sampling.calendar import data_reach
from tasks.warehouse.storage.connection import at_a_glance
from tasks.warehouse.storage.parts import today

TRIAL = "trial-"
"""How the name of a trial begins."""
CUTOFF = "-cutoff"
"""How the name of the monitoring run ends that `scorecard cutoff` makes for its version."""


@dataclass(frozen=True)
class Run:
    """``name`` is the month and a digest of the data and settings. ``changes`` is how long the history was then.

    ``off_policy`` says that the cut-off of the champion that was ``monitored`` is not the project file's. ``gini``
    is that of the ``recipe``, and not of the card, if the card has learned from the holdout.
    """

    name: str
    kind: Literal["retrain", "monitor", "trial", "import"]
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
    approval: dict[str, float | None] | None = None
    off_policy: str = ""
    gini_of: Literal["card", "recipe"] = "card"
    flow_run: str | None = None
    gate_page: str | None = None
    approval_of: str = "booked_loans"
    decisions_changed: float | None = None
    imported_by: str | None = None

    @property
    def is_of_cutoff(self) -> bool:
        return self.name.endswith(CUTOFF)


def run_folder(project: Project, name: str) -> Path:
    return (project.workspace.trials if name.startswith(TRIAL) else project.workspace.runs) / name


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
    return read_document(path, Run) if path.is_file() else None


def all_runs(project: Project) -> list[Run]:
    """Oldest first."""
    runs = (read_document(path, Run) for path in project.workspace.runs.glob("*/run.json"))
    return sorted(runs, key=lambda run: (run.created, run.name))


def last_month_run(project: Project) -> int | None:
    """The latest month whose retrain got to its end."""
    return month_reached(all_runs(project), last_month_of_data(project))


def last_month_of_data(project: Project) -> int | None:
    reach = at_a_glance(project, data_reach)
    return reach.last if reach else None


def month_reached(runs: Iterable[Run], data_ends: int | None) -> int | None:
    """A run of a month past the data, which release 0.1.0 allowed, does not count."""
    done = [parse_month(run.as_of) for run in runs if run.kind == "retrain" and run.finished and run.as_of]
    return max((month for month in done if month <= (data_ends or today())), default=None)
