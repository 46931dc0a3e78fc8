"""Loopback ports."""

import errno
import http.client
import socket
from contextlib import closing
from urllib.parse import urlsplit

from scorecard_core.errors import SettingsError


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
