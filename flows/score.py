"""Scoring the batch that the project file names, with the champion."""

from typing import Any

import tasks  # noqa: F401 - switches telemetry off before Prefect loads

# isort: split
from prefect import flow

from scorecard_core.months import parse_month
from tasks.project import load_project
from tasks.runtime.hooks import HOOKS
from tasks.runtime.session import unattended
from tasks.steps.scoring import load_champion, score_batch


@flow(name="score", **HOOKS)
def score_flow(config: str, workspace: str | None = None, as_of: str | None = None) -> dict[str, Any]:
    """``as_of`` picks the warehouse's month and fills in ``{month}``. Running it again replaces the same output."""
    project = load_project(config, workspace)
    with unattended(project):
        champion = load_champion(project)
        return score_batch(project, champion, parse_month(as_of) if as_of else None).to_dict()
