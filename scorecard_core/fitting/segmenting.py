"""Which segments a card gets: those that the analyst names, the champion's, or those that the search finds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.card import Card, SegmentAxis
from scorecard_core.card.characteristic import grid_codes
from scorecard_core.card.values import column_of
from scorecard_core.errors import SettingsError
from scorecard_core.fitting.assembly import Effect
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate, Curve
from scorecard_core.fitting.categories import is_wide
from scorecard_core.fitting.conditions import column_kinds, segment_axis
from scorecard_core.fitting.encoding import Encoded, encode
from scorecard_core.fitting.incumbency import INCUMBENT
from scorecard_core.fitting.outcomes import Outcomes, read_outcomes
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.splits import Part, conditions_of, find_segments, gain_in_gini, least_evidence
from scorecard_core.fitting.variable import Codes, Variable
from scorecard_core.screening.leaks import find_leaks
from scorecard_core.threads import threaded

_MOST_CURVES, _MOST_SPLITTERS = 24, 60
_BETTER = 1.25  # New segments replace the champion's with this many times their evidence, and what a split needs.


@dataclass(frozen=True)
class Segmentation:
    axis: SegmentAxis
    reason: str


@dataclass(frozen=True, eq=False)
class WholeBook:
    """The training loans, each with its prebins, and the ``curves`` that were fitted to all of them."""

    X: pd.DataFrame
    outcomes: Outcomes
    encoded: Encoded
    settings: CardSettings
    named: SegmentAxis | None = None
    curves: Sequence[Curve] = ()

    @classmethod
    def of(
        cls, X: pd.DataFrame, outcomes: Outcomes, encoded: Encoded, settings: CardSettings, observed: Card | None
    ) -> "WholeBook | None":
        """None where the card is to have no segments."""
        if not settings.segments or (observed and not observed.points.segments):
            return None
        book = cls(X, outcomes, encoded, settings)
        if observed:
            return replace(book, named=observed.points.segments)
        return book if settings.segments == "auto" else replace(book, named=book.axis_of(settings.segments))

    @cached_property
    def _prebins(self) -> dict[object, Codes]:
        """They are fetched once, if workers hold them."""
        wanted = {each.variable.axes for each in self.curves} | {each.axes for each in self._splitters}
        pairs = zip(self.encoded.variables, self.encoded.codes, strict=True)
        return {variable.axes: np.asarray(codes) for variable, codes in pairs if variable.axes in wanted}

    def codes(self, variable: Variable) -> Codes:
        if variable.axes not in self._prebins:
            codes = grid_codes(variable.axes, self.X)[self.outcomes.used]
            self._prebins[variable.axes] = codes.astype(np.min_scalar_type(variable.size))
        return self._prebins[variable.axes]

    def places(self, axis: SegmentAxis) -> Codes:
        return axis.codes(self.X)[self.outcomes.used].astype(np.uint8)

    def axis_of(self, conditions: Mapping[str, str]) -> SegmentAxis:
        return segment_axis(conditions, column_kinds(self.X, self.encoded.variables), self.settings)

    @cached_property
    def _strongest(self) -> list[Curve]:
        plain = (each for each in self.curves if each.spread > 1e-6 and not each.variable.is_grid)
        return sorted(plain, key=lambda each: -round(each.spread, 9))[:_MOST_CURVES]

    @cached_property
    def _splitters(self) -> list[Variable]:
        strong = {each.variable.name for each in self._strongest}
        narrow = (each for each in self.encoded.variables if not is_wide(each))
        return sorted(narrow, key=lambda each: (each.name not in strong, -round(each.iv, 9)))[:_MOST_SPLITTERS]

    def for_search(self, *axes: SegmentAxis) -> tuple[Part, list[Candidate], list[Codes]]:
        """All loans as one part, the variables that may split it, and each row's place on these axes."""
        variables = [*self._splitters, *(each.variable for each in self._strongest)]
        names = [*(each.name for each in variables), *(axis.formula.name for axis in axes)]
        names = [f"{name} {place}" for place, name in enumerate(names)]
        book, codes = Book.of(self.outcomes, names, [*map(self.codes, variables), *map(self.places, axes)])
        curves = codes[len(self._splitters) : len(variables)]
        whole = Part.whole(
            book, [each.variable.name for each in self._strongest], [each.log_odds for each in self._strongest], curves
        )
        return whole, list(map(Candidate, self._splitters, codes)), codes[len(variables) :]

    def is_leak(self, name: str) -> bool:
        column = column_of(self.X, name)[self.outcomes.used]
        return bool(find_leaks(column.to_frame(), self.outcomes.bad))

    @property
    def least_odds(self) -> float:
        """Twice the log of the Bayes factor that chance reaches less often than ``false_entries``."""
        return -2 * math.log(self.settings.false_entries or 1)


