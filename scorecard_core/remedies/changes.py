"""The changes to a card that are tried as remedies, each with the settings that make it."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scorecard_core.card import Card, Characteristic, ClusterAxis, NumberAxis, TextAxis
from scorecard_core.fitting import CardSettings
from scorecard_core.metrics.inputs import Floats

Keys = Mapping[tuple[str, ...], Any]
"""Values by their path under ``card``."""

_LONGEST_SETTING = 500
"""Groups that take more characters to list are no remedy that a reader could copy."""


@dataclass(frozen=True, eq=False)
class Change:
    """``subject`` is the variable or grid that it changes.

    ``moves`` is a first guess, made without a fit: by characteristic, the points that each bin would gain.
    """

    subject: str
    words: str
    keys: Keys
    moves: Mapping[str, Floats] = field(default_factory=dict)
    drops: bool = False

    @property
    def setting(self) -> str:
        """As ``scorecard try`` takes it."""
        return " ".join(f"--set {shlex.quote(f'{_key(path)}={_value(value)}')}" for path, value in self.keys.items())

    def applied_to(self, settings: CardSettings) -> CardSettings:
        document = settings.model_dump(exclude_defaults=True)
        for (*sections, key), value in self.keys.items():
            section = document
            for name in sections:
                section = section.setdefault(name, {})
            section[key] = value
        return CardSettings.parse(document, "The remedy")


def _key(path: Sequence[str]) -> str:
    quoted = ('"{}"'.format(name.replace('"', '""')) if re.search(r'[."]', name) else name for name in path)
    return ".".join(["card", *quoted])


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return json.dumps(value, ensure_ascii=False)


def is_plain(each: Characteristic, features: Sequence[str]) -> bool:
    """Whether the settings of ``card`` made it, and not those of ``models``."""
    is_cluster = any(isinstance(axis, ClusterAxis) for axis in each.axes)
    return each.is_base or (not is_cluster and set(each.variables) <= set(features))


def changes_to(card: Card, settings: CardSettings, features: Sequence[str]) -> list[Change]:
    """Each variable dropped, or coarsened from either end, or without points for a gap; and each grid dropped."""
    plain = [each for each in card.characteristics if is_plain(each, features) and not each.is_base]
    names = dict.fromkeys(name for each in plain for name in each.variables)
    found = [dropping([name], card, settings) for name in names]
    for each in plain:
        found += [*_coarsenings(each, settings), *_neutral_gap(each, settings)]
    found += _without_grids(card, settings)
    return [_refitting(each, settings) for each in found if len(each.setting) <= _LONGEST_SETTING or each.drops]


def _refitting(change: Change, settings: CardSettings) -> Change:
    """A retrain that keeps the champion's bins would not heed the change."""
    if settings.retrain in ("steady", "fresh") or settings.only:
        return change
    return replace(change, keys={**change.keys, ("retrain",): "steady"})


def dropping(names: Sequence[str], card: Card, settings: CardSettings) -> Change:
    """The first of these variables leaves the card and its grids, and so do the others, its stand-ins."""
    keys: dict[tuple[str, ...], Any] = {("bar",): [*settings.bar, *names]}
    for key, listed in (("force", settings.force), ("only", settings.only)):
        if set(names) & set(listed):
            keys[key,] = [each for each in listed if each not in names]
    pairs = [pair for pair in settings.interactions.pairs if not set(names) & set(pair)]
    if len(pairs) < len(settings.interactions.pairs):
        keys |= _grids(settings, pairs=pairs)
    for segment, table in settings.segment_tables.items():
        if set(names) & set(table.only):
            keys["segment_tables", segment, "only"] = [each for each in table.only if each not in names]
        if len(left := [pair for pair in table.pairs if not set(names) & set(pair)]) < len(table.pairs):
            keys["segment_tables", segment, "pairs"] = left
    moves, title = {}, names[0]
    for each in (each for each in card.characteristics if not each.is_base):
        for side, axis in enumerate(each.axes):
            if names[0] in axis.columns:
                moves[each.name], title = _merged(each, side, range(len(axis.kinds))), each.term(names[0]).title
    words = f"Drop {title}" + (f", and {' and '.join(names[1:])}, which would take its place" if names[1:] else "")
    return _refitting(Change(names[0], words, keys, moves, drops=True), settings)


