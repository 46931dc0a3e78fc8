"""Edits to a card. Each gives new settings, and an ordinary fit under those gives the edited card."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scorecard_core.card import Axis, Card, Characteristic, NumberAxis, TextAxis
from scorecard_core.errors import FitError, SettingsError
from scorecard_core.fitting import CardSettings
from scorecard_core.fitting.candidates import Candidate
from scorecard_core.fitting.categories import is_wide, pooled
from scorecard_core.fitting.encoding import encode
from scorecard_core.fitting.outcomes import read_outcomes
from scorecard_core.fitting.retraining import trend_along, trend_of
from scorecard_core.fitting.variable import Trend
from scorecard_core.loans import Loans

_BINS = ("cuts", "groups", "order", "type")


def as_found(settings: CardSettings, name: str, train: Loans) -> Candidate:
    """The variable in the fit's own fine classes, or in the bins that were set by hand."""
    alone = settings.model_copy(
        update={"variables": {name: settings.hand_on(name)}, "force": (), "bar": (), "only": (), "stable_periods": 1}
        | {"interactions": CardSettings().interactions}
    )
    column = train.columns[[name]]
    found = encode(column, read_outcomes(column, train.bad, train.weight, settings.weights == "sampling"), alone, None)
    if not found.variables:
        raise FitError(f"'{name}' cannot be in the card. It is {found.dropped[0].reason}.")
    return Candidate(found.variables[0], found.codes[0])


def pinned(settings: CardSettings, card: Card, train: Loans) -> CardSettings:
    """Settings that fix the card's characteristics, bins and trends."""
    alone = [each for each in card.characteristics if len(each.axes) == 1]
    for each in alone:
        settings = _with_bins(settings, each.name, each.axes[0], _trend(settings, each, train))
    pairs = [each.variables for each in card.characteristics if len(each.axes) == 2]
    grids = settings.interactions.model_dump(exclude_defaults=True, exclude={"find"}) | {"pairs": pairs}
    return _changed(settings, only=[each.name for each in alone], interactions=grids)


def _trend(settings: CardSettings, each: Characteristic, train: Loans) -> Trend | None:
    hand = settings.hand_on(each.name)
    if isinstance(each.axes[0], TextAxis) and not as_found(settings, each.name, train).variable.ranked:
        return hand.trend
    return hand.trend if hand.trend not in (None, "auto") else trend_of(each)


def with_cuts(settings: CardSettings, name: str, cuts: Sequence[float]) -> CardSettings:
    return _handled(settings, name, cuts=sorted(set(cuts)))


def with_groups(settings: CardSettings, name: str, groups: Sequence[Sequence[str]]) -> CardSettings:
    return _handled(settings, name, groups=[list(group) for group in groups if group])


def with_trend(settings: CardSettings, name: str, trend: str) -> CardSettings:
    return _handled(settings, name, trend=trend)


def with_specials(settings: CardSettings, name: str, values: Sequence[str | float]) -> CardSettings:
    """A category that becomes special leaves its group, and one that ceases to be gets a group of its own."""
    if (hand := settings.hand_on(name)).groups is not None:
        groups = [*hand.groups, *([each] for each in hand.special_values or ())]
        settings = with_groups(settings, name, [[str(c) for c in group if c not in values] for group in groups])
    return _handled(settings, name, special_values=values)


def adding(settings: CardSettings, name: str, train: Loans) -> CardSettings:
    """A variable that was in the card before comes back with its bins. Another gets its best ones alone."""
    settings = _changed(settings, bar=[each for each in settings.bar if each != name])
    candidate = as_found(settings, name, train)
    if not candidate.variable.fixed:
        fine = (pooled(candidate, settings.min_category_loans) if is_wide(candidate.variable) else candidate).variable
        coarse = fine.binned_alone().coarse
        filled = np.flatnonzero(coarse.loans[: coarse.ordinary])
        trend = trend_along(coarse.woe[filled]) if fine.is_ordered else None
        settings = _with_bins(settings, name, coarse.axes[0], trend)
    return _changed(settings, only=list(dict.fromkeys([*settings.only, name])))


def dropping(settings: CardSettings, characteristic: Characteristic) -> CardSettings:
    if len(characteristic.axes) > 1:
        pairs = [pair for pair in settings.interactions.pairs if set(pair) != set(characteristic.variables)]
        return _changed(
            settings, interactions=settings.interactions.model_dump(exclude_defaults=True) | {"pairs": pairs}
        )
    only, force = ([each for each in names if each != characteristic.name] for names in (settings.only, settings.force))
    if not only:
        raise SettingsError("A card needs at least one characteristic.")
    return _changed(settings, only=only, force=force)


def _with_bins(settings: CardSettings, name: str, axis: Axis, trend: Trend | None) -> CardSettings:
    bins: dict[str, Any] = dict.fromkeys(_BINS)
    # The WoE fit cannot level two bins, so a month whose bad rates broke a trend would get no card.
    if settings.method == "woe":
        trend = settings.hand_on(name).trend
    if isinstance(axis, NumberAxis):
        bins["cuts"] = axis.cuts
    elif isinstance(axis, TextAxis):
        bins |= {"groups": axis.groups} | ({"special_values": axis.specials} if axis.specials else {})
    return _handled(settings, name, trend=trend, **bins)


def _handled(settings: CardSettings, name: str, **keys: Any) -> CardSettings:
    hands = settings.model_dump(exclude_defaults=True).get("variables", {})
    return _changed(settings, variables=hands | {name: hands.get(name, {}) | keys})


def _changed(settings: CardSettings, **keys: Any) -> CardSettings:
    return CardSettings.parse(settings.model_dump(exclude_defaults=True) | keys, "The edit")
