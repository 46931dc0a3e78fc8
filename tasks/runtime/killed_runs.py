"""Telling a killed flow run from a live one.

Prefect shows a run as Running until its process says otherwise, which a killed process never does. So each process
lists its flow runs in a file that it keeps locked. A list that nobody holds belongs to a dead process.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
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


def close_killed_runs(project: "Project") -> None:
    """Mark as Crashed each unfinished flow run whose process is gone, and tell the webhook."""
    from prefect.client.orchestration import get_client

    killed = []
    for path in sorted(_folder(project).glob("*.v1")):
        with suppress(FileNotFoundError), path.open("rb") as file:
            if not try_lock(file):
                continue
            lines = file.read().split()
            with get_client(sync_client=True) as client:
                crashed = _crash_unfinished(client, [UUID(line.decode()) for line in lines if len(line) == 36])
            killed += [] if lines[-1:] == [_LEFT] else crashed
            path.unlink()
    if killed:
        text = f"An earlier run ({killed[0].name}) was killed. The next run finishes the job."
        warn(text)
        notify(project, "failed", text, {"flow_runs": [str(run.id) for run in killed]})


def _folder(project: "Project") -> Path:
    return project.workspace.prefect / "processes"


def _crash_unfinished(client: "SyncPrefectClient", ids: list[UUID]) -> "list[FlowRun]":
    """Returns the runs that are now Crashed: a runner or worker that saw one die has marked it, but told nobody."""
    from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
    from prefect.states import Crashed

    if not ids:
        return []
    unfinished = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING", "CRASHED"]}}
    ours = FlowRunFilter.model_validate({"id": {"any_": ids}, "state": unfinished})
    steps = TaskRunFilter.model_validate(
        {"flow_run_id": {"any_": ids}, "state": {"type": {"any_": ["PENDING", "RUNNING", "SCHEDULED"]}}}
    )
    for task_run in client.read_task_runs(task_run_filter=steps):
        client.set_task_run_state(task_run.id, Crashed(message=KILLED), force=True)
    runs = client.read_flow_runs(flow_run_filter=ours)
    for run in runs:
        if not (run.state and run.state.is_crashed()):
            client.set_flow_run_state(run.id, Crashed(message=KILLED), force=True)
    return runs
