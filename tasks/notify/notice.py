"""One event, as every channel is given it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any
from uuid import uuid4

from tasks.project.sections.notify import Event

HEADLINES: dict[Event, str] = {
    "failed": "Run failed",
    "late": "Data is late",
    "red_light": "Red light",
    "promoted": "New champion",
    "awaiting_approval": "Challenger awaits approval",
    "rolled_back": "Champion rolled back",
}


@dataclass(frozen=True)
class Notice:
    """``project`` and ``message`` may hold any text of a user's, so each channel must show them as plain text."""

    project: str
    event: Event
    message: str
    details: Mapping[str, Any]
    run_url: str | None
    id: str = field(default_factory=lambda: str(uuid4()))
    time: datetime = field(default_factory=lambda: datetime.now(UTC))

    @property
    def title(self) -> str:
        """One short line."""
        month = f" ({self.details['as_of']})" if self.details.get("as_of") else ""
        return " ".join(_printable(f"[{self.project[-80:]}] {HEADLINES[self.event]}{month}").split())

    @property
    def text(self) -> str:
        return _printable(self.message)

    @property
    def links(self) -> dict[str, str]:
        links = {"Report": self.details.get("report_url"), "Run in Prefect": self.run_url}
        return {name: url for name, url in links.items() if url}


class Undelivered(Exception):
    """Why a channel did not take a notice, in words that hold no secret. A ``passing`` fault is worth another try.

    ``wait`` is the seconds for which the channel has asked to be left alone.
    """

    def __init__(self, why: str, passing: bool = False, wait: float = 0) -> None:
        super().__init__(why)
        self.passing, self.wait = passing, wait


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)
