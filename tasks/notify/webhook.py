"""Posting an event to the webhook. Its URL and token appear in no message, log or error."""

import http.client
import json
import os
import time
import urllib.error
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from html import escape
from typing import Any, Protocol
from uuid import uuid4

from scorecard_core.errors import ScorecardError
from tasks.progress import warn
from tasks.project.sections.notify import Event, NotifySettings
from tasks.run_log.flow_run import log, run_url

FORMAT = 1
WAITS = (1.0, 4.0)  # Seconds before the second and the third try.


class Sender(Protocol):
    """As much of a project as a notice needs."""

    @property
    def name(self) -> str: ...

    @property
    def notify(self) -> NotifySettings: ...


@dataclass(frozen=True)
class UnreadProject:
    """Stands in for a project whose file cannot be read, so that this too is told, through the default variables."""

    name: str
    notify: NotifySettings = field(default_factory=lambda: NotifySettings.parse({}))


def notify(project: Sender, event: Event, text: str, details: Mapping[str, Any] | None = None) -> bool:
    """Post an event, if the project asks for it and has a webhook. True if it was delivered.

    A webhook that fails is a warning, never a failed run. ``text`` and ``details`` must hold no borrower's values.
    """
    settings = project.notify
    url = os.environ.get(settings.webhook_env, "").strip()
    if event not in settings.events:
        return False
    if not url:
        if "webhook_env" in settings.model_fields_set:
            _complain(f"The '{event}' notice was not sent: {settings.webhook_env} is not set")
        return False
    body = {
        "format": FORMAT,
        "id": str(uuid4()),
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "project": project.name,
        "event": event,
        "message": text,
        # What chat services show; unescaped, a column called <!channel> would ring everybody.
        "text": escape(f"[{project.name}] {text}", quote=False),
        "details": json.loads(json.dumps(dict(details or {}), default=str), parse_constant=lambda _: None),
        "run_url": run_url(),
    }
    fault = _deliver(url, os.environ.get(settings.token_env, "").strip(), json.dumps(body).encode())
    if fault:
        _complain(f"The '{event}' notice did not reach the webhook in {settings.webhook_env}: {fault}")
    return fault is None


@contextmanager
def notifying_failure(project: Sender, event: Event = "failed", **details: Any) -> Iterator[None]:
    """Post whatever error leaves the block, once however many such blocks it passes through."""
    try:
        yield
    except Exception as error:
        if not getattr(error, "notified", False):
            error.notified = True  # type: ignore[attr-defined]
            # Only our own errors are worded with care; a library's may quote a row.
            expected = isinstance(error, ScorecardError)
            cause = str(error) if expected else f"an unexpected {type(error).__name__}. See the run's log."
            notify(project, event, f"The run failed: {cause}" if event == "failed" else cause, details)
        raise


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the token to another address, and drop the body."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _deliver(url: str, token: str, body: bytes) -> str | None:
    """None once delivered, else why not."""
    if not url.lower().startswith(("http://", "https://")):
        return "it is not an http or https URL"
    headers = {"Content-Type": "application/json", **({"Authorization": f"Bearer {token}"} if token else {})}
    for wait in (0, *WAITS):
        time.sleep(wait)
        try:
            urllib.request.build_opener(_NoRedirects).open(
                urllib.request.Request(url, body, headers), timeout=10
            ).close()
            return None
        except urllib.error.HTTPError as error:
            fault = f"it answered with status {error.code}"
            if error.code < 500 and error.code not in (408, 429):
                break
        except (ValueError, http.client.InvalidURL):
            return "its URL or token is malformed"
        except (OSError, http.client.HTTPException) as error:
            fault = f"no answer ({type(getattr(error, 'reason', error)).__name__})"
    return fault


def _complain(text: str) -> None:
    warn(text)
    log(text, warning=True)
