"""What changed between two cards."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import permutations, product

import numpy as np
import pandas as pd

from scorecard_core.card.axes import Axis, NumberAxis, TextAxis
from scorecard_core.card.card import Card
from scorecard_core.card.characteristic import Characteristic
from scorecard_core.card.strategy import ACCEPT, DECLINE, REFER
from scorecard_core.card.values import number_text
from scorecard_core.findings import Findings

_DECIDED = {ACCEPT: "accepted", DECLINE: "declined", REFER: "referred"}
CHANGES = ("added", "removed", "new bins", "new points", "same")

# A stretch of values that each card keeps in one bin: its label, its place before, and its place after.
Piece = tuple[str, int, int]


def diff_cards(before: Card, after: Card, applicants: tuple[pd.DataFrame, pd.DataFrame] | None = None) -> Findings:
    """Tables ``characteristics``, ``points`` (only values whose points changed) and ``settings`` (only changes).

    Bins are compared on the values they hold, so a moved cut shows as the interval that changed sides. All
    points move when the intercept is spread over more characteristics; ``shift_against_mean`` leaves that out. With
    ``applicants``, as each of the two cards prepares them, ``effect`` says how their scores and decisions move.
    """
    old, new = ({each.name: each.alone for each in card.characteristics} for card in (before, after))
    pairs = [(name, old.get(name), new.get(name)) for name in dict.fromkeys([*new, *old])]
    characteristics = pd.DataFrame(
        [(name, _change(a, b), _span(a), _span(b), _iv(a), _iv(b)) for name, a, b in pairs],
        columns=["characteristic", "change", "span_before", "span_after", "iv_before", "iv_after"],
    )
    points = pd.DataFrame(
        [(name, label, a, b, b - a) for name, *pair in pairs for label, a, b in _points(*pair) if a != b],
        columns=["characteristic", "values", "points_before", "points_after", "shift"],
    )
    mean_shifts = {name: b.mean_points - a.mean_points for name, a, b in pairs if a and b}
    points["shift_against_mean"] = (points["shift"] - points["characteristic"].map(mean_shifts)).astype(float).round(
        1
    ) + 0.0
    settings = pd.DataFrame(_changed_settings(before, after), columns=["setting", "before", "after"])
    tables = {"characteristics": characteristics, "points": points, "settings": settings}
    if applicants is not None and len(applicants):
        tables["effect"] = _effect(before, after, applicants)
    counts = {change: int((characteristics["change"] == change).sum()) for change in CHANGES}
    summary = _summary(counts, len(settings))
    if not on_one_scale(before, after) and counts["same"] < len(pairs):
        summary += " The two cards are on different scales, so a point of one is not a point of the other."
    return Findings(
        "What changed in the card",
        summary,
        {change.replace(" ", "_"): count for change, count in counts.items()},
        {name: table for name, table in tables.items() if len(table)},
    )


def on_one_scale(before: Card, after: Card) -> bool:
    """Whether a score means the same on both. An imported card's recalibration keeps its points and scale."""
    same_points = before.imported and after.imported and before.scaling.pdo == after.scaling.pdo
    return bool(same_points) or replace(before.scaling, whole_points=after.scaling.whole_points) == after.scaling


def _summary(counts: dict[str, int], settings: int) -> str:
    if counts["same"] == sum(counts.values()):
        return f"The two cards give the same points{', but differ in their settings' if settings else ''}."
    said = {"new bins": "with new bins", "new points": "with new points on the same bins", "same": "unchanged"}
    return f"Characteristics: {', '.join(f'{n} {said.get(change, change)}' for change, n in counts.items() if n)}."


def _change(before: Characteristic | None, after: Characteristic | None) -> str:
    if before is None or after is None:
        return "added" if before is None else "removed"
    if len(before.axes) != len(after.axes) or not all(map(_same_bins, before.axes, after.axes)):
        return "new bins"
    return "same" if all(a == b for _, a, b in _points(before, after)) else "new points"


def _same_bins(before: Axis, after: Axis) -> bool:
    """Groups of categories may be listed in another order."""
    if isinstance(before, TextAxis) and isinstance(after, TextAxis):
        a, b = ((axis.column, set(map(frozenset, axis.groups)), set(axis.specials)) for axis in (before, after))
        return a == b
    return before == after


def _span(characteristic: Characteristic | None) -> float:
    return float(np.ptp(characteristic.points)) if characteristic else math.nan


def _iv(characteristic: Characteristic | None) -> float:
    return characteristic.iv if characteristic else math.nan


def _points(before: Characteristic | None, after: Characteristic | None) -> Iterator[tuple[str, float, float]]:
    """Points before and after for every stretch of values; each card's own bins where they cannot be lined up."""
    if before and after and len(before.axes) == len(after.axes):
        sides = list(map(_pieces, before.axes, after.axes))
        if all(sides):
            old, new = (each.points.reshape([len(axis.kinds) for axis in each.axes]) for each in (before, after))
            for cell in product(*sides):
                labels, old_place, new_place = zip(*cell, strict=True)
                yield " & ".join(labels), old[old_place], new[new_place]
            return
    if before:
        yield from ((label, points, math.nan) for label, points in zip(before.labels, before.points, strict=True))
    if after:
        yield from ((label, math.nan, points) for label, points in zip(after.labels, after.points, strict=True))


