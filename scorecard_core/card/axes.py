"""The one way into a bin. An axis numbers its bins: ordinary ones, each special, missing, then unseen (text only)."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card.one_row import Row, number_in
from scorecard_core.card.segments import SegmentAxis
from scorecard_core.card.values import as_categories, as_numbers, category_of, column_of, number_text
from scorecard_core.errors import SettingsError

BinKind = Literal["ordinary", "special", "missing", "unseen", "elsewhere"]
Codes = NDArray[np.int32]


def _kinds(ordinary: int, specials: int) -> tuple[BinKind, ...]:
    kinds: list[BinKind] = ["ordinary"] * ordinary
    kinds += ["special"] * specials
    return (*kinds, "missing")


def cut_after(edge: float) -> float:
    """The cut that keeps ``edge`` in the interval below it: under the next double is the same as ``<= edge``."""
    return math.nextafter(edge, math.inf)


def edge_of(cut: float) -> tuple[float, bool]:
    """The number that a cut is written as, and whether that number belongs to the interval below."""
    before = math.nextafter(cut, -math.inf) + 0.0
    closed = before == 0 or (_is_short(before) and not _is_short(cut))
    return (before, True) if closed else (cut, False)


def _is_short(number: float) -> bool:
    """Of two neighbouring doubles, at most one can be written with 15 digits."""
    return float(f"{number:.15g}") == number


@dataclass(frozen=True)
class NumberAxis:
    """Intervals ``[low, high)`` between rising cuts. Specials match by value, before the intervals.

    An interval that is closed on the right ends at a ``cut_after`` its edge, and is written with that edge.
    """

    kind: Literal["number"] = field(default="number", kw_only=True, repr=False)
    column: str
    cuts: tuple[float, ...]
    specials: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "cuts", tuple(float(cut) + 0.0 for cut in self.cuts))
        object.__setattr__(self, "specials", tuple(float(value) + 0.0 for value in self.specials))
        if not all(map(math.isfinite, self.cuts + self.specials)) or any(a >= b for a, b in pairwise(self.cuts)):
            raise SettingsError(f"'{self.column}': cuts must rise, and cuts and special values must be finite.")
        if len(set(self.specials)) < len(self.specials):
            raise SettingsError(f"'{self.column}': a special value is listed twice.")

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,)

    @property
    def kinds(self) -> tuple[BinKind, ...]:
        return _kinds(len(self.cuts) + 1, len(self.specials))

    @property
    def labels(self) -> tuple[str, ...]:
        edges = [(number_text(edge), closed) for edge, closed in map(edge_of, self.cuts)]
        first = ("-inf", bool(edges) and edges[0][1])
        intervals = (
            f"{'(' if after_low else '['}{low}, {high}{']' if with_high else ')'}"
            for (low, after_low), (high, with_high) in pairwise([first, *edges, ("inf", False)])
        )
        return (*intervals, *(f"Special: {number_text(value)}" for value in self.specials), "Missing")

    def codes(self, frame: pd.DataFrame) -> Codes:
        numbers = np.ascontiguousarray(as_numbers(column_of(frame, self.column)))
        # For a handful of cuts, counting the cuts passed is several times quicker than a binary search.
        passed: NDArray[np.integer] = np.zeros(len(numbers), dtype=np.uint8 if len(self.kinds) < 256 else np.int32)
        for cut in self.cuts:
            passed += (numbers >= cut).view(np.uint8)
        passed += np.isnan(numbers) * passed.dtype.type(len(self.kinds) - 1)
        for place, value in enumerate(self.specials, start=len(self.cuts) + 1):
            passed[numbers == value] = place
        return passed.astype(np.int32)

    def code(self, row: Row) -> int:
        number = number_in(row, self.column)
        if math.isnan(number):
            return len(self.cuts) + 1 + len(self.specials)
        if number in self.specials:
            return len(self.cuts) + 1 + self.specials.index(number)
        return bisect_right(self.cuts, number)


@dataclass(frozen=True)
class TextAxis:
    """Groups of categories, in the spelling of ``values.category_of``. Any other, rare or new, is unseen."""

    kind: Literal["text"] = field(default="text", kw_only=True, repr=False)
    column: str
    groups: tuple[tuple[str, ...], ...]
    specials: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "groups", tuple(tuple(map(self._spelt, group)) for group in self.groups))
        object.__setattr__(self, "specials", tuple(map(self._spelt, self.specials)))
        if len(set(self.categories)) < len(self.categories):
            raise SettingsError(f"'{self.column}': a category stands in more than one bin.")

    def _spelt(self, value: object) -> str:
        category = category_of(value)
        if category is None:
            raise SettingsError(f"'{self.column}': an empty category cannot stand in a bin, for it counts as missing.")
        return category

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,)

    @property
    def categories(self) -> tuple[str, ...]:
        return tuple(category for group in (*self.groups, self.specials) for category in group)

    @property
    def kinds(self) -> tuple[BinKind, ...]:
        return (*_kinds(len(self.groups), len(self.specials)), "unseen")

    @property
    def labels(self) -> tuple[str, ...]:
        def shown(category: str) -> str:
            reserved = category in ("Missing", "Unseen") or category.startswith("Special: ")
            return f'"{category}"' if reserved or ", " in category else category

        groups = (", ".join(map(shown, group)) for group in self.groups)
        return (*groups, *(f"Special: {value}" for value in self.specials), "Missing", "Unseen")

    @cached_property
    def places(self) -> dict[str, int]:
        """The bin of every known category. A yes/no column answers both to 1 and 0 and to true and false."""
        bins = (*self.groups, *((value,) for value in self.specials))
        places = {category: place for place, group in enumerate(bins) for category in group}
        if set(places) <= {"True", "False"}:
            places |= {str(int(category == "True")): place for category, place in places.items()}
        elif set(places) <= {"1", "0"}:
            places |= {str(category == "1"): place for category, place in places.items()}
        return places

    @property
    def members(self) -> dict[int, list[str]]:
        """``places`` the other way round: the categories of each bin that has any."""
        members: dict[int, list[str]] = {}
        for category, place in self.places.items():
            members.setdefault(place, []).append(category)
        return members

    def codes(self, frame: pd.DataFrame) -> Codes:
        rows, categories = as_categories(column_of(frame, self.column))
        return np.array([self._place(each) for each in categories], dtype=np.int32).take(rows)

    def code(self, row: Row) -> int:
        return self._place(category_of(row[self.column]))

    def _place(self, category: str | None) -> int:
        missing = len(self.groups) + len(self.specials)
        return missing if category is None else self.places.get(category, missing + 1)


@dataclass(frozen=True)
class ClusterAxis:
    """The nearest stored centroid, the first on a tie; missing when any column is missing or infinite.

    Distance is the sum, in column order, of ``((value - centroid) / scale) ** 2``; centroids are in the columns' units.
    """

    kind: Literal["cluster"] = field(default="cluster", kw_only=True, repr=False)
    columns: tuple[str, ...]
    scales: tuple[float, ...]
    centroids: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", tuple(self.columns))
        object.__setattr__(self, "scales", tuple(map(float, self.scales)))
        object.__setattr__(self, "centroids", tuple(tuple(map(float, centre)) for centre in self.centroids))
        widths = {len(self.columns), len(self.scales), *map(len, self.centroids)}
        finite = all(math.isfinite(value) for values in (self.scales, *self.centroids) for value in values)
        if len(widths) > 1 or not (self.columns and self.centroids and finite and min(self.scales) > 0):
            raise SettingsError(f"Clusters on {self.columns} need a positive scale and a centroid value per column.")

    @property
    def kinds(self) -> tuple[BinKind, ...]:
        return _kinds(len(self.centroids), 0)

    @property
    def labels(self) -> tuple[str, ...]:
        profiles = (self._profile(centroid) for centroid in self.centroids)
        return (*(f"Cluster {number}: {profile}" for number, profile in enumerate(profiles, start=1)), "Missing")

    def _profile(self, centroid: tuple[float, ...]) -> str:
        """Its centre in the three columns that most set it apart from the other clusters."""
        apart = (np.array(centroid) - np.mean(self.centroids, axis=0)) / self.scales
        described = []
        for place in np.argsort(-np.abs(apart), kind="stable")[:3]:
            level = "high" if apart[place] >= 0.5 else "low" if apart[place] <= -0.5 else "middling"
            decimals = 1 - math.floor(math.log10(self.scales[place]))
            centre = round(centroid[place], decimals) + 0.0
            described.append(f"{level} {self.columns[place]} ({centre:,.{max(decimals, 0)}f})")
        return ", ".join(described)

    def codes(self, frame: pd.DataFrame) -> Codes:
        return self._nearest([as_numbers(column_of(frame, column)) for column in self.columns])

    def code(self, row: Row) -> int:
        return int(self._nearest([np.array([number_in(row, column)]) for column in self.columns])[0])

    def _nearest(self, values: list[NDArray[np.float64]]) -> Codes:
        count = len(values[0])
        codes, least = np.zeros(count, dtype=np.int32), np.full(count, np.inf)
        with np.errstate(over="ignore"):
            for place, centroid in enumerate(self.centroids):
                distance = np.zeros(count)
                for numbers, centre, scale in zip(values, centroid, self.scales, strict=True):
                    distance += ((numbers - centre) / scale) ** 2
                nearer = distance < least
                codes[nearer], least[nearer] = place, distance[nearer]
        codes[~np.isfinite(values).all(axis=0)] = len(self.centroids)
        return codes


Axis = NumberAxis | TextAxis | ClusterAxis | SegmentAxis


def kinds_read(axis: Axis) -> dict[str, str]:
    """Whether the axis reads each of its columns as a number or as text."""
    if isinstance(axis, SegmentAxis):
        return axis.inputs
    return dict.fromkeys(axis.columns, "text" if isinstance(axis, TextAxis) else "number")
