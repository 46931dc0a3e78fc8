"""Locks held by the operating system: they end with their process, however it ends, so none is ever stale."""

import fcntl
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, TYPE_CHECKING

from scorecard_core.errors import SettingsError
from tasks.progress import warn
from tasks.project.workspace import LOCK

if TYPE_CHECKING:
    from tasks.project.settings import Project

_held: set[tuple[Path, int]] = set()


def open_lock(path: Path) -> IO[bytes]:
    """Open a lock file, creating it if need be. Closing it releases the lock."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("a+b", buffering=0)
    except OSError as error:
        raise SettingsError(f"Cannot write to {path.parent}: {error.strerror}.") from None


def try_lock(file: IO[bytes], shared: bool = False) -> bool:
    """Take the lock if nobody holds it."""
    try:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def is_at_work(project: "Project") -> bool:
    """Whether a command holds the workspace's lock just now."""
    with suppress(OSError), (project.workspace.root / LOCK).open("rb") as file:
        return not try_lock(file, shared=True)
    return False


@contextmanager
def workspace_lock(project: "Project") -> Iterator[None]:
    """Be the only one at work on this workspace, waiting for whoever is there first. A holder may take it again."""
    project.workspace.create(project.name)
    path = project.workspace.root / LOCK
    holder = (path, threading.get_ident())
    if holder in _held:
        yield
        return
    with open_lock(path) as file:
        if not try_lock(file):
            other = path.read_text(encoding="utf-8", errors="replace") or "unknown process"
            warn(f"Waiting for another run of {project.name} to end ({other})")
            fcntl.flock(file, fcntl.LOCK_EX)
        with suppress(OSError):
            file.truncate(0)
            file.write(f"process {os.getpid()}, since {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC".encode())
        _held.add(holder)
        try:
            yield
        finally:
            _held.discard(holder)
            project.workspace.keep_private()
