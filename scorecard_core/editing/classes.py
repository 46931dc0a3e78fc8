"""Fine classes: the pieces that a characteristic's bins are made of, each with enough loans to be shown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scorecard_core.binning.cuts import candidate_cuts
from scorecard_core.card import Characteristic, NumberAxis, TextAxis
from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.values import as_categories, as_numbers
from scorecard_core.loans import Loans

_MOST_CATEGORIES = 60


@dataclass(frozen=True)
class FineClasses:
    """The ordinary bins of ``axis`` are the classes. Each lies in one of the characteristic's, given by ``bins``."""

    axis: NumberAxis | TextAxis
    labels: list[str]
    bins: list[int]

    @property
    def keys(self) -> list[int]:
        """For each class of categories, a number that it keeps in whichever bin it stands. It gives no name away."""
        groups = self.axis.groups if isinstance(self.axis, TextAxis) else ()
        ranks = {category: rank for rank, category in enumerate(sorted(each for group in groups for each in group))}
        return [min(map(ranks.__getitem__, group)) for group in groups]

    def takes(self, homes: Sequence[object]) -> bool:
        return len(homes) == len(self.bins) and all(isinstance(each, int | float) for each in homes)

    def grouped(self, homes: Sequence[float]) -> list[list[str]]:
        """Classes with the same home form a group, and the groups follow the order of their homes."""
        assert isinstance(self.axis, TextAxis)
        groups: dict[float, list[str]] = {home: [] for home in sorted(homes)}
        for categories, home in zip(self.axis.groups, homes, strict=True):
            groups[home] += categories
        return list(groups.values())


def candidates_of(axis: NumberAxis, train: Loans) -> tuple[float, ...]:
    """The cuts that the fit would choose among."""
    values = as_numbers(train.columns[axis.column])
    return candidate_cuts(values[~np.isnan(values) & ~np.isin(values, axis.specials)]).cuts


def number_classes(each: Characteristic, axis: NumberAxis, candidates: tuple[float, ...]) -> FineClasses:
    cuts = tuple(sorted({*candidates, *axis.cuts}))
    bins = np.searchsorted(axis.cuts, [-np.inf, *cuts], side="right").tolist()
    return FineClasses(NumberAxis(axis.column, cuts, axis.specials), each.term(axis.column).ranges(cuts), bins)


def text_classes(each: Characteristic, axis: TextAxis, train: Loans) -> FineClasses:
    """A class for each common category, and in each bin one for all its rare ones, which are not named."""
    codes, names = as_categories(train.columns[axis.column])
    counts = np.bincount(codes % len(names), minlength=len(names))
    common = {names[n] for n in np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES] if counts[n] >= FEWEST_LOANS}
    groups, labels, bins = list[tuple[str, ...]](), list[str](), list[int]()
    for place, group in enumerate(axis.groups):
        own: list[tuple[str, ...]] = [(category,) for category in group if category in common]
        labels += each.term(axis.column).bins(TextAxis(axis.column, tuple(own)))[: len(own)]
        if rare := tuple(category for category in group if category not in common):
            own.append(rare)
            labels.append(f"{len(rare):,} rare {'category' if len(rare) == 1 else 'categories'}")
        groups, bins = groups + own, bins + [place] * len(own)
    return FineClasses(TextAxis(axis.column, tuple(groups), axis.specials), labels, bins)


def tally(codes: NDArray[np.integer], size: int, loans: Loans) -> NDArray[np.float64]:
    """A row for each code: its weighted loans and bads."""
    return np.column_stack([np.bincount(codes, loans.weight * each, size) for each in (1, loans.bad)])
