"""A new card from the champion: the same bins with new points, or the same points with a new intercept."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.card import Card, Characteristic, Scaling, Selection
from scorecard_core.errors import SettingsError
from scorecard_core.fitting.assembly import binned_book, bins_of
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate
from scorecard_core.fitting.caution import cautious
from scorecard_core.fitting.classic import refit_classic
from scorecard_core.fitting.design import Design
from scorecard_core.fitting.fit import fit_card, kept_selections, scaled
from scorecard_core.fitting.joint import refit_jointly
from scorecard_core.fitting.outcomes import read_outcomes
from scorecard_core.fitting.rare_categories import without_rare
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
) -> Card:
    """The challenger that `settings.retrain` asks for. With no champion yet, it is a fresh card."""
    settings = settings or CardSettings()
    if champion is None or settings.retrain == "fresh" or settings.only:
        return fit_card(X, y, weight, settings, period=period)
    if settings.retrain == "steady":
        return fit_card(X, y, weight, settings, period=period, champion=champion)
    features = set(map(str, X.columns))
    for name in champion.variables:
        if name in settings.bar or name not in features:
            raise SettingsError(
                f"The champion uses '{name}', which is barred or no longer a feature. Set card.retrain to fresh."
            )
    if added := [name for name in settings.force if name not in champion.variables]:
        raise SettingsError(f"'{added[0]}' is forced, but the champion does not use it. Set card.retrain to fresh.")
    champion = champion.deriving(())  # X holds its variables as they are defined today.
    outcomes = read_outcomes(X, y, weight, sampling=settings.weights == "sampling")
    kept = (without_rare(each, X, outcomes, settings, champion.scaling) for each in champion.characteristics)
    champion = champion.replace(characteristics=tuple(kept))
    if settings.retrain == "keep_bins":
        return refit_points(champion, X, y, weight, settings)
    return recalibrate(champion, X, y, weight)


def refit_points(
    card: Card, X: pd.DataFrame, y: ArrayLike, weight: ArrayLike | None = None, settings: CardSettings | None = None
) -> Card:
    """The card's characteristics and bins, with points and counts from these loans, and no cut-off or grades yet.

    In the joint method each trend stays as the card has it: bins whose bad rates now disagree get equal points.
    """
    settings = settings or CardSettings()
    outcomes = read_outcomes(X, y, weight, sampling=settings.weights == "sampling")
    scaling = Scaling(**settings.scaling.model_dump())
    with threaded(len(X), settings.threads):
        book, design = binned_book(card.characteristics, _with_variables(card, X), outcomes)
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
            for each, span, codes in zip(card.characteristics, design.spans, design.codes, strict=True)
        ]
        kept = (
            refit_classic(book, candidates, settings) if settings.method == "woe" else refit_jointly(book, candidates)
        )
        characteristics = tuple(
            replace(new, source=new.source or old.source, reason=old.reason, derived=old.derived, terms=old.terms)
            for new, old in zip(scaled(kept, book, scaling, outcomes), card.characteristics, strict=True)
        )
    return Card(
        [cautious(each, X, settings) for each in characteristics],
        scaling,
        settings.method,
        verdicts=_selections(kept_selections(kept), card, X),
        preparation=card.preparation,
    )


def recalibrate(card: Card, X: pd.DataFrame, y: ArrayLike, weight: ArrayLike | None = None) -> Card:
    """The card with every score moved alike, so that its mean PD is these loans' bad rate, and with their counts.

    With whole points the move is a whole number, which leaves the odds within half a point.
    """
    outcomes, scaling = read_outcomes(X, y, weight), card.scaling
    with threaded(len(X), None):
        book, design = binned_book(card.characteristics, _with_variables(card, X), outcomes)
        score = card.points.base + design.total(np.concatenate([each.points for each in card.characteristics]))
        shift = -scaling.factor * book.intercept((scaling.offset - score) / scaling.factor)
        characteristics = _counted(shifted(card, shift), book, design, outcomes.scale)
    kept = [
        Selection(each.name, True, "the champion's points, recalibrated", round(each.iv, 6)) for each in characteristics
    ]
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
            bins=bins_of(each.kinds, each.points, goods[span], bads[span], scale),
            coefficient=None,  # the points no longer follow from the table's WoE
            near_cutoff_points=None,
        )
        for each, span in zip(card.characteristics, design.spans, strict=True)
    )


def _with_variables(card: Card, X: pd.DataFrame) -> pd.DataFrame:
    for each in card.characteristics:
        X = each.with_variables(X)
    return X


def shifted(card: Card, points: float) -> Card:
    """The card with these points spread over its characteristics. A cut-off, grades and bands do not move along."""
    shares = np.diff(np.linspace(0, points, len(card.characteristics) + 1).round(0 if card.scaling.whole_points else 6))
    characteristics = tuple(
        replace(each, bins=tuple(replace(own, points=float(np.round(own.points + share, 6))) for own in each.bins))
        for each, share in zip(card.characteristics, shares, strict=True)
    )
    return card.replace(characteristics=characteristics)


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
    others = (name for name in map(str, X.columns) if name not in known)
    return (*kept, *(Selection(name, False, reason, constant=constants.get(name)) for name in others))