def _pieces(before: Axis, after: Axis) -> list[Piece]:
    if before.columns != after.columns:
        return []
    if isinstance(before, NumberAxis) and isinstance(after, NumberAxis):
        return _number_pieces(before, after)
    if isinstance(before, TextAxis) and isinstance(after, TextAxis):
        return _text_pieces(before, after)
    return [(label, place, place) for place, label in enumerate(before.labels)] if before == after else []


def _number_pieces(before: NumberAxis, after: NumberAxis) -> list[Piece]:
    cuts, specials = sorted({*before.cuts, *after.cuts}), sorted({*before.specials, *after.specials})
    both = NumberAxis(before.column, tuple(cuts), tuple(specials))
    exact = pd.DataFrame({both.column: [*specials, math.nan]})
    old, new = (
        [*np.searchsorted(axis.cuts, [-math.inf, *cuts], side="right"), *axis.codes(exact)] for axis in (before, after)
    )
    return list(zip(both.labels, old, new, strict=True))


def _text_pieces(before: TextAxis, after: TextAxis) -> list[Piece]:
    old_unseen, new_unseen = len(before.kinds) - 1, len(after.kinds) - 1
    together: dict[tuple[int, int], list[str]] = {}
    for category in dict.fromkeys(after.categories + before.categories):
        places = before.places.get(category, old_unseen), after.places.get(category, new_unseen)
        together.setdefault(places, []).append(category)
    both = TextAxis(before.column, tuple(map(tuple, together.values())))
    pairs = [*together, (old_unseen - 1, new_unseen - 1), (old_unseen, new_unseen)]
    return [(label, old, new) for label, (old, new) in zip(both.labels, pairs, strict=True)]


def _settings(card: Card) -> dict[str, str]:
    settings = {name: str(value).removesuffix(".0") for name, value in asdict(card.scaling).items()}
    settings |= {"method": card.method, "cut-off": "" if card.cutoff is None else number_text(card.cutoff)}
    settings["base points"] = number_text(card.points.base)
    for grade in card.grades:
        settings[f"grade {grade.name}"] = "the rest" if grade.low is None else f"from {number_text(grade.low)}"
    conditions = card.points.segments.conditions if card.points.segments else ()
    settings |= {f"segment {each.name}": each.text for each in conditions}
    settings |= card.strategy.in_words() | _preparation(card)
    return settings | {f"reason for {each.name}": each.reason for each in card.characteristics if each.reason}


def _preparation(card: Card) -> dict[str, str]:
    preparation = card.preparation
    formulas = (*card.formulas, *(preparation.history.formulas if preparation.history else ()))
    stated = {f"formula of {each.name}": each.text for each in formulas}
    stated |= {f"source's name {each.source}": each.column for each in preparation.names}
    for join in preparation.joins:
        stated |= {f"{each.name} from {join.table}": each.sql or each.source for each in join.columns}
        if join.by_month:
            stated[f"rows of {join.table} are known"] = "when their month has ended"
    for past in preparation.history.features if preparation.history else ():
        if past.codes:
            stated[f"gaps in the history of {past.column}"] = ", ".join(map(number_text, past.codes))
    for column, recoding in card.recodings.items():
        stated |= {f"code '{old}' of {column}": new or "a gap" for old, new in recoding.codes.items()}
    return stated


def _changed_settings(before: Card, after: Card) -> list[tuple[str, str, str]]:
    old, new = _settings(before), _settings(after)
    if before.definition and after.definition and (changes := after.definition.changes_from(before.definition)):
        old["definition of bad"], new["definition of bad"] = "as built", "; ".join(changes)
    rows = ((name, old.get(name) or "none", new.get(name) or "none") for name in new | old)
    return [row for row in rows if row[1] != row[2]]


def _effect(before: Card, after: Card, applicants: tuple[pd.DataFrame, pd.DataFrame]) -> pd.DataFrame:
    old, new = before.points.total(applicants[0]), after.points.total(applicants[1])
    effect = {
        "applicants": len(old),
        "with another score": (old != new).sum(),
        "mean score before": old.mean(),
        "mean score after": new.mean(),
        "largest fall": max(0, (old - new).max()),
        "largest rise": max(0, (new - old).max()),
    }
    if before.cutoff is not None and after.cutoff is not None:
        decided = before.strategy.decide(old, applicants[0]), after.strategy.decide(new, applicants[1])
        for was, now in permutations(_DECIDED, 2):
            count = ((decided[0] == was) & (decided[1] == now)).sum()
            if count or REFER not in (was, now):
                effect[f"{_DECIDED[was]} before, now {_DECIDED[now]}"] = count
    return pd.DataFrame({"figure": list(effect), "value": np.array(list(effect.values()), dtype=float)})
