"""From a multilevel model's settings to its terms: what is fixed, and what varies by which grouping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from scorecard_core.card import Card, Characteristic
from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.values import as_numbers
from scorecard_core.errors import FitError
from scorecard_core.models.arrays import Codes, Floats
from scorecard_core.models.design import INTERCEPT, Block, Design, Lookup, Number, Product, number_block, raw_blocks
from scorecard_core.models.multilevel.effects import Effects, refuse_oversize
from scorecard_core.models.multilevel.groups import Grouping
from scorecard_core.models.multilevel.problem import Problem
from scorecard_core.models.multilevel.settings import MultilevelSettings


@dataclass(frozen=True, eq=False)
class Level:
    """A grouping in a model. Only the groups `seen` in training have effects; any other has effect zero.

    Slope columns are divided by `scales` while fitting, the intercept's scale being 1. `means` are the group-level
    variables, each as its distance from the mean of all loans, so that an unseen group stays at zero there too.
    `common` has the labels of the groups that are large enough to be named in a report.
    """

    name: str
    grouping: Grouping
    seen: Codes
    slopes: tuple[Number, ...]
    scales: Floats
    means: Mapping[str, Lookup]
    common: tuple[str, ...] = ()

    @property
    def terms(self) -> list[str]:
        return [INTERCEPT, *(slope.source for slope in self.slopes)]

    def values(self, X: pd.DataFrame) -> Floats:
        return np.hstack([np.ones((len(X), 1)), *(slope.values(X) for slope in self.slopes)])

    def effects(self, X: pd.DataFrame, correlated: bool) -> Effects:
        """For the training loans."""
        codes = np.searchsorted(self.seen, self.grouping.codes(X))
        return Effects(codes, len(self.seen), self.values(X) / self.scales, correlated)


@dataclass(frozen=True, eq=False)
class Structure:
    """`levels` come largest first. `characteristics` are the card's, each one fixed term: its log-odds."""

    design: Design
    levels: tuple[Level, ...]
    characteristics: tuple[Characteristic, ...]
    problem: Problem


def levels_of(
    X: pd.DataFrame, weight: Floats, groupings: Mapping[str, Grouping], settings: MultilevelSettings
) -> list[Level]:
    levels = []
    for name, grouping in groupings.items():
        codes = grouping.codes(X)
        seen = np.unique(codes)
        if not 2 <= len(seen) < weight.sum():
            raise FitError(
                f"The grouping '{name}' puts {weight.sum():,.0f} loans in {len(seen):,} groups. A random effect needs "
                "at least two groups, and some with more than one loan."
            )
        slopes = tuple(number_block(X, column, weight) for column in dict.fromkeys(settings.slopes.get(name, ())))
        for slope in slopes:
            if slope.low == slope.high:
                raise FitError(f"'{slope.source}' is constant, so it can have no slope. Remove it from slopes.")
        sizes = [np.sqrt(np.average(slope.values(X)[:, 0] ** 2, weights=weight)) for slope in slopes]
        means = {
            column: _group_mean(X, weight, column, name, grouping, codes)
            for column in settings.group_variables.get(name, ())
        }
        common = tuple(compress(grouping.labels, np.bincount(codes) >= FEWEST_LOANS))
        levels.append(Level(name, grouping, seen, slopes, np.array([1.0, *sizes]), means, common))
    return sorted(levels, key=lambda level: -len(level.seen) * len(level.terms))


def _group_mean(X: pd.DataFrame, weight: Floats, column: str, name: str, grouping: Grouping, codes: Codes) -> Lookup:
    overall = number_block(X, column, weight).fill
    numbers = as_numbers(X[column])
    known = np.isfinite(numbers)
    loans = np.bincount(codes[known], weight[known], grouping.size)
    sums = np.bincount(codes[known], weight[known] * (numbers[known] - overall), grouping.size)
    return Lookup(f"{column} ({name} mean)", grouping.axes, sums / np.where(loans > 0, loans, 1))


def not_replaced(card: Card, levels: Sequence[Level]) -> list[Characteristic]:
    """The card's characteristics, less any that bins just what a grouping does: the group points take its place."""

    def replaced(each: Characteristic, level: Level) -> bool:
        same_kind = len(each.axes) == len(level.grouping.axes) and (each.axes[0].kind == "cluster") == (
            level.grouping.axes[0].kind == "cluster"
        )
        return same_kind and set(each.columns) == set(level.grouping.columns)

    return [each for each in card.characteristics if not any(replaced(each, level) for level in levels)]


def log_odds_of(characteristic: Characteristic, factor: float) -> Lookup:
    """The characteristic's part in the log-odds of bad, about its mean."""
    table = (characteristic.mean_points - characteristic.points) / factor
    return Lookup(f"{characteristic.name} (points)", characteristic.axes, table)


def structure_of(
    rows: tuple[pd.DataFrame, Floats, Floats],
    levels: Sequence[Level],
    characteristics: Sequence[Characteristic],
    factor: float,
    settings: MultilevelSettings,
) -> Structure:
    X, bad, weight = rows
    blocks: list[Block] = [log_odds_of(each, factor) for each in characteristics]
    # A random slope or an interaction is a departure from a common slope, which must therefore be in the model.
    linear = [slope.source for level in levels for slope in level.slopes] + [own for own, _ in settings.interactions]
    blocks += raw_blocks(X, [*settings.variables, *linear], bad, weight)
    blocks += [mean for level in levels for mean in level.means.values()]
    for own, of_group in settings.interactions:
        means = (level.means[of_group] for level in levels if of_group in level.means)
        blocks += [Product(number_block(X, own, weight), mean) for mean in means]
    design = Design.of(blocks, X, weight)
    effects = tuple(level.effects(X, settings.correlated) for level in levels)
    if effects:
        refuse_oversize(effects)
    problem = Problem(design.with_intercept(X), effects, bad, weight, design.names)
    return Structure(design, tuple(levels), tuple(characteristics), problem)
