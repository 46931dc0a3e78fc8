"""The approval ratios of one protected attribute under other scores, at the card's own overall approval rate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.strategy import Strategy
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.validation.fairness import applicants_with, is_judged
from scorecard_core.validation.groups import Groups
from scorecard_core.validation.population import named, was_selected
from scorecard_core.validation.scored import Codes, Mask, Scored
from scorecard_core.validation.settings import ValidationSettings

LEAST_GAIN, _STANDARD_ERRORS = 0.02, 3
"""A change is the best of many that were tried, so two standard errors would be too few."""
_AMPLE_GROUP = 5_000


@dataclass(frozen=True)
class Gain:
    """``size`` is the rise in the lowest approval ratio, whichever group then has it.

    ``closed`` is the rise in the ratio of the two groups that were furthest apart, and ``se`` its standard error.
    """

    size: float
    closed: float
    se: float

    @property
    def is_clear(self) -> bool:
        return self.size >= LEAST_GAIN and self.closed >= _STANDARD_ERRORS * self.se


def drawn(loans: Loans, share: Floats | float) -> Mask:
    """About this share of the loans, whatever their order."""
    return np.asarray(pd.util.hash_array(loans.facts["id"].to_numpy(dtype=object)) / 2.0**64 <= share)


@dataclass(frozen=True, eq=False)
class Audience:
    """The people on whom the fairness check measures approval; of a large group, a weighted part.

    ``now`` has each group's approval ratio under the card, among all of them. It is NaN for one that is not judged.
    """

    attribute: str
    name: str
    people: Loans
    card: Card
    groups: Codes
    labels: tuple[str, ...]
    now: Floats

    @classmethod
    def of(cls, card: Card, sample: Sample, rows: Mask, attribute: str, settings: ValidationSettings) -> Self | None:
        """None without two groups to judge, or if only the loans that a card chose, the ``rows``, are known."""
        groups = Groups.of(sample.book.columns, attribute, settings.cuts.get(attribute))
        if people := applicants_with(sample, card, attribute):
            groups, name = Groups.of(people.columns, attribute, groups.cuts), named(people)
        elif was_selected(sample, rows):
            return None
        else:
            people, groups = sample.book.where(rows), replace(groups, codes=groups.codes[rows])
            name = f"{len(people):,} booked loans"
        weights = (None, people.weight, people.weight * Scored.of(card, people).accepted)
        count, weight, accepted = (np.bincount(groups.codes, each, len(groups.labels)) for each in weights)
        judged = is_judged(groups.labels, weight if people.are_applicants else count, settings.fairness)
        if judged.sum() < 2 or not accepted[judged].any():
            return None
        rates = np.where(judged, ratio(accepted, weight), np.nan)
        share = np.minimum(_AMPLE_GROUP / count[groups.codes], 1)
        kept = drawn(people, share)
        people = replace(people, facts=people.facts.assign(weight=people.weight / share)).where(kept)
        return cls(attribute, name, people, card, groups.codes[kept], groups.labels, rates / np.nanmax(rates))

    @property
    def lowest(self) -> float:
        return float(np.nanmin(self.now))

    def after(self, gain: Gain) -> float:
        return min(self.lowest + gain.size, 1.0)

    @cached_property
    def scored(self) -> Scored:
        return Scored.of(self.card, self.people)

    @cached_property
    def _own_added(self) -> Floats:
        return _added(self.card.strategy, self.people)

    def approved(self, score: Floats, strategy: Strategy | None = None) -> Floats:
        """Each person's chance of approval once the cut-off has moved to approve as many as now. Ties share alike."""
        added = self._own_added if strategy is None else _added(strategy, self.people)
        shortfalls, places = np.unique(added - score, return_inverse=True)
        weights = np.bincount(places, self.scored.weight)
        left = self.scored.weight @ self.scored.accepted - (weights.cumsum() - weights)
        return np.asarray(((left / weights).clip(0, 1) * np.isfinite(shortfalls))[places])

    def approved_by(self, card: Card) -> Floats:
        return self.approved(Scored.of(card, self.people).score)

    def ratios(self, approved: Floats) -> Floats:
        rates = self._rates(approved)
        return rates / max(np.nanmax(rates), 1e-12)

    def gain(self, before: Floats, after: Floats) -> Gain:
        """The error is by the delta method. It is small, since both are measured on the same people."""
        was, becomes = self.ratios(before), self.ratios(after)
        pair = int(np.nanargmin(was)), int(np.nanargmax(was))
        (old, old_errors), (new, new_errors) = self._ratio_of(*pair, before), self._ratio_of(*pair, after)
        size = np.nanmin(becomes) - np.nanmin(was)
        return Gain(float(size), new - old, float(np.linalg.norm(new_errors - old_errors)))

    def _rates(self, approved: Floats) -> Floats:
        accepted = np.bincount(self.groups, self.scored.weight * approved, len(self.labels))
        return np.where(np.isnan(self.now), np.nan, ratio(accepted, self._sizes))

    @cached_property
    def _sizes(self) -> Floats:
        return np.bincount(self.groups, self.scored.weight, len(self.labels)).astype(float)

    def _ratio_of(self, low: int, high: int, approved: Floats) -> tuple[float, Floats]:
        """One group's approval rate over another's, with each person's part in its error."""
        rates, groups = self._rates(approved), self.groups
        found = float(ratio(rates[low], rates[high]))
        in_rate = self.scored.weight * (approved - np.nan_to_num(rates)[groups]) / self._sizes[groups]
        return found, ratio(in_rate * ((groups == low) - found * (groups == high)), rates[high])


def _added(strategy: Strategy, people: Loans) -> Floats:
    """The points that each needs beyond the cut-off: infinity, if a rule decides."""
    return strategy.added_in(strategy.branch_of(people.columns, len(people)))
