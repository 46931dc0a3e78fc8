"""Which categories a card may name. The others share the Unseen bin, and its points, with those never seen."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card import Characteristic, Scaling, TextAxis
from scorecard_core.card.characteristic import grid_codes, kinds_of
from scorecard_core.card.rarity import loans_by_category
from scorecard_core.card.values import as_categories, category_of, column_of
from scorecard_core.fitting.assembly import bins_of
from scorecard_core.fitting.category_order import is_step, recognised_order
from scorecard_core.fitting.outcomes import Outcomes
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.variable import Codes, is_barely_seen


def nameable(
    column: str, rows: Codes, categories: Sequence[str | None], outcomes: Outcomes, settings: CardSettings
) -> set[str]:
    """The categories that enough loans hold, and those that the analyst has named."""
    loans = loans_by_category(rows, categories, outcomes.weight)
    least = min(settings.min_category_loans, max(0.05 * sum(outcomes.totals), 2))
    # A weight that is no count must not make many loans of one.
    held = loans if settings.weights == "loans" and outcomes.scale == 1 else loans_by_category(rows, categories)
    common = (category for category, count in loans.items() if min(count, held[category]) >= least)
    hand = settings.hand_on(column)
    lists = (*(hand.groups or ()), hand.order or (), hand.special_values or settings.special_values, [hand.missing_as])
    return set(filter(None, [*common, *(category_of(value) for values in lists for value in values)]))


def without_rare(
    each: Characteristic, X: pd.DataFrame, outcomes: Outcomes, settings: CardSettings, scaling: Scaling
) -> Characteristic:
    """A finished characteristic, less the categories that are rare in ``X``. Their points go along, as a mean."""
    if each.segment:
        return without_rare(each.alone, X, outcomes, settings, scaling).within(each.segment, each.bins[-1])
    X = X if isinstance(outcomes.used, slice) else X.iloc[outcomes.used]
    axes, places = [], []
    for axis in each.axes:
        stays = np.ones(len(axis.kinds), dtype=bool)
        if isinstance(axis, TextAxis):
            named = nameable(axis.column, *as_categories(column_of(X, axis.column)), outcomes, settings)
            order = recognised_order(axis.column, axis.categories, settings.edition)
            named |= {step for step in order if is_step(step, settings.edition)}
            groups = [tuple(category for category in group if category in named) for group in axis.groups]
            stays[:-2] = [*map(bool, groups), *(value in named for value in axis.specials)]
            specials = tuple(value for value in axis.specials if value in named)
            axis = TextAxis(axis.column, tuple(filter(None, groups)), specials)
        axes.append(axis)
        places.append(stays)
    if tuple(axes) == each.axes:
        return each
    points = each.points.reshape([len(stays) for stays in places])[np.ix_(*places)].ravel()
    codes, kinds = grid_codes(tuple(axes), X), kinds_of(axes)
    goods, bads = outcomes.counts(codes, len(points))
    had = each.points[grid_codes(each.axes, X)] * (1 if outcomes.weight is None else outcomes.weight)
    pooled = (np.array(kinds) == "unseen") & ~is_barely_seen(kinds, goods + bads)
    means = np.bincount(codes, had, len(points))[pooled] / (goods + bads)[pooled]
    points[pooled] = means.round(0 if scaling.whole_points else 6)
    return replace(each, axes=tuple(axes), bins=bins_of(kinds, points, goods, bads, outcomes.scale))
