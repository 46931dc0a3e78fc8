"""A characteristic: one axis of bins, or a grid of several, with the points of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Annotated

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Discriminator

from scorecard_core.card.axes import Axis, BinKind, Codes, NumberAxis
from scorecard_core.card.formula import Formula, with_derived
from scorecard_core.card.segments import ELSEWHERE, SEGMENT, Segment, SegmentAxis
from scorecard_core.card.terms import Term
from scorecard_core.card.values import as_numbers, column_of
from scorecard_core.errors import SettingsError
from scorecard_core.threads import in_threads

_MOST_TELLING: tuple[BinKind, ...] = ("unseen", "missing", "special", "ordinary")
NOT_COVERED = " (not covered)"


@dataclass(frozen=True)
class Bin:
    """The points of a bin, and the (weighted) training loans that fell into it.

    ``unbooked`` are the applicants of the same months who fell into it and got no loan, where they are known. A bin is
    ``uncovered`` if a lender's own table gave its values no points.
    """

    points: float
    count: float = 0.0
    bads: float = 0.0
    woe: float = 0.0
    unbooked: float = 0.0
    uncovered: bool = False

    def __post_init__(self) -> None:
        for name in ("points", "count", "bads", "woe", "unbooked"):
            object.__setattr__(self, name, float(getattr(self, name)) + 0.0)
            if not math.isfinite(getattr(self, name)):
                raise SettingsError(f"A bin's {name} must be a finite number.")


def grid_codes(axes: tuple[Axis, ...], frame: pd.DataFrame) -> Codes:
    """Each row's bin in the grid of these axes; the last axis varies fastest."""
    codes = axes[0].codes(frame)
    for axis in axes[1:]:
        codes = codes * np.int32(len(axis.kinds)) + axis.codes(frame)
    return codes


def kinds_of(axes: Sequence[Axis]) -> tuple[BinKind, ...]:
    """A grid's cell is unseen, missing or special (in that order) when any of its sides is."""
    return tuple(min(cell, key=_MOST_TELLING.index) for cell in product(*(axis.kinds for axis in axes)))


