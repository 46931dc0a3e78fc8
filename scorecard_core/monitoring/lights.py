"""A monitoring light: a figure against its thresholds, lit only when chance cannot explain it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from scorecard_core.findings import Check, Status
from scorecard_core.monitoring.settings import Thresholds

Colour = Literal["too_few_loans", "green", "amber", "red"]
_RISING: tuple[Colour, ...] = ("too_few_loans", "green", "amber", "red")
_STATUS: dict[Colour, Status] = {"too_few_loans": "not_evaluated", "green": "pass", "amber": "warn", "red": "fail"}


@dataclass(frozen=True)
class Light:
    """``detail`` is a sentence that stands alone, so that it can be sent as an alert.

    ``amber_too`` names what is only amber under a red light. An ``advisory`` light warns people, but opens no way to
    replace the champion: no new card could cure it.

    A program goes by ``id``, which never changes. It names the ``measure``, and after a slash any window of loans.
    ``gist`` is as in a ``Check``.
    """

    name: str
    colour: Colour
    detail: str
    value: float = math.nan
    p_value: float = math.nan
    thresholds: Thresholds | None = None
    amber_too: str = ""
    advisory: bool = False
    id: str = field(kw_only=True)
    gist: str = field(default="", kw_only=True)

    @property
    def in_brief(self) -> str:
        return self.gist or self.detail

    @property
    def measure(self) -> str:
        return self.id.partition("/")[0]

    def as_checks(self) -> list[Check]:
        limit = self.thresholds.red if self.thresholds else None
        check = Check(self.name, _STATUS[self.colour], self.detail, self.value, limit, self.id, gist=self.gist)
        return (
            [check, Check(f"{self.name}, others", "warn", self.amber_too, id=f"{self.id}/others")]
            if self.amber_too
            else [check]
        )


def colour_of(value: float, p_value: float, thresholds: Thresholds, significance: float) -> Colour:
    if math.isnan(value) or math.isnan(p_value):
        return "too_few_loans"
    if p_value > significance or value < thresholds.amber:
        return "green"
    return "red" if value >= thresholds.red else "amber"


def worst(colours: Iterable[Colour]) -> Colour:
    """The worst colour; ``too_few_loans`` only when nothing could be judged."""
    return max(colours, key=_RISING.index, default="too_few_loans")


def chance_note(colour: Colour, value: float, thresholds: Thresholds) -> str:
    return " That is within chance for this many loans." if colour == "green" and value >= thresholds.amber else ""


def listing(items: Sequence[str], most: int = 5) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
