"""The scheduled flow's own steps: which months are due, and whether a month's data has come."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from scorecard_core.errors import DataError
from scorecard_core.months import month_label
from tasks.notify import notifying_failure
from tasks.project import Project
from tasks.registry import last_month_run
from tasks.run_log.flow_run import log
from tasks.runtime import project_lock
from tasks.runtime.schedule import month_of, months_due
from tasks.steps.base import step
from tasks.warehouse import latest_month

Ingest = Callable[[Project, int | None], object]


class LateSnapshot(DataError):
    """A month's data has not come."""


@step("Find the months that are due")
def find_months_due(project: Project, scheduled: datetime) -> list[int]:
    with project_lock(project):
        months = months_due(project.schedule, month_of(project.schedule, scheduled), last_month_run(project))
    log(f"Due: {', '.join(map(month_label, months)) or 'nothing, since a later month has been run'}.")
    return months


def wait_for_snapshot(project: Project, month: int, last_due: int, ingest: Ingest) -> None:
    """Return once the warehouse has reached ``month``; look again while the data is late, then report it.

    The project is not locked between looks. A refused file is not looked at again: it is reported at once.
    """
    schedule = project.schedule
    if not schedule.wait_for_snapshot or not (project.data.as_of or project.data.originated):
        return
    retrying = step(
        f"Wait for the data of {month_label(month)}",
        retries=schedule.retries,
        retry_delay_seconds=schedule.retry_minutes * 60,
        retry_condition_fn=_is_late,
    )
    try:
        retrying(_look)(project, month, last_due, ingest)
    except LateSnapshot:
        with notifying_failure(project, "late", as_of=month_label(month)):
            raise


def _is_late(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, LateSnapshot)


def _look(project: Project, month: int, last_due: int, ingest: Ingest) -> None:
    with project_lock(project):
        # A month that the lender skipped will never come; a later one that is due shows that.
        for through in dict.fromkeys((month, last_due)):
            if (latest_month(project) or -1) < month:
                ingest(project, through)
        latest = latest_month(project)
    if latest is None or latest < month:
        found = "there is no data at all" if latest is None else f"the latest is of {month_label(latest)}"
        raise LateSnapshot(
            f"The data of {month_label(month)} has not come; {found}. Once it is there, run: scorecard run --as-of "
            f"{month_label(month)}, or let the next scheduled run catch up. If this source is not renewed every month, "
            "set schedule.wait_for_snapshot to false."
        )
