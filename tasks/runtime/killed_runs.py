"""Telling a killed flow run from a live one.

Prefect shows a run as Running until its process says otherwise, which a killed process never does. So each process
lists its flow runs in a file that it keeps locked. A list that nobody holds belongs to a dead process.
"""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING
from uuid import UUID, uuid4

from tasks.notify import notify
from tasks.progress import warn
from tasks.project.lock import open_lock, try_lock, workspace_lock
from tasks.run_log.flow_run import current_flow_run

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.client.schemas import FlowRun

    from tasks.project import Project

KILLED = "Its process ended without a word (killed, out of memory or power lost). The next run finishes the job."
_TOLD = "Its process was killed or stopped, and a notice was sent. The next run finishes the job."
_LEFT = b"left"  # The last line of a process that ended in good order, even if its run did not.

_project: ContextVar["Project | None"] = ContextVar("attended_project", default=None)
_lists: dict[Path, IO[bytes]] = {}
_listed: set[UUID] = set()


@contextmanager
def attending(project: "Project") -> Iterator[None]:
    """Name the project to which ``sign_in`` puts down the flow runs inside."""
    token = _project.set(project)
    try:
        yield
    finally:
        _project.reset(token)
        if _project.get() is None and _folder(project) in _lists:
            with suppress(OSError):
                _lists[_folder(project)].write(_LEFT + b"\n")


def sign_in(project: "Project | None" = None) -> None:
    """List the current flow run as this process's. The first in a workspace also closes the runs of dead processes."""
    project, run = project or _project.get(), current_flow_run()
    if project is None or run is None or run.id in _listed:
        return
    folder = _folder(project)
    first = folder not in _lists
    if first:
        _lists[folder] = open_lock(folder / f"{uuid4().hex}.new")
        try_lock(_lists[folder])
        # Renamed only once locked, so that no other process can take it for a dead one's.
        Path(_lists[folder].name).rename(Path(_lists[folder].name).with_suffix(".v1"))
    _lists[folder].write(f"{run.id}\n".encode())
    _listed.add(run.id)
    if first:
        close_killed_runs(project)


@contextmanager
def project_lock(project: "Project") -> Iterator[None]:
    """The workspace's lock, for a flow. It signs in first, since it may be killed while it waits."""
    project.workspace.create(project.name)
    sign_in(project)
    with workspace_lock(project):
        yield


def close_killed_runs(project: "Project", stopped: UUID | None = None) -> None:
    """End each unfinished flow run whose process is gone, with its tasks, and send one notice of those killed.

    ``stopped`` is a run that Prefect saw stop. It may have died before it was listed, or be this process's last.
    """
    from prefect.client.orchestration import get_client
    from prefect.states import Crashed

    folder = _folder(project)
    # A worker's hook, a running ``ui`` and the next run may all get here at once.
    with open_lock(folder / "closing.lock") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)
        if stopped in _listed and folder in _lists:
            _lists.pop(folder).close()
        if not (dead := dict(_dead_lists(folder))) and not stopped:
            return
        with get_client(sync_client=True) as client:
            killed = []
            for lines in dead.values():
                ids = [UUID(line.decode()) for line in lines if len(line) == 36]
                crashed = _end_unfinished(client, ids)
                killed += crashed if lines[-1:] != [_LEFT] or stopped in ids else []
            if stopped and not killed:
                killed = _end_unfinished(client, [stopped])
            if killed := [run for run in killed if not (run.state and run.state.message == _TOLD)]:
                text = f"A run ({killed[0].name}) was killed. The next run finishes the job."
                warn(text)
                if notify(project, "failed", text, {"flow_runs": [str(run.id) for run in killed]}, killed[0].id):
                    for run in killed:
                        client.set_flow_run_state(run.id, Crashed(message=_TOLD), force=True)
        for path in dead:
            path.unlink(missing_ok=True)


def _folder(project: "Project") -> Path:
    return project.workspace.prefect / "processes"


def _dead_lists(folder: Path) -> Iterator[tuple[Path, list[bytes]]]:
    for path in sorted(folder.glob("*.v1")):
        with suppress(FileNotFoundError), path.open("rb") as file:
            if try_lock(file):
                yield path, file.read().split()


def _end_unfinished(client: "SyncPrefectClient", ids: list[UUID]) -> "list[FlowRun]":
    """Returns the runs of one process that are now Crashed, whoever marked them; none if a person cancelled it."""
    from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
    from prefect.states import Cancelled, Crashed

    if not ids:
        return []
    unfinished = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING", "CANCELLED", "CRASHED"]}}
    ours = FlowRunFilter.model_validate({"id": {"any_": ids}, "state": unfinished})
    steps = TaskRunFilter.model_validate(
        {"flow_run_id": {"any_": ids}, "state": {"type": {"any_": ["PENDING", "RUNNING", "SCHEDULED"]}}}
    )
    runs = sorted(client.read_flow_runs(flow_run_filter=ours), key=lambda run: ids.index(run.id))
    cancelled = any(run.state and (run.state.is_cancelling() or run.state.is_cancelled()) for run in runs)
    ending = Cancelled if cancelled else partial(Crashed, message=KILLED)
    for task_run in client.read_task_runs(task_run_filter=steps):
        client.set_task_run_state(task_run.id, ending(), force=True)
    for run in runs:
        if not (run.state and run.state.is_final()):
            client.set_flow_run_state(run.id, ending(), force=True)
    return [] if cancelled else runs
