"""The editor's server: its page, and four calls that take the page's token."""

import json
import secrets
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

from scorecard_core.errors import ScorecardError, SettingsError
from tasks.desk.session import Session
from tasks.desk.view import view_of
from tasks.progress import warn
from tasks.runtime.addresses import address_of
from tasks.runtime.interrupts import interruptible
from tasks.runtime.loopback import Request, Response, serving

_FILES = {"": ("editor.html", "text/html"), "editor.css": ("editor.css", "text/css")}
_FILES |= {name: (name, "text/javascript") for name in ("editor.js", "chart.js", "calls.js", "fields.js")}
_POLICY = {"Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"}


@contextmanager
def serving_editor(session: Session, listener: socket.socket) -> Iterator[str]:
    """Gives the link to open. The token stands after the #, so it is in no request's address."""
    token, lock = secrets.token_urlsafe(24), threading.Lock()

    def respond(request: Request) -> Response:
        if request.method == "GET" and request.path in _FILES:
            name, kind = _FILES[request.path]
            return Response(
                files("tasks.desk").joinpath("page", name).read_bytes(), f"{kind}; charset=utf-8", 200, _POLICY
            )
        if request.method != "POST" or request.path not in ("view", "edit", "review", "save"):
            return Response("There is no such page.", status=404)
        if not secrets.compare_digest(request.headers.get("X-Token", "").encode(errors="replace"), token.encode()):
            return _json({"error": "Open the whole link that scorecard edit printed."}, 403)
        with lock:
            return _answer(session, request)

    with serving(listener, respond):
        yield f"{address_of(listener)}/#{token}"


def wait_until_stopped(session: Session) -> None:
    """With work that is not saved, the first Ctrl-C only warns."""
    warned_at: int | None = None

    def on_ctrl_c(*_: object) -> None:
        nonlocal warned_at
        if not session.has_unsaved_work or warned_at == session.revision:
            raise KeyboardInterrupt
        warned_at = session.revision
        warn("Your edits are not saved. Save them on the page, or press Ctrl-C again to discard them.")

    try:
        with interruptible():
            signal.signal(signal.SIGINT, on_ctrl_c)
            while True:
                signal.pause()
    finally:
        if session.has_unsaved_work:
            warn(f"Your last edits were not saved to {session.project.file.name}.")


def _answer(session: Session, request: Request) -> Response:
    try:
        given = dict(json.loads(request.body))
    except (ValueError, TypeError, RecursionError):
        return _json({"error": "The request is not a JSON object."}, 400)
    more: dict[str, Any] = {}
    try:
        if request.path != "view" and given.get("revision") != session.revision:
            raise SettingsError("The card was changed in another tab. This page now shows it as it is.")
        if request.path == "edit":
            session.edit(str(given.get("action")), str(given.get("name")), given.get("value"))
        elif request.path == "review":
            review = session.review()
            more = {"change": review.rewrite.difference}
            more |= {"file_changed": review.file_changed, "points_moved": review.points_moved}
        elif request.path == "save":
            session.save()
    except ScorecardError as error:
        more = {"error": str(error)}
    return _json(view_of(session, given.get("name")) | more, 422 if "error" in more else 200)


def _json(value: dict[str, Any], status: int) -> Response:
    return Response(json.dumps(value), "application/json", status)
