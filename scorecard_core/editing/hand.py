"""Edits to a card. Each gives new settings, and an ordinary fit under those gives the edited card."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scorecard_core.card import Axis, Characteristic, ClusterAxis, NumberAxis, TextAxis
from scorecard_core.editing.typed import MOST_BINS, categories_in, cuts_still_needed
from scorecard_core.errors import CannotEnter, SettingsError
from scorecard_core.fitting import CardSettings
from scorecard_core.fitting.candidates import Candidate
from scorecard_core.fitting.categories import is_wide, pooled
from scorecard_core.fitting.encoding import encode
from scorecard_core.fitting.outcomes import read_outcomes
from scorecard_core.fitting.retraining import trend_along, trend_of
from scorecard_core.fitting.settings import BIN_KEYS
from scorecard_core.fitting.variable import Trend
from scorecard_core.loans import Loans


def as_found(settings: CardSettings, name: str, train: Loans) -> Candidate:
    """The variable in the fit's own fine classes, or in the bins that were set by hand."""
    alone = settings.model_copy(
        update={"variables": {name: settings.hand_on(name)}, "force": (), "bar": (), "only": (), "stable_periods": 1}
        | {"interactions": CardSettings().interactions}
    )
    column = train.columns[[name]]
    found = encode(column, read_outcomes(column, train.bad, train.weight, settings.weights == "sampling"), alone, None)
    if not found.variables:
        reason = f"it is {found.dropped[0].reason}"
        raise CannotEnter(f"'{name}' cannot be in the card: {reason}.", name, reason)
    return Candidate(found.variables[0], found.codes[0])


def pinned(settings: CardSettings, characteristics: Sequence[Characteristic], train: Loans) -> CardSettings:
    """Settings that fix these characteristics, bins and trends. No setting can fix clusters, so they are left out."""
    characteristics = [each for each in characteristics if not any(isinstance(axis, ClusterAxis) for axis in each.axes)]
    alone = [each for each in characteristics if len(each.axes) == 1]
    for each in alone:
        settings = _with_bins(settings, each.name, each.axes[0], _trend(settings, each, train))
    pairs = [each.variables for each in characteristics if len(each.axes) == 2]
    grids = settings.interactions.model_dump(exclude_defaults=True, exclude={"find"}) | {"pairs": pairs}
    names = [each.name for each in alone]
    only = [name for name in dict.fromkeys([*settings.only, *names]) if name in names]  # In the file's order.
    return _changed(settings, only=only, interactions=grids)


def _trend(settings: CardSettings, each: Characteristic, train: Loans) -> Trend | None:
    hand = settings.hand_on(each.name)
    if isinstance(each.axes[0], TextAxis) and not as_found(settings, each.name, train).variable.ranked:
        return hand.trend
    return hand.trend if hand.trend not in (None, "auto") else trend_of(each)


def with_cuts(settings: CardSettings, name: str, cuts: Sequence[float]) -> CardSettings:
    return _handled(settings, name, cuts=cuts)


def with_groups(settings: CardSettings, name: str, groups: Sequence[Sequence[str]]) -> CardSettings:
    if len(filled := [list(group) for group in groups if group]) > MOST_BINS:
        raise SettingsError(f"A characteristic can have {MOST_BINS} groups at most.")
    return _handled(settings, name, groups=filled)


def with_trend(settings: CardSettings, name: str, trend: str) -> CardSettings:
    return _handled(settings, name, trend=trend)


def with_special_numbers(
    settings: CardSettings, axis: NumberAxis, values: Sequence[float], train: Loans
) -> CardSettings:
    if tuple(values) == axis.specials:
        return settings
    return _handled(settings, axis.column, special_values=values, cuts=cuts_still_needed(axis, values, train))


def with_special_categories(
    settings: CardSettings, axis: TextAxis, values: Sequence[str], train: Loans
) -> CardSettings:
    """A category that becomes special leaves its group. One that ceases to be gets a group, if any loan has it."""
    held = categories_in(train, axis.column)
    groups = [*axis.groups, *([each] for each in axis.specials if each in held)]
    if not any(kept := [[each for each in group if each not in values] for group in groups]):
        raise SettingsError("At least one category must stay in an ordinary bin.")
    return _handled(with_groups(settings, axis.column, kept), axis.column, special_values=values)


def adding(settings: CardSettings, name: str, train: Loans, force: bool = False) -> CardSettings:
    """A variable that was in the card before comes back with its bins. Another gets its best ones alone."""
    settings = _changed(settings, bar=[each for each in settings.bar if each != name])
    candidate = as_found(settings, name, train)
    if not candidate.variable.fixed:
        fine = (pooled(candidate, settings.min_category_loans) if is_wide(candidate.variable) else candidate).variable
        coarse = fine.binned_alone().coarse
        filled = np.flatnonzero(coarse.loans[: coarse.ordinary])
        trend = trend_along(coarse.woe[filled]) if fine.is_ordered else None
        settings = _with_bins(settings, name, coarse.axes[0], trend)
    only, forced = [*settings.only, name], [*settings.force, name] if force else settings.force
    return _changed(settings, only=list(dict.fromkeys(only)), force=list(dict.fromkeys(forced)))


def dropping(settings: CardSettings, characteristic: Characteristic, bar: bool = False) -> CardSettings:
    if len(characteristic.axes) > 1:
        pairs = [pair for pair in settings.interactions.pairs if set(pair) != set(characteristic.variables)]
        return _changed(
            settings, interactions=settings.interactions.model_dump(exclude_defaults=True) | {"pairs": pairs}
        )
    only, force = ([each for each in names if each != characteristic.name] for names in (settings.only, settings.force))
    if not only:
        raise SettingsError("A card needs at least one characteristic.")
    barred = [*settings.bar, characteristic.name] if bar else settings.bar
    return _changed(settings, only=only, force=force, bar=barred)


def _with_bins(settings: CardSettings, name: str, axis: Axis, trend: Trend | None) -> CardSettings:
    bins: dict[str, Any] = dict.fromkeys(BIN_KEYS)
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
