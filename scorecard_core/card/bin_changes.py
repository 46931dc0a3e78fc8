"""The fewest changes of bin with which an applicant would have been accepted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from scorecard_core.card.axes import Axis, ClusterAxis, NumberAxis, TextAxis
from scorecard_core.card.card import Card

Side = tuple[int, int]
"""A characteristic's place on the card, and the place of one of its axes."""
Bins = dict[Side, int]
Filter = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True)
class BinChange:
    """One variable's move, in a reader's words."""

    variable: str
    title: str
    before: str
    after: str


@dataclass(frozen=True)
class Passing:
    """Changes that pass together, and the score that they give."""

    changes: tuple[BinChange, ...]
    score: float


@dataclass(frozen=True)
class _Option:
    """New bins for some variables, each on all of its axes, and the points that they gain."""

    moves: tuple[Bins, ...] = ()
    gain: float = 0.0


def fewest_changes(card: Card, row: pd.DataFrame) -> Passing | None:
    """For one prepared row. It has no changes if the row is accepted, and is None if no changes would do.

    A variable moves only into an ordinary bin, and moves in every characteristic that bins it. No fewer variables
    would pass, and none of these could gain less. The applicant stays in their segment.
    """
    stays, card = partial(_in_the_same_segment, card, row), card.replace(points=card.points.for_applicant(row))
    own = {
        (place, side): int(axis.codes(each.with_variables(row))[0])
        for place, each in enumerate(card.characteristics)
        for side, axis in enumerate(each.axes)
    }
    score = card.points.base + _points(card, own, range(len(card.characteristics)))

    def passes(chosen: Sequence[_Option]) -> bool:
        return bool(card.accepts(row, [score + sum(each.gain for each in chosen)])[0])

    options = [list(_options(card, own, variables, stays)) for variables in _linked_variables(card)]
    chosen = next(filter(passes, _best_by_count(options)), None)
    if chosen is None:
        return None
    for place, group in enumerate(options):
        alike = sorted((each for each in group if len(each.moves) == len(chosen[place].moves)), key=lambda e: e.gain)
        chosen[place] = next(each for each in alike if passes([*chosen[:place], each, *chosen[place + 1 :]]))
    changes = tuple(_worded(card, own, move) for each in chosen for move in each.moves)
    return Passing(changes, score + sum(each.gain for each in chosen))


def _in_the_same_segment(card: Card, row: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Those of a variable's ``values`` with which the applicant would keep their segment."""
    if (axis := card.points.segments) is None:
        return values
    own = card.characteristics[0].with_variables(row)
    changed = own.iloc[[0] * len(values)].reset_index(drop=True).assign(**values.to_dict("series"))
    return values[axis.codes(changed) == axis.codes(own)[0]]


def _points(card: Card, bins: Bins, places: Sequence[int]) -> float:
    total = 0.0
    for place in places:
        each = card.characteristics[place]
        cell = [bins[place, side] for side in range(len(each.axes))]
        total += each.bins[int(np.ravel_multi_index(cell, [len(axis.kinds) for axis in each.axes]))].points
    return total


def _linked_variables(card: Card) -> list[list[list[Side]]]:
    """Each variable as the sides that bin it, in groups of those that share a grid."""
    sides: dict[tuple[str, ...], list[Side]] = {}
    for place, each in enumerate(card.characteristics):
        for side, axis in enumerate(each.axes):
            sides.setdefault(axis.columns, []).append((place, side))
    groups: list[list[list[Side]]] = []
    for variable in sides.values():
        linked = [group for group in groups if set(_places(group)) & set(_places([variable]))]
        groups = [group for group in groups if group not in linked]
        groups.append([*(each for group in linked for each in group), variable])
    return groups


def _places(variables: Sequence[Sequence[Side]]) -> list[int]:
    return sorted({place for variable in variables for place, _ in variable})


def _options(card: Card, own: Bins, variables: Sequence[Sequence[Side]], possible: Filter) -> Iterator[_Option]:
    places = _places(variables)
    before = _points(card, own, places)
    for choice in product(*([{}, *_moves(card, own, variable, possible)] for variable in variables)):
        after = own | {side: code for move in choice for side, code in move.items()}
        yield _Option(tuple(move for move in choice if move), _points(card, after, places) - before)


def _moves(card: Card, own: Bins, variable: Sequence[Side], possible: Filter) -> list[Bins]:
    """The other ordinary bins that one value can fall into, on all these sides at once. The nearest come first."""
    axes = [card.characteristics[place].axes[side] for place, side in variable]
    values = possible(pd.concat(map(_value_in_each_bin, axes), ignore_index=True))
    found = dict.fromkeys(zip(*(axis.codes(values).tolist() for axis in axes), strict=True))
    now = tuple(own[side] for side in variable)
    ordinary = [
        codes
        for codes in found
        if codes != now and all(axis.kinds[code] == "ordinary" for axis, code in zip(axes, codes, strict=True))
    ]
    ordinary.sort(key=lambda codes: abs(codes[0] - now[0]))
    return [dict(zip(variable, codes, strict=True)) for codes in ordinary]


def _value_in_each_bin(axis: Axis) -> pd.DataFrame:
    if isinstance(axis, ClusterAxis):
        return pd.DataFrame(axis.centroids, columns=list(axis.columns))
    if isinstance(axis, NumberAxis):  # Just above each cut, since the cut itself may be a special value.
        return pd.DataFrame({axis.column: [np.finfo(float).min, *np.nextafter(axis.cuts, np.inf), *axis.cuts]})
    assert isinstance(axis, TextAxis)
    return pd.DataFrame({axis.column: [category for group in axis.groups for category in group]})


def _best_by_count(options: Sequence[Sequence[_Option]]) -> list[list[_Option]]:
    """For 0, 1, 2... changes, the option of each group with which most is gained."""
    best: dict[int, tuple[float, list[_Option]]] = {0: (0.0, [])}
    for group in options:
        extended: dict[int, tuple[float, list[_Option]]] = {}
        for (count, (gain, chosen)), option in product(best.items(), group):
            count, gain = count + len(option.moves), gain + option.gain
            if count not in extended or gain > extended[count][0]:
                extended[count] = gain, [*chosen, option]
        best = extended
    return [best[count][1] for count in sorted(best)]


def _worded(card: Card, own: Bins, move: Bins) -> BinChange:
    def titles(bins: Bins) -> str:
        found = (card.characteristics[place].side_titles[side][bins[place, side]] for place, side in move)
        return " and ".join(dict.fromkeys(found))

    place, side = next(iter(move))
    each = card.characteristics[place]
    columns = each.axes[side].columns
    title = " and ".join(each.term(column).title for column in columns)
    return BinChange(", ".join(columns), title, titles(own), titles(move))
