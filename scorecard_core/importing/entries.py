"""What every layout is read into: entries that give points to some values of a characteristic."""

import math
from dataclasses import dataclass
from decimal import Decimal

from scorecard_core.card import Card
from scorecard_core.card.axes import cut_after
from scorecard_core.errors import SettingsError

INFINITY = Decimal("Infinity")


@dataclass(frozen=True)
class ImportedTable:
    """``notes`` tell the user what was recognised, assumed and not covered.

    A file ``states_scale`` if it says how a score maps to a PD.
    """

    card: Card
    notes: tuple[str, ...]
    states_scale: bool


@dataclass(frozen=True)
class Interval:
    """Its ends keep the digits that they were written with."""

    low: Decimal = -INFINITY
    high: Decimal = INFINITY
    with_low: bool = True
    with_high: bool = True

    @property
    def start(self) -> float:
        """As a card's cut, and so is ``end``."""
        return float(self.low) if self.with_low or math.isinf(self.low) else cut_after(float(self.low))

    @property
    def end(self) -> float:
        return cut_after(float(self.high)) if self.with_high and not math.isinf(self.high) else float(self.high)


@dataclass(frozen=True)
class Value:
    """One number. The table may have called it ``special``."""

    number: Decimal
    special: bool = False


@dataclass(frozen=True)
class Category:
    text: str
    special: bool = False


@dataclass(frozen=True)
class Missing:
    """No value was given."""


@dataclass(frozen=True)
class Rest:
    """Any value that no other entry has."""


Part = Interval | Value | Category | Missing | Rest
Side = tuple[Part, ...]


@dataclass(frozen=True)
class Entry:
    """``sides`` has the values for each column of its characteristic, and ``where`` is its place in the file."""

    where: str
    sides: tuple[Side, ...]
    points: float
    uncovered: bool = False


@dataclass(frozen=True)
class Listing:
    """One characteristic. ``units`` are as a ``Term`` has them, by column."""

    name: str
    columns: tuple[str, ...]
    entries: tuple[Entry, ...]
    reason: str | None = None
    units: tuple[tuple[str, str], ...] = ()


def refusal(where: str, fault: str) -> SettingsError:
    return SettingsError(f"{where}: {fault}")


def quoted(text: object) -> str:
    """A cell, short enough for a message."""
    line = " ".join(str(text).split())
    return f"'{line if len(line) <= 60 else line[:57] + '...'}'"
