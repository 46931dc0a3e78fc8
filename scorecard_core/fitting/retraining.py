"""A new card from the champion: the same bins with new points, or the same points with a new intercept."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Bin, Card, Characteristic, Scaling, Segment, Selection
from scorecard_core.card.segments import SEGMENTS
from scorecard_core.card.values import column_of
from scorecard_core.errors import SettingsError
from scorecard_core.fitting.assembly import binned_book, bins_of, kept_selections, scaled
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate, Fitted
from scorecard_core.fitting.caution import cautious
from scorecard_core.fitting.classic import refit_classic
from scorecard_core.fitting.design import Design
from scorecard_core.fitting.fit import fit_card
from scorecard_core.fitting.joint import refit_jointly
from scorecard_core.fitting.outcomes import Outcomes, read_outcomes
from scorecard_core.fitting.pd_curve import with_curve_moved
from scorecard_core.fitting.rare_categories import without_rare
from scorecard_core.fitting.segment_tables import (
    Table,
    borrowed_table,
    joined,
    merged_selections,
    shrunk_coefficients,
    too_few,
)
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.variable import Trend, Variable
from scorecard_core.threads import threaded


def retrain_card(
    champion: Card | None,
    X: pd.DataFrame,
    y: ArrayLike,
    weight: ArrayLike | None = None,
    settings: CardSettings | None = None,
    *,
    period: ArrayLike | None = None,
    observed: Card | None = None,
) -> Card:
    """The challenger that `settings.retrain` asks for; with no champion yet, a fresh card. See `fit_card`."""
    settings = settings or CardSettings()
    if champion is None or settings.retrain == "fresh" or settings.only:
        return fit_card(X, y, weight, settings, period=period, observed=observed)
    if settings.retrain == "steady":
        return fit_card(X, y, weight, settings, period=period, champion=champion, observed=observed)
    features = set(map(str, X.columns))
    for name in champion.variables:
        if name in settings.bar or name not in features:
            raise SettingsError(
                f"The champion uses '{name}', which is barred or no longer a feature. Set card.retrain to fresh."
            )
    if added := [name for name in settings.force if name not in champion.variables]:
        raise SettingsError(f"'{added[0]}' is forced, but the champion does not use it. Set card.retrain to fresh.")
    if champion.imported and settings.retrain == "recalibrate":
        return recalibrate(champion.deriving(()), X, y, weight)
    _check_segments(champion, settings)
    champion = champion.deriving(())  # X holds its variables as they are defined today.
    outcomes = read_outcomes(X, y, weight, sampling=settings.weights == "sampling")
    kept = (without_rare(each, X, outcomes, settings, champion.scaling) for each in champion.characteristics)
    champion = champion.replace(characteristics=tuple(kept))
    if settings.retrain == "keep_bins":
        return refit_points(champion, X, y, weight, settings)
    return recalibrate(champion, X, y, weight)


def _check_segments(champion: Card, settings: CardSettings) -> None:
    conditions = champion.points.segments.conditions if champion.points.segments else ()
    own = [(each.name, each.text) for each in conditions]
    if isinstance(settings.segments, dict) and list(settings.segments.items()) != own:
        raise SettingsError("card.segments names other segments than the champion has. Set card.retrain to fresh.")


def refit_points(
    card: Card, X: pd.DataFrame, y: ArrayLike, weight: ArrayLike | None = None, settings: CardSettings | None = None
) -> Card:
    """The card's characteristics and bins, with points and counts from these loans, and no cut-off or grades yet.

    In the joint method each trend stays as the card has it: bins whose bad rates now disagree get equal points.
    """
    settings = settings or CardSettings()
    outcomes = read_outcomes(X, y, weight, sampling=settings.weights == "sampling")
    scaling = Scaling(**settings.scaling.model_dump())
    loans = _with_variables(card, X)
    with threaded(len(X), settings.threads):
        if axis := card.points.segments:
            tables = {
                name: _refitted_table(card, Segment(axis, name), loans, outcomes, settings, scaling)
                for name in axis.names
            }
            fitted = joined(axis, list(tables.values()), scaling)
            selections = [*merged_selections((), tables, axis), Selection(SEGMENTS, True, "the champion's segments")]
        else:
            book, kept = _refitted(card.characteristics, loans, outcomes, settings)
            fitted = tuple(cautious(each, X, settings) for each in scaled(kept, book, scaling, outcomes))
            selections = kept_selections(kept)
    characteristics = tuple(
        replace(new, source=new.source or old.source, reason=old.reason, derived=old.derived, terms=old.terms)
        for new, old in zip(fitted, card.characteristics, strict=True)
    )
    refitted = Card(
        characteristics,
        scaling,
        settings.method,
        verdicts=_selections(selections, card, X),
        preparation=card.preparation,
    )
    return refitted if settings.edition == 1 else refitted.judging_blanks(X.iloc[outcomes.used], outcomes.weight)


def _refitted(
    table: Sequence[Characteristic],
    X: pd.DataFrame,
    outcomes: Outcomes,
    settings: CardSettings,
    toward: Sequence[Floats] = (),
) -> tuple[Book, list[Fitted]]:
    book, design = binned_book(table, X, outcomes)
    counts = design.sums(book.weight * (1 - book.bad), book.weight * book.bad)
    candidates = [
        Candidate(
            Variable(
                each.name,
                each.axes,
                counts[:, span],
                True,
                trend=trend_of(each),
                hand=settings.hand_on(each.name),
                edition=settings.edition,
            ),
            codes,
        )
        for each, span, codes in zip(table, design.spans, design.codes, strict=True)
    ]
    if settings.method != "woe":
        return book, refit_jointly(book, candidates, toward)
    kept = refit_classic(book, candidates, settings)
    return book, shrunk_coefficients(book, kept, design.total(np.concatenate(toward))) if toward else kept


def _refitted_table(
    card: Card, segment: Segment, X: pd.DataFrame, outcomes: Outcomes, settings: CardSettings, scaling: Scaling
) -> Table:
    """A segment's bins with new points, shrunk toward those that the whole book gives the same bins."""
    table = [each.alone for each in card.points.of_segment(segment.name)]
    book, whole = _refitted(table, X, outcomes, settings.model_copy(update={"method": "joint"}))
    used = np.arange(len(X))[outcomes.used]
    rows = np.flatnonzero(segment.axis.codes(X)[used] == segment.place)
    columns = dict.fromkeys(column for each in table for column in each.variables)
    own, loans = outcomes.of_rows(rows), pd.DataFrame({name: column_of(X, name).iloc[used[rows]] for name in columns})
    if why := too_few(own):
        points = [cautious(each, X, settings) for each in scaled(whole, book, scaling, outcomes)]
        return borrowed_table(segment.name, why, points, [each.codes(loans) for each in points], own)
    book, kept = _refitted(table, loans, own, settings, [each.log_odds for each in whole])
    return Table([cautious(each, X, settings) for each in scaled(kept, book, scaling, own)], kept_selections(kept))


