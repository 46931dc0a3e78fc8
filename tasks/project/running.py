"""The notice by which a workspace's commands find the servers of ``scorecard ui`` or ``scorecard serve``."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from scorecard_core.errors import SettingsError, check_format
from tasks.project.lock import open_lock, try_lock

if TYPE_CHECKING:
    from tasks.project import Project

FORMAT = 1


@contextmanager
def announcing(project: "Project", addresses: dict[str, str]) -> Iterator[None]:
    """Let this workspace's other commands find these servers, for as long as this process holds the notice."""
    with open_lock(_notice(project)) as file:
        for _ in range(10):
            if try_lock(file):
                break
            time.sleep(0.05)  # A reader holds it for an instant.
        else:
            raise SettingsError(f"Another scorecard ui or serve is just starting on {project.workspace.root}.")
        file.truncate(0)
        file.write(json.dumps({"format": FORMAT, **addresses}).encode())
        try:
            yield
        finally:
            file.truncate(0)


def announced(project: "Project") -> dict[str, str] | None:
    """What a live ``announcing`` gave. A notice left by a killed process, or copied with the workspace, is void."""
    with suppress(FileNotFoundError, json.JSONDecodeError), _notice(project).open("rb") as file:
        if not try_lock(file, shared=True):
            notice = json.load(file)
            check_format(f"The running servers' notice {file.name}", notice.pop("format", None), FORMAT)
            return notice
    return None


def _notice(project: "Project") -> Path:
    return project.workspace.prefect / "servers.json"
