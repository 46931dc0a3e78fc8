"""Segments: the kinds of applicant that each have a points table of their own."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card.formula import Formula, Node, nodes_of
from scorecard_core.card.one_row import Row, value_of
from scorecard_core.card.settings import REST
from scorecard_core.errors import SettingsError

SEGMENT = "segment"
"""The name of the characteristic that holds each segment's base points."""
ELSEWHERE = "Other segments"
"""The last bin of a segment's characteristic. It gives no points."""
SEGMENTS = "(segments)"
"""The name of the selection that says how the segments came about."""


def own_table(segment: str) -> str:
    """The name of the selection that says why a segment has the whole book's points."""
    return f"(a table for {segment})"


@dataclass(frozen=True)
class SegmentAxis:
    """A bin for each of the ``conditions``, which bear their segments' names, and a last one for the rest.

    The first that holds decides. One that a gap leaves open does not hold, so every applicant has a segment.
    """

    kind: Literal["segment"] = field(default="segment", kw_only=True, repr=False)
    conditions: tuple[Formula, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "conditions", tuple(self.conditions))
        if not self.conditions or len(set(self.names)) < len(self.names):
            raise SettingsError(f"Segments need a condition and a name each, and '{REST}' is the name of the last.")
        if not all(each.inputs for each in self.conditions) or "date" in self.inputs.values():
            raise SettingsError("A segment's condition must read a column, and no date. Derive an age from a date.")

    @property
    def names(self) -> tuple[str, ...]:
        return (*(each.name for each in self.conditions), REST)

    @cached_property
    def formula(self) -> Formula:
        """Each applicant's place in ``names``."""
        tree: Node = ["constant", float(len(self.conditions))]
        for place, each in reversed(list(enumerate(self.conditions))):
            tree = ["case", each.root, ["constant", float(place)], tree]
        return Formula(SEGMENT, "; ".join(self.labels), json.dumps(tree))

    @property
    def inputs(self) -> dict[str, str]:
        """The variables that it reads, and whether as a number or as text."""
        return {name: kind for each in self.conditions for name, kind in each.inputs.items()}

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    @property
    def kinds(self) -> tuple[Literal["ordinary"], ...]:
        return tuple("ordinary" for _ in self.names)

    @property
    def labels(self) -> tuple[str, ...]:
        return (*(f"{each.name}: {each.text}" for each in self.conditions), f"{REST}: all others")

    def categories(self, column: str) -> tuple[str, ...]:
        """Those that the conditions hold this variable against."""
        tests = (node for node in nodes_of(self.formula.root) if node[0] in ("=", "<>", "in"))
        operands = (each for test in tests if ["text", column] in test for each in test[1:])
        return tuple(dict.fromkeys(each[1] for each in operands if each[0] == "constant" and each[1]))

    def codes(self, frame: pd.DataFrame) -> NDArray[np.int32]:
        return self.formula.values(frame).to_numpy().astype(np.int32)

    def code(self, row: Row) -> int:
        return int(value_of(self.formula.root, row))


@dataclass(frozen=True)
class Segment:
    """One of the segments of an ``axis``."""

    axis: SegmentAxis
    name: str

    def __post_init__(self) -> None:
        if self.name not in self.axis.names:
            raise SettingsError(f"There is no segment '{self.name}' among {', '.join(self.axis.names)}.")

    @cached_property
    def place(self) -> int:
        return self.axis.names.index(self.name)

    def named(self, characteristic: str) -> str:
        """What a characteristic of this segment is called on the card."""
        return f"{self.name}: {characteristic}"
