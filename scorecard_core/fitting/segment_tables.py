"""A points table for each segment, shrunk toward the whole book's card."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Bin, Card, Characteristic, Scaling, SegmentAxis, Selection
from scorecard_core.card.characteristic import in_segments
from scorecard_core.card.segments import SEGMENTS, own_table
from scorecard_core.errors import FitError
from scorecard_core.fitting.assembly import bins_of, kept_selections, scaled
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Choice, Fitted, design_of
from scorecard_core.fitting.caution import cautious
from scorecard_core.fitting.classic import fit_classic
from scorecard_core.fitting.fixed_tables import in_fixed_bins
from scorecard_core.fitting.joint import fit_toward
from scorecard_core.fitting.outcomes import Outcomes
from scorecard_core.fitting.segment_loans import SegmentLoans
from scorecard_core.fitting.segmenting import WholeBook, found_segments, named_segments
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.splits import FEWEST_BADS
from scorecard_core.fitting.variable import Codes

_WHOLE_BOOK_BADS = 100.0  # in the WoE fit, the whole book's card counts as this many bads of a segment


@dataclass(frozen=True)
class Table:
    """One segment's plain characteristics, whose points add up to the score, and what became of each variable.

    ``borrowed`` says why they are the whole book's, if they are.
    """

    characteristics: Sequence[Characteristic]
    selections: Sequence[Selection]
    borrowed: str = ""


def with_segments(card: Card, book: WholeBook, champion: Card | None, observed: Card | None) -> Card:
    """The whole book's ``card`` with a table for each segment. If none is named or found, it stays as it is."""
    former = champion.points.segments if champion else None
    found = named_segments(book, book.named) if book.named else found_segments(book, former)
    if found is None:
        return card
    axis, places, tables = found.axis, book.places(found.axis), {}
    for place, name in enumerate(axis.names):
        own = book.settings.in_segment(name) if name in book.settings.segment_tables else book.settings
        settings = _with_grids_of(observed, name, own).among(map(str, book.X.columns))
        is_known = champion and former and axis.labels[place] in former.labels
        before = [each.alone for each in champion.points.of_segment(name)] if champion and is_known else None
        try:
            tables[name] = _table(name, np.flatnonzero(places == place), card, book, settings, before)
        except FitError as error:
            if isinstance(book.settings.segments, dict):
                error.args = (f"In segment '{name}': {error}",)
                raise
            reason = f"found, but one of them ({axis.labels[place]}) cannot meet the settings: {error}"
            return card.replace(verdicts=(*card.verdicts, Selection(SEGMENTS, False, reason)))
    selections = [*merged_selections(card.verdicts, tables, axis), Selection(SEGMENTS, True, found.reason)]
    return card.replace(characteristics=joined(axis, list(tables.values()), card.scaling), verdicts=selections)


def _with_grids_of(observed: Card | None, segment: str, settings: CardSettings) -> CardSettings:
    if observed is None:
        return settings
    grids = (each.variables for each in observed.points.of_segment(segment) if len(each.axes) == 2)
    pairs = {frozenset(pair): pair for pair in (*grids, *settings.interactions.pairs)}
    return _with_pairs(settings, pairs.values())


def _with_pairs(settings: CardSettings, pairs: Iterable[Sequence[str]]) -> CardSettings:
    return settings.model_copy(update={"interactions": settings.interactions.model_copy(update={"pairs": (*pairs,)})})


def _table(
    name: str,
    rows: NDArray[np.intp],
    whole: Card,
    book: WholeBook,
    settings: CardSettings,
    former: Sequence[Characteristic] | None,
) -> Table:
    outcomes = book.outcomes.of_rows(rows)
    if not (why := too_few(outcomes)):
        if name in book.settings.segment_tables:
            loans = in_fixed_bins(book, rows, settings)
        else:
            curves = [(each, book.codes(each.variable)) for each in book.curves]
            loans = SegmentLoans.of(
                rows, outcomes, curves, book.encoded.period, settings, former, whole.characteristics
            )
        choice = _choice(loans, whole, sum(outcomes.totals) / sum(book.outcomes.totals), settings)
        if choice.kept:
            fitted = scaled(choice.kept, loans.book, whole.scaling, outcomes)
            characteristics = [cautious(each, book.X, settings) for each in fitted]
            return Table(characteristics, [*kept_selections(choice.kept), *choice.dropped])
        why = "has no variable that ranks its loans better than chance"
    codes = (each.codes(book.X)[book.outcomes.used][rows] for each in whole.characteristics)
    return borrowed_table(name, why, whole.characteristics, codes, outcomes)


def too_few(outcomes: Outcomes) -> str:
    """Why these loans cannot have a table of their own, if so."""
    goods, bads = outcomes.totals
    if min(goods, bads) >= FEWEST_BADS:
        return ""
    return f"has {bads:,.0f} bads and {goods:,.0f} goods, where a table of its own needs {FEWEST_BADS} of each"