def named_segments(book: WholeBook, axis: SegmentAxis) -> Segmentation:
    """They stand whatever the evidence, as a forced variable does."""
    whole, _, (places,) = book.for_search(axis)
    evidence = whole.evidence_for(places, [tuple(each.inputs) for each in axis.conditions])
    weak = [each.name for each, own in zip(axis.conditions, evidence, strict=True) if own < book.least_odds]
    doubt = f"; the loans do not show that {' or '.join(weak)} needs a table of its own" if weak else ""
    return Segmentation(axis, f"named by the analyst{doubt}")


def found_segments(book: WholeBook, former: SegmentAxis | None) -> Segmentation | None:
    """The champion's ``former`` segments stay on less evidence than new ones need, until others are clearly better."""
    former = former and _still_allowed(book, former)
    whole, splitters, places = book.for_search(*filter(None, [former]))
    parts = find_segments(whole, splitters, book.least_odds, book.is_leak)
    found = book.axis_of(conditions_of(parts)) if parts[1:] else None
    evidence = 0.0
    if found:
        new_places = np.zeros(whole.rows.max() + 1, np.uint8)
        for place, part in enumerate(parts):
            new_places[part.rows] = place
        evidence = sum(whole.evidence_for(new_places, [tuple(each.inputs) for each in found.conditions]))
    if former:
        least = max(least_evidence(whole), book.least_odds)
        shown = whole.evidence_for(places[0], [tuple(each.inputs) for each in former.conditions])
        stay = {each: own for each, own in zip(former.conditions, shown, strict=True) if own >= least / INCUMBENT}
        if stay and evidence < _BETTER * sum(stay.values()) + least:
            return Segmentation(SegmentAxis(tuple(stay)), f"kept from the champion; {_shown(sum(stay.values()))}")
    return Segmentation(found, f"found by the search; {_shown(evidence)}") if found else None


def _still_allowed(book: WholeBook, former: SegmentAxis) -> SegmentAxis | None:
    """With the variables as they are today; None if one is no longer a feature, or has become barred or a leak."""
    try:
        axis = book.axis_of({each.name: each.text for each in former.conditions})
    except SettingsError:
        return None
    return None if any(map(book.is_leak, axis.columns)) else axis


def _shown(evidence: float) -> str:
    return f"the characteristics weigh differently in them (twice the log Bayes factor: {evidence:,.0f})"


@dataclass(frozen=True)
class Promise:
    """Segments with these ``conditions`` would add about this ``gain`` to a card's Gini."""

    conditions: tuple[str, ...]
    gain: float


def promise_of_segments(
    card: Card, X: pd.DataFrame, y: ArrayLike, weight: ArrayLike, settings: CardSettings
) -> Promise | None:
    """A quick look, with no fit: the columns of ``X`` may split, and each side only stretches the card's points."""
    outcomes = read_outcomes(X, y, weight, sampling=settings.weights == "sampling")
    hands = {name: own for name, own in settings.variables.items() if name in X}
    settings = CardSettings(special_values=settings.special_values, weights=settings.weights, variables=hands)
    encoded = encode(X, outcomes, settings, None)
    curves = [
        Curve(Variable(each.name, each.axes, np.array([each.counts - each.bads, each.bads])), effect.log_odds)
        for each, effect in ((each, Effect.of(each, card.scaling)) for each in card.characteristics)
        if set(each.variables) <= set(X.columns) and each.counts.any()
    ]
    book = WholeBook(X, outcomes, encoded, settings, curves=curves)
    with threaded(len(X), 1):
        whole, splitters, _ = book.for_search()
        parts = find_segments(whole, splitters, book.least_odds, book.is_leak)
    return Promise(tuple(conditions_of(parts).values()), gain_in_gini(whole, parts)) if parts[1:] else None
