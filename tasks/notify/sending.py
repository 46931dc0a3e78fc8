"""Sending an event to every channel that has an address. Those appear in no message, log or error."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol
from uuid import UUID

from scorecard_core.errors import ScorecardError
from tasks.notify import bodies
from tasks.notify.mail import mail
from tasks.notify.notice import Notice, Undelivered
from tasks.notify.posting import post
from tasks.progress import warn
from tasks.project.sections.notify import Event, NotifySettings
from tasks.run_log.flow_run import log, run_url

WAITS = (1.0, 4.0)  # Seconds before the second and the third try.
LONGEST_WAIT = 60.0  # Whatever a channel asks for: the run holds the project's lock meanwhile.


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


def notify(
    project: Sender, event: Event, text: str, details: Mapping[str, Any] | None = None, run: UUID | None = None
) -> bool:
    """Send an event, if the project asks for it. True if any channel took it.

    A channel that fails is a warning, never a failed run. ``text`` and ``details`` must hold no borrower's values.
    ``run`` is the flow run to link to, if not the current one.
    """
    settings = project.notify
    if event not in settings.events:
        return False
    notice = Notice(project.name, event, text, details or {}, run_url(run))
    channels: dict[str, Callable[[str], None]] = {
        "webhook_env": lambda url: post(url, bodies.webhook(notice), _secret(settings.token_env)),
        "slack_env": lambda url: post(url, bodies.slack(notice)),
        "teams_env": lambda url: post(url, bodies.teams(notice)),
        "google_chat_env": lambda url: post(url, bodies.google_chat(notice)),
        "email_env": lambda url: mail(url, notice),
    }
    faults = []
    with ThreadPoolExecutor(len(channels)) as pool:  # A channel that hangs must not hold up the others.
        for key, send in channels.items():
            variable = getattr(settings, key)
            if url := _secret(variable):
                faults.append((variable, pool.submit(_deliver, send, url)))
            elif key in settings.model_fields_set:
                _complain(f"The '{event}' notice was not sent: {variable} is not set")
    for variable, fault in faults:
        if fault.result():
            _complain(f"The '{event}' notice did not reach the address in {variable}: {fault.result()}")
    return any(fault.result() is None for _, fault in faults)


@contextmanager
def notifying_failure(project: Sender, event: Event = "failed", **details: Any) -> Iterator[None]:
    """Send whatever error leaves the block, once however many such blocks it passes through."""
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


def _deliver(send: Callable[[str], None], url: str) -> str | None:
    """None once delivered, else why not."""
    asked = 0.0
    for wait in (0, *WAITS):
        time.sleep(max(wait, asked))
        try:
            send(url)
            return None
        except Undelivered as error:
            fault, asked = str(error), min(error.wait, LONGEST_WAIT)
            if not error.passing:
                break
    return fault


def _secret(variable: str) -> str:
    return os.environ.get(variable, "").strip()


def _complain(text: str) -> None:
    warn(text)
    log(text, warning=True)