def _grids(settings: CardSettings, **changed: Any) -> Keys:
    """The whole section, since the project file may hold it in a short form."""
    return {("interactions",): settings.interactions.model_dump(mode="json", exclude_defaults=True) | changed}


def _without_grids(card: Card, settings: CardSettings) -> Iterator[Change]:
    """A grid that was named goes alone. Those that were found can only go together."""
    pairs = settings.interactions.pairs
    found: dict[str, Floats] = {}
    for each in (each for each in card.characteristics if len(each.axes) > 1):
        others = [pair for pair in pairs if set(pair) != set(each.variables)]
        moves = {each.name: -each.points_from_mean}
        if len(others) < len(pairs):
            yield Change(
                each.alone.name, f"Drop the grid {each.alone.title}", _grids(settings, pairs=others), moves, drops=True
            )
        else:
            found |= moves
    if found and settings.interactions.find:
        yield Change(", ".join(found), "Look for no grids", _grids(settings, find=0), found, drops=True)


def _coarsenings(each: Characteristic, settings: CardSettings) -> Iterator[Change]:
    for side, axis in enumerate(each.axes):
        if not isinstance(axis, NumberAxis | TextAxis):
            continue
        name, bins, term = axis.column, axis.kinds.count("ordinary"), each.term(axis.column)
        runs = [run for size in range(2, bins) for run in (range(size), range(bins - size, bins))]
        for run in runs:
            keys: dict[str, Any]
            if isinstance(axis, NumberAxis):
                cuts = (*axis.cuts[: run.start], *axis.cuts[run.stop - 1 :])
                keys, merged = {"cuts": cuts}, term.ranges(cuts)[run.start]
            else:
                joined = tuple(category for place in run for category in axis.groups[place])
                groups = (*axis.groups[: run.start], joined, *axis.groups[run.stop :])
                keys, merged = {"groups": groups}, term.bins(replace(axis, groups=groups))[run.start]
                if settings.hand_on(name).order:
                    keys["order"] = None
            section, title = _fixed_in(each, name, settings), term.title
            if each.segment and section:
                title = each.segment.named(title)
                keys.pop("order", None)
            paths = {(*section, "variables", name, key): value for key, value in keys.items()}
            yield Change(name, f"Coarsen {title}: one bin for {merged}", paths, {each.name: _merged(each, side, run)})


def _fixed_in(each: Characteristic, name: str, settings: CardSettings) -> tuple[str, ...]:
    """The path of the segment's own settings, if the analyst has fixed this variable's bins there."""
    table = settings.segment_tables.get(each.segment.name) if each.segment else None
    return ("segment_tables", each.segment.name) if each.segment and table and name in table.variables else ()


def _neutral_gap(each: Characteristic, settings: CardSettings) -> Iterator[Change]:
    if len(each.axes) > 1:
        return
    (name,), is_gap = each.variables, np.array(each.kinds) == "missing"
    keys: dict[tuple[str, ...], Any] = {("variables", name, "missing"): "neutral"}
    if settings.hand_on(name).missing_as is not None:
        keys["variables", name, "missing_as"] = None
    moves = {each.name: -each.points_from_mean * is_gap}
    yield Change(name, f"Coarsen {each.alone.title}: neutral points where it is missing", keys, moves)


def _merged(each: Characteristic, side: int, run: range) -> Floats:
    """What each bin gains if this run of bins, along one side, all get their mean."""
    own, shape = each.alone, [len(axis.kinds) for axis in each.axes]
    points, counts = (np.moveaxis(values.reshape(shape), side, 0) for values in (own.points, own.applicants + 1e-9))
    moves = np.zeros_like(points)
    moves[run] = np.average(points[run], axis=0, weights=counts[run]) - points[run]
    return np.pad(np.moveaxis(moves, 0, side).ravel(), (0, len(each.bins) - len(own.bins)))
