"""From log-odds per bin to a calibrated card with points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.binning.woe import Floats, weight_of_evidence
from scorecard_core.card import Axis, Bin, Card, Characteristic, Scaling, Selection
from scorecard_core.card.axes import BinKind
from scorecard_core.card.characteristic import codes_of, grid_codes, kinds_of
from scorecard_core.errors import FitError
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Fitted, design_of
from scorecard_core.fitting.design import Design
from scorecard_core.fitting.outcomes import Outcomes, read_outcomes
from scorecard_core.fitting.variable import is_barely_seen
from scorecard_core.threads import each


@dataclass(frozen=True, eq=False)
class Effect:
    """A characteristic before scaling: what each bin of `axes` adds to the log-odds of bad."""

    name: str
    axes: tuple[Axis, ...]
    log_odds: Floats
    source: str | None = None
    reason: str | None = None
    coefficient: float | None = None

    @classmethod
    def of(cls, characteristic: Characteristic, scaling: Scaling) -> "Effect":
        """A card's characteristic, centred on its training mean."""
        log_odds = (characteristic.mean_points - characteristic.points) / scaling.factor
        return cls(characteristic.name, characteristic.axes, log_odds, characteristic.source, characteristic.reason)


def card_from_effects(
    effects: Sequence[Effect],
    X: pd.DataFrame,
    y: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    scaling: Scaling | None = None,
    method: str = "",
    verdicts: Sequence[Selection] = (),
) -> Card:
    """The card with these effects, the counts and WoE of these loans, and an intercept that matches their bad rate."""
    outcomes = read_outcomes(X, y, weight)
    book, design = binned_book(effects, X, outcomes)
    scaling = scaling or Scaling()
    return Card(
        characteristics_of(effects, book, design, scaling, outcomes.scale), scaling, method, verdicts=tuple(verdicts)
    )


def binned_book(
    parts: Sequence[Effect] | Sequence[Characteristic], X: pd.DataFrame, outcomes: Outcomes
) -> tuple[Book, Design]:
    """The loans in bins that are already settled."""
    loans = X if isinstance(outcomes.used, slice) else X.iloc[outcomes.used]
    on_card = [replace(part, derived=(), aliases=()) for part in parts if isinstance(part, Characteristic)]
    if on_card:
        sizes, codes = [len(part.bins) for part in on_card], codes_of(on_card, loans, small=True)
    else:
        sizes = [math.prod(len(axis.kinds) for axis in part.axes) for part in parts]
        codes = each(
            lambda n: grid_codes(tuple(parts[n].axes), loans).astype(np.min_scalar_type(sizes[n])), range(len(parts))
        )
    book, codes = Book.of(outcomes, [part.name for part in parts], codes)
    return book, Design(codes, sizes, len(book))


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
    for fitted in kept:
        variable = fitted.candidate.variable
        selections.append(Selection(variable.name, True, fitted.reason, round(variable.iv, 6), chance=fitted.chance))
    return selections


def characteristics_of(
    effects: Sequence[Effect], book: Book, design: Design, scaling: Scaling, scale: float
) -> tuple[Characteristic, ...]:
    """Scale the effects to points, and spread the calibrated intercept evenly over them."""
    for effect, size in zip(effects, design.sizes, strict=True):
        if np.shape(effect.log_odds) != (size,) or not np.isfinite(effect.log_odds).all():
            raise FitError(f"'{effect.name}' needs one finite log-odds for each of its {size} bins.")
    log_odds = np.concatenate([effect.log_odds for effect in effects]).round(7)
    total = design.total(log_odds)
    intercept = book.intercept(total)
    points = (scaling.offset - scaling.factor * intercept) / len(effects) - scaling.factor * log_odds
    goods, bads, sway = design.sums(
        book.weight * (1 - book.bad), book.weight * book.bad, book.slopes(total + intercept)[1]
    )
    points = _whole(points, sway, design.spans) if scaling.whole_points else points.round(6)
    return tuple(
        Characteristic(
            effect.name,
            effect.axes,
            bins_of(kinds_of(effect.axes), points[span], goods[span], bads[span], scale),
            effect.source,
            effect.reason,
            effect.coefficient,
        )
        for effect, span in zip(effects, design.spans, strict=True)
    )


def bins_of(kinds: Sequence[BinKind], points: Floats, goods: Floats, bads: Floats, scale: float) -> tuple[Bin, ...]:
    """The table's rows, with counts in the weights as they were given."""
    counts = [[float(f"{count / scale:.13g}") for count in column] for column in (goods + bads, bads)]
    own, woe = np.array(kinds) != "elsewhere", np.zeros(len(kinds))
    if goods[own].any() and bads[own].any():
        woe[own] = weight_of_evidence(goods[own], bads[own])
    woe[is_barely_seen(kinds, goods + bads)] = 0.0
    return tuple(map(Bin, points, *counts, woe.round(12)))


def _whole(points: Floats, sway: Floats, spans: Sequence[slice]) -> Floats:
    """Round so that the mean PD stays as it is. `sway` is how far a point in each bin moves the expected bads.

    All bins of a characteristic are shifted alike before rounding, which keeps their order. Each characteristic
    takes the shift that best cancels the error left by those before it.
    """
    whole, error = np.empty_like(points), 0.0
    shifts = np.array(sorted(np.linspace(-1, 1, 201), key=abs))[:, None]
    # Those with one dominant bin have the coarsest choice, so they go first.
    for span in sorted(spans, key=lambda span: -sway[span].max()):
        options = np.floor(points[span] + shifts + 0.5)
        errors = error + (options - points[span]) @ sway[span]
        best = int(np.abs(errors).argmin())
        whole[span], error = options[best], float(errors[best])
    return whole
