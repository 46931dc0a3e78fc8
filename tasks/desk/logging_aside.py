"""Logging a trial from a second process. Loading MLflow takes as long as a fit, and so goes on meanwhile."""

import gc
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import get_context
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from scorecard_core.errors import ScorecardError
from tasks.progress import warn

if TYPE_CHECKING:
    from tasks.project import Project
    from tasks.registry.runs import Run


@contextmanager
def logging_aside() -> Iterator[Callable[["Project", "Run"], None]]:
    """Gives the function that logs one run. If that fails there is a warning, for the report is already written."""
    context = get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_log, args=(theirs,), daemon=True)
    process.start()
    theirs.close()

    def log(project: "Project", run: "Run") -> None:
        try:
            ours.send((project, run))
            fault = ours.recv()
        except (EOFError, OSError):
            fault = "The process that logs it stopped."
        if fault:
            warn(f"The trial is not in MLflow. {fault}")

    try:
        yield log
    finally:
        ours.close()
        process.terminate()
        process.join()


def _log(caller: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()
    import mlflow.store.tracking.sqlalchemy_store  # noqa: F401

    from tasks.registry.publishing import publish_run

    with suppress(EOFError):
        try:
            publish_run(*caller.recv())
            caller.send("")
        except ScorecardError as error:
            caller.send(str(error))
