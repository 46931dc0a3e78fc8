"""Values that training never saw, in columns where the card has no bin to count them in.

A product with one term in training cannot be in the card, yet a second term changes the book.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scorecard_core.card import TextAxis
from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.values import as_categories, category_of
from scorecard_core.metrics import psi_p_value
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.monitoring.drift import when_text
from scorecard_core.monitoring.lights import Light, colour_of, listing
from scorecard_core.monitoring.mix import NEWEST
from scorecard_core.monitoring.population import Population
from scorecard_core.monitoring.settings import MonitoringSettings
from scorecard_core.validation.groups import category_counts

_MOST_NUMBERS, _MOST_CATEGORIES = 12, 200
"""A column with more values in training is a measurement or free text, where new values are no news."""
_FIRST_LOANS = 2000
"""So many training loans settle most columns, and spare a pass over the whole book."""


@dataclass(frozen=True, eq=False)
class Arrival:
    """New values in one column. ``shares`` is per month; ``values`` names only those that many loans hold."""

    column: str
    values: tuple[str, ...]
    first_month: str
    shares: Floats
    p_value: float


def arrivals(
    population: Population, segments: Sequence[str], settings: MonitoringSettings, titles: Mapping[str, str]
) -> list[Arrival]:
    """The candidate variables and segments whose new values reach the amber share in the newest month."""
    card, columns = population.card, population.columns
    binned = {axis.column for each in card.characteristics for axis in each.axes if isinstance(axis, TextAxis)}
    constants = {each.variable: each.constant for each in card.verdicts}
    watched = [name for name in dict.fromkeys([*constants, *segments]) if name in columns and name not in binned]
    found = (_arrival(population, name, constants.get(name)) for name in watched)
    level = settings.significance / max(len(watched), 1)
    return [
        replace(each, column=titles.get(each.column, each.column))
        for each in found
        if each and colour_of(each.shares[NEWEST], each.p_value, settings.unseen_rate, level) in ("amber", "red")
    ]


def _arrival(population: Population, column: str, constant: str | None) -> Arrival | None:
    history, values, training = population.history, population.columns[column], population.baseline.values(column)
    most = _MOST_NUMBERS if values.dtype.kind in "fiu" else _MOST_CATEGORIES
    first, newest = training.iloc[:_FIRST_LOANS], history.period == len(history.months) - 1
    if values.dtype.kind == "M" or first.nunique() > most:
        return None
    if set(as_categories(values[newest])[1]) <= {None, *category_counts(*as_categories(first)).index}:
        return None
    codes, categories = as_categories(values)
    seen = set(category_counts(*as_categories(training)).index)
    if constant is not None:
        seen.add(category_of(constant))
    if len(seen) > most or (not len(training) and constant is None):
        return None
    new = np.array([each is not None and each not in seen for each in categories])[codes]
    weight = history.loans.weight
    counts = category_counts(codes[new & newest], categories)
    if counts.empty:
        return None
    shares = ratio(history.sums(weight * new), history.sums(weight))
    loans, trained = history.sums()[NEWEST], len(training) or population.baseline.bands.sum()
    return Arrival(
        column,
        tuple(counts.index[counts >= FEWEST_LOANS]),
        history.months[int(np.argmax(shares > 0))],
        shares,
        psi_p_value([trained, 0], [loans - counts.sum(), counts.sum()]),
    )


def new_values_light(population: Population, found: Sequence[Arrival]) -> Light:
    """Amber at most: the card still scores these loans by its own rules, but was not tested on their like."""
    if not found:
        return Light(
            "New values",
            "green",
            f"Other columns bring few or no new values {when_text(population)}.",
            0.0,
            id="new_values",
        )
    named = [
        f"{each.column}{' = ' + listing(each.values, 3) if each.values else ''} "
        f"({each.shares[NEWEST]:.1%} of {population.members}"
        f"{', first in ' + each.first_month if population.history.dated else ''})"
        for each in found
    ]
    detail = f"Values that training never saw appear {when_text(population)}: {listing(named)}."
    top = max(found, key=lambda each: each.shares[NEWEST])
    return Light("New values", "amber", detail, float(top.shares[NEWEST]), top.p_value, id="new_values")