@dataclass(frozen=True)
class Characteristic:
    """``bins`` follows the order of ``grid_codes``.

    ``source`` tags where the data comes from, ``reason`` words a decline, and ``coefficient`` is the weight on WoE in
    a classic fit. ``near_cutoff_points`` is the mean of training loans that scored just above the cut-off. An
    axis may stand on a column that is ``derived`` from the applicant's own, and ``terms`` put columns into words.

    One that ``is_score`` gives an ordinary value itself as its points. Those bins only serve monitoring.

    One that belongs to a ``segment`` has one bin more, the last, which gives all other applicants no points.

    ``aliases`` is never stored. In a table that holds a column by two definitions, it names this card's own.
    """

    name: str
    axes: tuple[Annotated[Axis, Discriminator("kind")], ...]
    bins: tuple[Bin, ...]
    source: str | None = None
    reason: str | None = None
    coefficient: float | None = None
    near_cutoff_points: float | None = None
    derived: tuple[Formula, ...] = ()
    terms: tuple[Term, ...] = ()
    is_score: bool = field(default=False, kw_only=True)
    segment: Segment | None = field(default=None, kw_only=True)
    aliases: tuple[tuple[str, str], ...] = field(default=(), compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "axes", tuple(self.axes))
        object.__setattr__(self, "bins", tuple(self.bins))
        expected = math.prod(len(axis.kinds) for axis in self.axes) + (1 if self.segment else 0)
        if not self.axes or len(self.bins) != expected:
            raise SettingsError(f"'{self.name}' has points for {len(self.bins)} bins, but its axes make {expected}.")
        if self.is_score and not (len(self.axes) == 1 and isinstance(self.axes[0], NumberAxis)):
            raise SettingsError(f"'{self.name}' is a score, so it must be one number.")
        if self.segment and self.bins[-1].points:
            raise SettingsError(f"'{self.name}' gives points to applicants of other segments.")

    @property
    def is_base(self) -> bool:
        """Whether its bins are the card's segments, and its points their base points."""
        return isinstance(self.axes[0], SegmentAxis)

    @cached_property
    def alone(self) -> "Characteristic":
        """As it stands in its segment's own table: without the segment's name, and without the other applicants."""
        if not self.segment:
            return self
        return replace(self, name=self.name.removeprefix(self.segment.named("")), bins=self.bins[:-1], segment=None)

    def within(self, segment: Segment, others: Bin) -> "Characteristic":
        """The reverse of ``alone``. ``others`` counts the loans of the other segments."""
        return replace(self, name=segment.named(self.name), bins=(*self.bins, others), segment=segment)

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns of its axes."""
        return tuple(dict.fromkeys(column for axis in self.axes for column in axis.columns))

    @property
    def variables_read(self) -> tuple[str, ...]:
        """``variables``, and those that tell its segment."""
        return tuple(dict.fromkeys((*self.variables, *(self.segment.axis.columns if self.segment else ()))))

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that scoring needs: in place of a derived one, those that it is derived from."""
        inputs = {each.name: each.inputs for each in self.derived}
        return tuple(dict.fromkeys(column for name in self.variables_read for column in inputs.get(name, (name,))))

    def term(self, column: str) -> Term:
        return next((each for each in self.terms if each.column == column), Term(column))

    @property
    def title(self) -> str:
        """Its business name; of a grid, those of its sides."""
        if self.segment:
            return self.segment.named(self.alone.title)
        if self.is_base:
            return "Segment"
        named = any(each.name for each in self.terms) and len(self.axes) == len(self.variables)
        return " and ".join(self.term(column).title for column in self.variables) if named else self.name

    @property
    def side_titles(self) -> list[tuple[str, ...]]:
        """The bins of each axis, in a reader's words."""
        return [self.term(axis.columns[0]).bins(axis) for axis in self.axes]

    @property
    def bin_titles(self) -> tuple[str, ...]:
        """``labels`` in a reader's words."""
        return self._named(self.side_titles)

    def _named(self, sides: Sequence[Sequence[str]]) -> tuple[str, ...]:
        names = [" & ".join(cell) for cell in product(*sides)] + ([ELSEWHERE] if self.segment else [])
        return tuple(name + NOT_COVERED if own.uncovered else name for name, own in zip(names, self.bins, strict=True))

    @property
    def wording(self) -> str:
        """The reason that an applicant is given."""
        return self.reason or self.alone.title

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return self._named([axis.labels for axis in self.axes])

    @cached_property
    def kinds(self) -> tuple[BinKind, ...]:
        return (*kinds_of(self.axes), "elsewhere") if self.segment else kinds_of(self.axes)

    @property
    def points(self) -> NDArray[np.float64]:
        return np.array([each.points for each in self.bins])

    @property
    def counts(self) -> NDArray[np.float64]:
        return np.array([each.count for each in self.bins])

    @property
    def bads(self) -> NDArray[np.float64]:
        return np.array([each.bads for each in self.bins])

    @property
    def applicants(self) -> NDArray[np.float64]:
        """The training loans in each bin, and the applicants of their months who got no loan."""
        return np.array([each.count + each.unbooked for each in self.bins])

    @property
    def mean_points(self) -> float:
        """Over those ``applicants`` of its segment; over the bins for a card that was written without counts."""
        own = self.alone
        return float(np.average(own.points, weights=own.applicants if own.counts.any() else None))

    @property
    def points_from_mean(self) -> NDArray[np.float64]:
        """Other segments' applicants get none."""
        return np.where(np.array(self.kinds) == "elsewhere", 0.0, self.points - self.mean_points)

    @property
    def iv(self) -> float:
        """Information value: the sum of (share of goods - share of bads) x WoE, within its segment."""
        if self.segment:
            return self.alone.iv
        goods, bads = self.counts - self.bads, self.bads
        if not (goods.any() and bads.any()):
            return 0.0
        return float((goods / goods.sum() - bads / bads.sum()) @ [each.woe for each in self.bins])

    def with_variables(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows with the columns that the axes read."""
        own = {column: frame[alias] for column, alias in self.aliases if alias in frame}
        return with_derived(frame.assign(**own) if own else frame, self.derived)

    def codes(self, frame: pd.DataFrame) -> Codes:
        return codes_of([self], frame)[0]

    def earned(self, codes: NDArray[np.integer], frame: pd.DataFrame) -> NDArray[np.float64]:
        """The points of these rows, whose bins are ``codes``."""
        points = self.points.take(codes)
        if not self.is_score:
            return points
        values = as_numbers(column_of(self.with_variables(frame), self.variables[0]))
        return np.where(codes < self.kinds.count("ordinary"), values, points)


def codes_of(characteristics: Sequence[Characteristic], frame: pd.DataFrame, small: bool = False) -> list[Codes]:
    """Every row's bin in each of one card's characteristics; ``small`` ones take a byte a row where that will do."""
    members = {each.segment.axis: each for each in characteristics if each.segment}
    places = {axis: axis.codes(each.with_variables(frame)) for axis, each in members.items()}

    def binned(each: Characteristic) -> Codes:
        codes = grid_codes(each.axes, each.with_variables(frame))
        if each.segment:
            codes = np.where(places[each.segment.axis] == each.segment.place, codes, np.int32(len(each.bins) - 1))
        return codes.astype(np.min_scalar_type(len(each.bins))) if small else codes

    many = len(characteristics) > 1
    return in_threads(binned, characteristics, len(frame)) if many else list(map(binned, characteristics))


def in_segments(
    axis: SegmentAxis, base: Sequence[Bin], tables: Sequence[Sequence[Characteristic]]
) -> tuple[Characteristic, ...]:
    """The characteristics of a card with segments, from each segment's base points and its own table."""
    found = [Characteristic(SEGMENT, (axis,), tuple(base))]
    for place, (name, table) in enumerate(zip(axis.names, tables, strict=True)):
        others = [*base[:place], *base[place + 1 :]]
        elsewhere = Bin(0, sum(each.count for each in others), sum(each.bads for each in others))
        found += [each.within(Segment(axis, name), elsewhere) for each in table]
    return tuple(found)
