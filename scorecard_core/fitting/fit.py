"""One table of loans to one card."""

import warnings
from dataclasses import replace

import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.card import Card, Scaling
from scorecard_core.errors import FitError
from scorecard_core.fitting.assembly import kept_selections, scaled
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate
from scorecard_core.fitting.caution import cautious
from scorecard_core.fitting.classic import fit_classic
from scorecard_core.fitting.encoding import encode
from scorecard_core.fitting.joint import fit_jointly
from scorecard_core.fitting.outcomes import read_outcomes
from scorecard_core.fitting.segment_tables import with_segments
from scorecard_core.fitting.segmenting import WholeBook
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.threads import threaded

_REASONS_SHOWN = 5


def fit_card(
    X: pd.DataFrame,
    y: ArrayLike,
    weight: ArrayLike | None = None,
    settings: CardSettings | None = None,
    *,
    period: ArrayLike | None = None,
    champion: Card | None = None,
    observed: Card | None = None,
) -> Card:
    """Fit a card to raw columns, with a `Selection` for each. In `y`, 1 is bad, 0 is good, and a gap is left out.

    `period` is each loan's month, needed only for `settings.stable_periods`. The card does not depend on the order
    of rows or the number of threads, and whole-number weights give the card that repeated rows would. The
    characteristics and cuts of a `champion` stay unless the evidence moves them, and so do its segments.

    Where some outcomes are inferred, `observed` is the card of the observed ones alone. Its segments, and the grids
    of each, are taken as they are.
    """
    settings = settings or CardSettings()
    outcomes = read_outcomes(X, y, weight, sampling=settings.weights == "sampling")
    as_given, settings = settings, settings.among(map(str, X.columns))
    with threaded(len(X), settings.threads):
        encoded = encode(X, outcomes, settings, period, champion)
        book, codes = Book.of(outcomes, [variable.name for variable in encoded.variables], encoded.codes)
        candidates, selections = list(map(Candidate, encoded.variables, codes)), list(encoded.dropped)
        whole = WholeBook.of(X, outcomes, encoded, as_given, observed)
        del encoded  # Only segments need each loan's prebins again.
        choice = (fit_classic if settings.method == "woe" else fit_jointly)(book, candidates, settings)
        selections += choice.dropped
        if not choice.kept:
            reasons = "; ".join(f"{each.variable}: {each.reason}" for each in selections[:_REASONS_SHOWN])
            raise FitError(
                f"No variable can enter the card ({reasons or 'there are no columns'}"
                f"{'; ...' if len(selections) > _REASONS_SHOWN else ''}). Add features, or loosen the limits."
            )
        scaling = Scaling(**settings.scaling.model_dump())
        characteristics = [cautious(each, X, settings) for each in scaled(choice.kept, book, scaling, outcomes)]
        selections += kept_selections(choice.kept)
        places = {str(label): place for place, label in enumerate(X.columns)}
        selections.sort(key=lambda selection: places.get(selection.variable, len(places)))
        card = Card(characteristics, scaling, settings.method, verdicts=tuple(selections))
        if whole and not card.is_chance:
            card = with_segments(card, replace(whole, curves=choice.curves), champion, observed)
    if card.is_chance:
        warnings.warn("No variable ranks these loans better than chance. Do not lend on this card.", stacklevel=2)
    if settings.edition == 1:
        return card
    return card.judging_blanks(X.iloc[outcomes.used], outcomes.weight)
