"""One table of loans to one card."""

import warnings
from collections.abc import Sequence

import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.card import Card, Characteristic, Scaling, Selection
from scorecard_core.errors import FitError
from scorecard_core.fitting.assembly import Effect, characteristics_of
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate, Fitted, design_of
from scorecard_core.fitting.caution import cautious
from scorecard_core.fitting.classic import fit_classic
from scorecard_core.fitting.encoding import encode
from scorecard_core.fitting.joint import fit_jointly
from scorecard_core.fitting.outcomes import Outcomes, read_outcomes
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
) -> Card:
    """Fit a card to raw columns, with a `Selection` for each. In `y`, 1 is bad, 0 is good, and a gap is left out.

    `period` is each loan's month, needed only for `settings.stable_periods`. The card does not depend on the order
    of rows or the number of threads, and whole-number weights give the card that repeated rows would. The
    characteristics and cuts of a `champion` stay unless the evidence moves them.
    """
    settings = settings or CardSettings()
    outcomes = read_outcomes(X, y, weight, sampling=settings.weights == "sampling")
    settings = settings.among(map(str, X.columns))
    with threaded(len(X), settings.threads):
        book, candidates, selections = _prepare(X, outcomes, settings, period, champion)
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
    if card.is_chance:
        warnings.warn("No variable ranks these loans better than chance. Do not lend on this card.", stacklevel=2)
    return card


def scaled(kept: Sequence[Fitted], book: Book, scaling: Scaling, outcomes: Outcomes) -> tuple[Characteristic, ...]:
    variables = [each.candidate.variable for each in kept]
    effects = [
        Effect(variable.name, variable.axes, each.log_odds, variable.hand.source, coefficient=each.coefficient)
        for variable, each in zip(variables, kept, strict=True)
    ]
    design = design_of(book, [each.candidate for each in kept])
    return characteristics_of(effects, book, design, scaling, outcomes.scale)


def kept_selections(kept: Sequence[Fitted]) -> list[Selection]:
    selections = []
    for each in kept:
        variable = each.candidate.variable
        selections.append(Selection(variable.name, True, each.reason, round(variable.iv, 6), chance=each.chance))
    return selections


def _prepare(
    X: pd.DataFrame, outcomes: Outcomes, settings: CardSettings, period: ArrayLike | None, champion: Card | None
) -> tuple[Book, list[Candidate], list[Selection]]:
    encoded = encode(X, outcomes, settings, period, champion)
    book, codes = Book.of(outcomes, [variable.name for variable in encoded.variables], encoded.codes)
    return book, list(map(Candidate, encoded.variables, codes)), encoded.dropped
