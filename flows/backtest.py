"""The backtest: the monthly decision replayed over history, apart from the live registry."""

from typing import Any

from prefect import flow

from flows.ingest import ingest_steps
from tasks.backtesting.summaries import months_between
from tasks.project import load_project
from tasks.runtime import project_lock
from tasks.runtime.hooks import HOOKS
from tasks.runtime.session import unattended
from tasks.steps.backtesting import compare_strategies, fit_challengers, replay_decisions


@flow(name="backtest", **HOOKS)
def backtest_flow(config: str, workspace: str | None, first: str, last: str) -> dict[str, Any]:
    """Replay each month with only what was known then, and compare with never retraining and always replacing."""
    project, months = load_project(config, workspace), months_between(first, last)
    with unattended(project):
        with project_lock(project):
            ingest_steps(project, months[-1])
        fits = fit_challengers(project, months)
        replay = replay_decisions(project, months, fits)
        return compare_strategies(project, replay)
