"""What Prefect keeps of a run: every step's final state, and no traceback for an error that the user can mend."""

import logging
import re
import sys
import time
from collections import deque
from uuid import UUID

from scorecard_core.errors import ScorecardError

_ENDING = re.compile(r"Finished in state (\w+)")
# The server records in order, so the latest steps stand for all before them.
_latest_steps: deque[UUID] = deque(maxlen=100)


def expect_record(task_run: UUID) -> None:
    """Note a task run that has ended, for ``wait_until_recorded``."""
    _latest_steps.append(task_run)


def wait_until_recorded(seconds: float = 30) -> bool:
    """Send what is still queued, and wait until the server shows each step as ended. False if time ran out.

    A task's states travel as events, behind the work; a server stopped too soon would leave them Running for ever.
    """
    if "prefect.context" not in sys.modules:
        return True
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import TaskRunFilter
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    deadline = time.monotonic() + seconds
    EventsWorker.drain_all(timeout=seconds, at_exit=False)
    APILogWorker.drain_all(timeout=seconds, at_exit=False)
    waiting = set(_latest_steps)
    _latest_steps.clear()
    if not waiting:
        return True
    with get_client(sync_client=True) as client:
        while True:
            runs = client.read_task_runs(task_run_filter=TaskRunFilter.model_validate({"id": {"any_": list(waiting)}}))
            waiting -= {run.id for run in runs if run.state and run.state.is_final()}
            if not waiting or time.monotonic() > deadline:
                return not waiting
            time.sleep(0.05)


def forget_steps() -> None:
    """Begin anew, because later steps go to another server."""
    _latest_steps.clear()


def _plain_words(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, ScorecardError):
        # The traceback adds nothing, and the error's causes may quote a borrower's row.
        record.msg, record.args, record.exc_info = str(error), (), None
    elif (name := getattr(record, "task_run_name", None)) and (end := _ENDING.match(record.getMessage())):
        # A flow's log does not say whose line is whose; and a failure's cause has just been logged.
        record.msg, record.args = f"{name}: {end[1].lower()}", ()
    return True


def log_expected_errors_plainly() -> None:
    """In Prefect's logs, show a ``ScorecardError`` as its message alone."""
    for name in ("prefect.flow_runs", "prefect.task_runs"):
        logging.getLogger(name).addFilter(_plain_words)