def _choice(loans: SegmentLoans, whole: Card, share: float, settings: CardSettings) -> Choice:
    """The characteristics of a segment that holds this ``share`` of the book."""
    candidates, curves = [each for each, _ in loans.varying], [each for _, each in loans.varying]
    names = {each.variable.name for each in candidates}
    flat = {curve.variable.name for curve, _ in loans.curves} - names
    dropped = [Selection(name, False, "the same for all its loans") for name in sorted(flat)]
    if not candidates:
        return Choice([], dropped)
    settings = _with_pairs(settings, (pair for pair in settings.interactions.pairs if names.issuperset(pair)))
    if settings.method == "woe":
        choice = fit_classic(loans.book, candidates, settings)
        choice = replace(choice, kept=shrunk_coefficients(loans.book, choice.kept, loans.log_odds))
    else:
        earned = {each.name for each in whole.characteristics}
        choice = fit_toward(loans.book, candidates, curves, earned, share, settings)
    return Choice([each for each in choice.kept if not each.chance], [*choice.dropped, *dropped])


def shrunk_coefficients(book: Book, kept: Sequence[Fitted], whole: Floats) -> list[Fitted]:
    """The coefficients of a WoE fit, moved toward those that come closest to the ``whole`` book's log-odds."""
    if not kept:
        return []
    design = design_of(book, [each.candidate for each in kept])
    curvature = book.slopes(whole + book.intercept(whole))[1]
    weight, pull = design.sums(curvature, curvature * (whole - np.average(whole, weights=curvature)))
    shapes = np.zeros((len(weight), len(kept)))
    for place, (each, span) in enumerate(zip(kept, design.spans, strict=True)):
        shapes[span, place] = each.log_odds
    system = shapes.T @ design.information(book, curvature, weight) @ shapes
    toward = np.maximum(np.linalg.solve(system + 1e-6 * np.eye(len(kept)), pull @ shapes), 0)
    trust = _WHOLE_BOOK_BADS / (_WHOLE_BOOK_BADS + min(book.weight @ book.bad, book.weight @ (1 - book.bad)))
    return [
        replace(each, log_odds=each.log_odds * stretch, coefficient=round((each.coefficient or 0) * stretch, 9))
        for each, stretch in zip(kept, (1 - trust + trust * toward).tolist(), strict=True)
    ]


def borrowed_table(
    name: str, why: str, whole: Sequence[Characteristic], codes: Iterable[Codes], outcomes: Outcomes
) -> Table:
    """The ``whole`` book's points, with the counts of the segment's own loans, whose bins are ``codes``."""
    said = f"Segment '{name}' {why}. It has the whole book's points."
    warnings.warn(said, stacklevel=5)
    characteristics = []
    for each, own in zip(whole, codes, strict=True):
        goods, bads = outcomes.counts(own, len(each.bins))
        bins = bins_of(each.kinds, each.points, goods, bads, outcomes.scale)
        characteristics.append(replace(each, bins=bins, coefficient=None))
    return Table(characteristics, [Selection(each.name, True, "the whole book's points") for each in whole], said)


def joined(axis: SegmentAxis, tables: Sequence[Table], scaling: Scaling) -> tuple[Characteristic, ...]:
    """Each characteristic is centred on its segment's mean, and what that takes off makes the base points."""
    places, base, centred = 0 if scaling.whole_points else 6, [], []
    for table in tables:
        means = [round(each.mean_points, places) for each in table.characteristics]
        base.append(round(sum(means), places))
        centred.append(
            [
                replace(each, bins=tuple(replace(own, points=round(own.points - mean, places)) for own in each.bins))
                for each, mean in zip(table.characteristics, means, strict=True)
            ]
        )
    loans, bads = np.array([[own[0].counts.sum(), own[0].bads.sum()] for own in centred]).T
    bins: Sequence[Bin] = bins_of(axis.kinds, np.array(base), loans - bads, bads, 1.0)
    return in_segments(axis, bins, centred)


def merged_selections(whole: Sequence[Selection], tables: Mapping[str, Table], axis: SegmentAxis) -> list[Selection]:
    """One for each variable: it is kept if any segment keeps it, and its reason tells of each."""
    found = {each.variable: each for each in whole}
    verdicts: dict[str, dict[str, Selection]] = {}
    for name, table in tables.items():
        for each in table.selections:
            verdicts.setdefault(each.variable, {})[name] = each
    for variable, own in verdicts.items():
        by_reason: dict[str, list[str]] = {}
        for name, each in sorted(own.items(), key=lambda pair: not pair[1].kept):
            by_reason.setdefault(each.reason, []).append(name)
        reason = ". ".join(f"In {' and '.join(names)}: {reason}" for reason, names in by_reason.items())
        before = found.get(variable, next(iter(own.values())))
        found[variable] = replace(before, kept=any(each.kept for each in own.values()), reason=reason)
    for variable in found.keys() & set(axis.columns):
        reason = f"tells the segments apart. {found[variable].reason}"
        found[variable] = replace(found[variable], kept=True, reason=reason)
    borrowed = (Selection(own_table(name), False, table.borrowed) for name, table in tables.items() if table.borrowed)
    return [*found.values(), *borrowed]
