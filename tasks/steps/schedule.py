"""The scheduled flow's own steps: which months are due, and whether a month's data has come."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

from scorecard_core.errors import DataError, NotYetDelivered, ScorecardError
from scorecard_core.months import month_label
from tasks.notify import notifying_failure
from tasks.project import Project
from tasks.project.schedule import month_of, months_due
from tasks.registry import last_month_run
from tasks.run_log.flow_run import log
from tasks.runtime import project_lock
from tasks.steps.base import step
from tasks.warehouse.ingest.source_files import is_one_source
from tasks.warehouse.sampling.calendar import data_reach
from tasks.warehouse.storage.parts import today

Ingest = Callable[[Project, int | None], object]


@step("Find the months that are due")
def find_months_due(project: Project, scheduled: datetime) -> list[int]:
    with project_lock(project):
        months = months_due(project.schedule, month_of(project.schedule, scheduled), last_month_run(project))
    log(f"Due: {', '.join(map(month_label, months)) or 'nothing, since a later month has been run'}.")
    return months


def wait_for_snapshot(project: Project, month: int, last_due: int, ingest: Ingest) -> int:
    """The month to run: ``month`` once the data has reached its end, or without waiting the last that it has.

    Look again while the data is late, then report it.

    The project is not locked between looks. A refused file is not looked at again: it is reported at once.
    """
    schedule = project.schedule
    if project.data.originated and not project.data.as_of and is_one_source(project):
        month = min(month, today() - 1)
    if not schedule.wait_for_snapshot or not (project.data.as_of or project.data.originated):
        ingest(project, month)
        return min(month, data_reach(project).last or month)
    retrying = step(
        f"Wait for the data of {month_label(month)}",
        retries=schedule.retries,
        retry_delay_seconds=schedule.retry_minutes * 60,
        retry_condition_fn=_is_late,
    )
    try:
        retrying(_look)(project, month, last_due, ingest)
    except NotYetDelivered:
        with notifying_failure(project, "late", as_of=month_label(month)):
            raise
    return month


def raise_for_unscored(unscored: Mapping[str, ScorecardError], months: Sequence[int]) -> None:
    """Each batch has sent its own notice. After a catch-up, one more says what is left to do."""
    if not unscored:
        return
    month, error = next(iter(unscored.items()))
    if len(months) == 1:
        raise error
    raise DataError(
        f"The months up to {month_label(months[-1])} were run, but no batch was scored for {', '.join(unscored)}. "
        f"For {month}: {error} Once that is mended, run: scorecard score --as-of {month}"
    )


def _is_late(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, NotYetDelivered)


def _look(project: Project, month: int, last_due: int, ingest: Ingest) -> None:
    with project_lock(project):
        # A month that the lender skipped will never come; a later one that is due shows that.
        for through in dict.fromkeys((month, last_due)):
            if (data_reach(project).last or -1) < month:
                ingest(project, through)
        latest = data_reach(project).last
    if latest is None or latest < month:
        found = "there is no data at all" if latest is None else f"the latest is of {month_label(latest)}"
        raise NotYetDelivered(
            f"The data of {month_label(month)} has not come; {found}. Once it is there, run: scorecard run --as-of "
            f"{month_label(month)}, or let the next scheduled run catch up. If this source is not renewed every month, "
            "set schedule.wait_for_snapshot to false."
        )
