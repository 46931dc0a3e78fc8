"""Loopback ports, and finding the server that ``scorecard ui`` or ``scorecard serve`` keeps for a workspace."""

import errno
import http.client
import json
import socket
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from scorecard_core.errors import SettingsError, check_format
from tasks.project.lock import open_lock, try_lock

if TYPE_CHECKING:
    from tasks.project import Project

FORMAT = 1


def listen(port: int = 0, option: str = "") -> socket.socket:
    """A socket listening on loopback; port 0 takes a free one. ``option`` is how the user would name another."""
    try:
        return socket.create_server(("127.0.0.1", port), backlog=512)
    except OSError as error:
        why = "another program is using it" if error.errno == errno.EADDRINUSE else error.strerror
        remedy = f" Choose another with {option} PORT; 0 takes any free port." if option else ""
        raise SettingsError(f"Cannot listen on port {port} of 127.0.0.1: {why}.{remedy}") from None


def address_of(listener: socket.socket) -> str:
    return f"http://127.0.0.1:{listener.getsockname()[1]}"


def answers(url: str) -> bool:
    """Whether a server that we started answers 200 there, within a few seconds."""
    parts = urlsplit(url)
    try:
        with closing(http.client.HTTPConnection(parts.netloc, timeout=3)) as connection:
            connection.request("GET", parts.path)
            return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False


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