def recalibrate(card: Card, X: pd.DataFrame, y: ArrayLike, weight: ArrayLike | None = None) -> Card:
    """The card with every score moved alike, so that its mean PD is these loans' bad rate, and with their counts.

    With whole points the move is a whole number, which leaves the odds within half a point.
    """
    outcomes, scaling = read_outcomes(X, y, weight), card.scaling
    with threaded(len(X), None):
        book, design = binned_book(card.characteristics, _with_variables(card, X), outcomes)
        score = card.points.base + design.total(np.concatenate([each.points for each in card.characteristics]))
        shift = -scaling.factor * book.intercept((scaling.offset - score) / scaling.factor)
        card = shifted(card, shift)
        characteristics = _counted(card, book, design, outcomes.scale)
    reason = "the champion's points, recalibrated"
    ivs = {each.alone.name: round(each.iv, 6) for each in characteristics if not each.is_base}
    kept = [Selection(name, True, reason, iv) for name, iv in ivs.items()]
    return card.replace(
        characteristics=characteristics, verdicts=_selections(kept, card, X), cutoff=None, grades=(), baseline=None
    )


def recounted(card: Card, X: pd.DataFrame, y: ArrayLike, weight: ArrayLike | None = None) -> Card:
    """The same points, with the counts and WoE of these loans."""
    outcomes = read_outcomes(X, y, weight)
    with threaded(len(X), None):
        book, design = binned_book(card.characteristics, _with_variables(card, X), outcomes)
        return card.replace(characteristics=_counted(card, book, design, outcomes.scale))


def _counted(card: Card, book: Book, design: Design, scale: float) -> tuple[Characteristic, ...]:
    goods, bads = design.sums(book.weight * (1 - book.bad), book.weight * book.bad)
    return tuple(
        replace(
            each,
            bins=_marked_as(each.bins, bins_of(each.kinds, each.points, goods[span], bads[span], scale)),
            coefficient=None,  # the points no longer follow from the table's WoE
            near_cutoff_points=None,
        )
        for each, span in zip(card.characteristics, design.spans, strict=True)
    )


def _marked_as(before: tuple[Bin, ...], bins: tuple[Bin, ...]) -> tuple[Bin, ...]:
    return tuple(replace(new, uncovered=old.uncovered) for old, new in zip(before, bins, strict=True))


def _with_variables(card: Card, X: pd.DataFrame) -> pd.DataFrame:
    for each in card.characteristics:
        X = each.with_variables(X)
    return X


def shifted(card: Card, points: float) -> Card:
    """The card with these points spread over its characteristics, or added to its segments' base points.

    A cut-off, grades and bands do not move along. An imported card keeps its points, and its PD curve moves instead.
    """
    if card.imported:
        return with_curve_moved(card, points)
    takers = 1 if card.points.segments else len(card.characteristics)
    shares = np.diff(np.linspace(0, points, takers + 1).round(0 if card.scaling.whole_points else 6))
    characteristics = tuple(
        replace(each, bins=tuple(replace(own, points=float(np.round(own.points + share, 6))) for own in each.bins))
        for each, share in zip(card.characteristics, shares, strict=False)
    )
    return card.replace(characteristics=(*characteristics, *card.characteristics[takers:]))


def trend_of(characteristic: Characteristic) -> Trend:
    """The trend of the bad rate that the points express."""
    filled = (np.array(characteristic.kinds) == "ordinary") & (characteristic.counts > 0)
    return trend_along(characteristic.points[filled])


def trend_along(safety: ArrayLike) -> Trend:
    ways = np.sign(-np.diff(safety))
    ways = ways[ways != 0]
    turns = np.count_nonzero(np.diff(ways))
    if not len(ways) or turns > 1:
        return "none"
    if turns:
        return "peak" if ways[0] > 0 else "valley"
    return "rising" if ways[0] > 0 else "falling"


def _selections(kept: list[Selection], card: Card, X: pd.DataFrame) -> tuple[Selection, ...]:
    known = {selection.variable for selection in kept}
    constants = {selection.variable: selection.constant for selection in card.verdicts}
    reason = "not a characteristic of the champion, whose bins are kept"
    others = [name for name in map(str, X.columns) if name not in known]
    splitting = [name for name in others if card.points.segments and name in card.points.segments.columns]
    kept = [*kept, *(Selection(name, True, "tells the segments apart") for name in splitting)]
    others = [name for name in others if name not in splitting]
    return (*kept, *(Selection(name, False, reason, constant=constants.get(name)) for name in others))
