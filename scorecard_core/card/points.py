"""The points table: from prepared rows to a score, a PD and a grade."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.card.axes import Codes
from scorecard_core.card.characteristic import Characteristic, codes_of
from scorecard_core.card.imported import Imported
from scorecard_core.card.scaling import Scaling
from scorecard_core.card.segments import SegmentAxis
from scorecard_core.card.values import finite
from scorecard_core.errors import SettingsError
from scorecard_core.threads import in_threads

BASE, EVERYONE = "base", "Every applicant"
"""The characteristic and the bin under which base points are listed."""


@dataclass(frozen=True)
class Grade:
    """A grade of the master scale: scores from ``low`` up to the next better grade. The worst has no ``low``."""

    name: str
    low: float | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", finite(self.low, f"The lowest score of grade {self.name}"))


@dataclass(frozen=True)
class Selection:
    """What became of a candidate variable, and why. ``constant`` is its value if it had only one.

    One that is kept by ``chance`` is the least bad of variables that all look like noise.
    """

    variable: str
    kept: bool
    reason: str
    iv: float | None = None
    constant: str | None = None
    chance: bool = False


Verdict = Selection  # Its released name.


@dataclass(frozen=True)
class Points:
    """Points add up to the score, and the PD follows from the score. ``grades`` run from best to worst.

    ``method``, ``selections`` and ``imported`` record how the table was made. Its methods take rows that are already
    prepared, as the warehouse's are.

    A card with segments starts with a characteristic of their base points. Each other one belongs to one segment.
    """

    characteristics: tuple[Characteristic, ...]
    base: float = field(default=0.0, kw_only=True)
    """Points that everyone starts with, as in a lender's own table. They are never a reason."""
    scaling: Scaling = field(default_factory=Scaling)
    grades: tuple[Grade, ...] = ()
    method: str = ""
    selections: tuple[Selection, ...] = ()
    imported: Imported | None = None

    def __post_init__(self) -> None:
        for name in ("characteristics", "grades", "selections"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        names = [each.name for each in self.characteristics]
        object.__setattr__(self, "base", finite(self.base, "The base points"))
        if self.base and (BASE in names or (self.scaling.whole_points and self.base % 1)):
            raise SettingsError(
                f"Base points must be whole if the others are, and keep the name '{BASE}' to themselves."
            )
        if not names or len(set(names)) < len(names):
            raise SettingsError("A card needs at least one characteristic, and each needs a name of its own.")
        if self.scaling.whole_points and any((each.points % 1).any() for each in self.characteristics):
            raise SettingsError("The card's scaling asks for whole points, but some bins have fractions.")
        if any(each.is_score for each in self.characteristics) and (len(names) > 1 or self.scaling.whole_points):
            raise SettingsError("A score is its card's only characteristic, and may have fractions.")
        lows = [-np.inf if grade.low is None else grade.low for grade in self.grades]
        if lows and (lows[-1] != -np.inf or any(a <= b for a, b in pairwise(lows))):
            raise SettingsError("Grades must run from best to worst, and only the worst has no lowest score.")
        if self.base and (self.segments or self.is_score_alone):
            raise SettingsError("A card with segments, or one that is a score alone, has no further base points.")
        first, *others = self.characteristics
        axes = {each.segment.axis if each.segment else None for each in others}
        if first.segment or axes - {self.segments} or any(each.is_base for each in others):
            raise SettingsError("A card with segments starts with their base points. All else belongs to one of them.")

    @property
    def segments(self) -> SegmentAxis | None:
        axis = self.characteristics[0].axes[0]
        return axis if isinstance(axis, SegmentAxis) else None

    def of_segment(self, name: str) -> tuple[Characteristic, ...]:
        """The characteristics that belong to this segment."""
        return tuple(each for each in self.characteristics if each.segment and each.segment.name == name)

    def for_applicant(self, row: pd.DataFrame) -> "Points":
        """The one table that scores this prepared row: its segment's, with that one's base points."""
        if not self.segments:
            return self
        place = int(self.characteristics[0].codes(row)[0])
        table = tuple(each.alone for each in self.of_segment(self.segments.names[place]))
        return replace(self, characteristics=table, base=self.characteristics[0].bins[place].points)

    @property
    def score_range(self) -> tuple[float, float]:
        """The sums of the fewest and of the most points."""
        base, tables = [self.base], [self.characteristics]
        if self.segments:
            base, tables = self.characteristics[0].points.tolist(), list(map(self.of_segment, self.segments.names))
        lowest, highest = (
            end(
                start + sum(end(each.alone.points) for each in table) for start, table in zip(base, tables, strict=True)
            )
            for end in (min, max)
        )
        return float(lowest), float(highest)

    @property
    def dtype(self) -> str:
        return "int64" if self.scaling.whole_points else "float64"

    def table(self) -> pd.DataFrame:
        """A row per bin: characteristic, bin, count, bads, bad_rate, woe, points; with segments, also segment."""
        rows = [
            (each.name, label, b.count, b.bads, b.bads / b.count if b.count else np.nan, b.woe, b.points)
            for each in self.characteristics
            for label, b in zip(each.labels, each.bins, strict=True)
        ]
        if self.base:
            loans, bads = self.characteristics[0].counts.sum(), self.characteristics[0].bads.sum()
            rows.insert(0, (BASE, EVERYONE, loans, bads, bads / loans if loans else np.nan, 0.0, self.base))
        table = pd.DataFrame(rows, columns=["characteristic", "bin", "count", "bads", "bad_rate", "woe", "points"])
        if self.segments:
            owners = [each.segment.name for each in self.characteristics if each.segment for _ in each.bins]
            table["segment"] = [*self.segments.names, *owners]
        whole = {name: "int64" for name in ("count", "bads") if not (table[name] % 1).any()}
        return table.astype({**whole, "points": self.dtype})

    def bin_codes(self, rows: pd.DataFrame) -> dict[str, Codes]:
        """For each characteristic, every row's place in its ``bins``."""
        codes = codes_of(self.characteristics, rows)
        return {each.name: own for each, own in zip(self.characteristics, codes, strict=True)}

    def total(self, rows: pd.DataFrame) -> NDArray[np.float64]:
        total = np.full(len(rows), self.base)
        for each, codes in zip(self.characteristics, codes_of(self.characteristics, rows, small=True), strict=True):
            total += each.earned(codes, rows)
        return total

    @property
    def slack(self) -> float:
        """A lender's 0.7 and 0.1 reach its cut-off of 0.8, though as doubles they add up to a hair less."""
        return 1e-9 if self.imported and not (self.scaling.whole_points or self.is_score_alone) else 0.0

    @property
    def is_score_alone(self) -> bool:
        """Whether the card is known only by its score."""
        return self.characteristics[0].is_score

    def of_bins(self, codes: Mapping[str, Codes], rows: pd.DataFrame | None = None) -> list[NDArray[np.number]]:
        """Each characteristic's points, for rows in these bins. A card that is a score alone needs the ``rows``."""
        if self.is_score_alone:
            assert rows is not None
            return [each.earned(codes[each.name], rows) for each in self.characteristics]
        tables = [(each.points.astype(self.dtype), codes[each.name]) for each in self.characteristics]
        return in_threads(lambda table: np.take(*table), tables, len(tables[0][1]))

    def grade_codes(self, score: ArrayLike) -> NDArray[np.intp]:
        """Each score's place in ``grades``."""
        lows = np.array([grade.low for grade in self.grades[:-1]], dtype=float)[::-1]
        return len(lows) - np.searchsorted(lows, np.asarray(score, dtype=float), side="right")
