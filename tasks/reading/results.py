"""What the reader hands back."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card.schema import Schema
from scorecard_core.errors import DataError

_LISTED = 8


@dataclass(frozen=True, eq=False)
class Table:
    """A whole table. ``notes`` tell of all that was skipped, renamed or respelt on the way.

    ``later`` counts, by month, the rows that were set aside for lying after the month asked for. ``faults`` are the
    few cells that could not be read: they are gaps in the frame, so their rows must not be used.
    """

    frame: pd.DataFrame
    schema: Schema
    notes: tuple[str, ...] = ()
    later: Mapping[int, int] = field(default_factory=dict)
    faults: tuple["Problem", ...] = ()
    lines: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))


@dataclass(frozen=True, slots=True)
class Problem:
    """A cell that cannot be read, or with no ``column`` a whole line. ``row`` is its position in the batch's frame."""

    row: int
    line: int
    column: str | None
    cause: str
    remedy: str = ""


@dataclass(frozen=True, eq=False)
class Batch:
    """Some rows, with the line of each. A cell with a problem is a gap in ``frame``: such a row must not be used."""

    frame: pd.DataFrame
    problems: tuple[Problem, ...]
    lines: NDArray[np.int64]
    notes: tuple[str, ...] = ()
    source: str = "The data"
    line_word: str = "row"
    # Where lines are counted on through the parts of a table: each part's name, by the count before its first line.
    parts: Mapping[int, str] = field(default_factory=dict)

    def refuse(self) -> None:
        """Raise ``DataError`` if there are problems, naming the first line and the count of each kind."""
        counts = Counter((problem.column, problem.cause) for problem in self.problems)
        firsts = {(problem.column, problem.cause): problem for problem in reversed(self.problems)}
        messages = [self._explain(firsts[kind], count) for kind, count in list(counts.items())[:_LISTED]]
        if len(counts) > _LISTED:
            messages.append(f"There are {len(counts) - _LISTED} more faults like these.")
        if messages:
            raise DataError("\n".join(messages))

    def _explain(self, problem: Problem, count: int) -> str:
        column = "" if problem.column is None else f", column {problem.column}"
        share = f"{count:,} of {len(self.frame):,} rows"
        before = max((count for count in self.parts if count < problem.line), default=0)
        source, line = self.parts.get(before, self.source), problem.line - before
        return f"{source}{column}, {self.line_word} {line}: {problem.cause} ({share}). {problem.remedy}"


class Notes:
    """Collects notes, a sentence for each kind of event, with the columns or lines that it concerns."""

    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, int]] = {}

    def add(self, event: str, subject: object = "", count: int = 0) -> None:
        subjects = self._subjects.setdefault(event, {})
        subjects[str(subject)] = subjects.get(str(subject), 0) + count

    def sentences(self) -> tuple[str, ...]:
        return tuple(_sentence(event, subjects) for event, subjects in self._subjects.items())


def _sentence(event: str, subjects: dict[str, int]) -> str:
    if subjects.get(""):
        return f"{event} ({subjects['']:,})."
    named = [f"{name} ({count:,})" if count else name for name, count in subjects.items() if name]
    more = f" and {len(named) - _LISTED:,} more" if len(named) > _LISTED else ""
    return f"{event}: {', '.join(named[:_LISTED])}{more}." if named else f"{event}."


def setting(key: str, value: str) -> str:
    """How a remedy names a setting, for those with a project file and those without."""
    return f"data.{key} to {value} (or pass --read {key}={value})"
