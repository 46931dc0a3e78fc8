"""Made-up applicants who reach every bin of a card, and stand on and beside every edge between bins."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import combinations, islice, pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from scorecard_core.card import Axis, Card, Characteristic, ClusterAxis, NumberAxis, SegmentAxis, TextAxis
from scorecard_core.card.axes import edge_of, kinds_read
from scorecard_core.card.formula import Formula
from scorecard_core.card.strategy import HOLDS
from scorecard_core.card.values import number_of, number_text

Row = dict[str, Any]
_MOST_SCALES, _MOST_CONSTANTS = 20, 30
_MOST_TRIED, _MOST_OF_A_SEGMENT = 5000, 25
_SOME_DAY = datetime(2020, 6, 15)


def made_up_rows(card: Card) -> tuple[pd.DataFrame, list[str]]:
    """The rows, and for each what it tests. A row varies one characteristic of an applicant near the card's mean.

    Number columns are floats, and the others text or dates. No borrower's values are used, only the card's own.
    """
    inputs = [pair for formula in card.expressions for pair in formula.inputs.items()]
    inputs += [pair for each in card.characteristics for axis in each.axes for pair in kinds_read(axis).items()]
    text, numeric = ({name for name, kind in inputs if kind == wanted} for wanted in ("text", "number"))
    cases = [("every value missing", dict.fromkeys(card.columns))]
    typical: Row = dict(cases[0][1])
    homes: list[list[Row]] = []
    for each in card.characteristics:
        rows = _rows_for(each, numeric)
        if each.is_base:
            homes = _by_segment(each, rows)
            rows = [row for own in homes for row in own]
        elif each.segment:
            rows = _in_its_segment(each, rows, homes[each.segment.place])
        codes = each.codes(pd.DataFrame(rows, dtype=object))
        cases += [(f"{each.name}: {each.labels[code]}", row) for code, row in zip(codes, rows, strict=True)]
        ordinary = np.array([each.kinds[code] == "ordinary" for code in codes])
        off_mean = np.where(ordinary, abs(each.points[codes] - each.mean_points), np.inf)
        typical |= rows[np.flatnonzero(off_mean == off_mean.min())[-1]]
    typical, more = _strategy_cases(card, typical, [row for _, row in cases], numeric)
    cases += more
    frame = pd.DataFrame([typical | row for _, row in cases], columns=list(card.columns), dtype=object)
    for column in card.columns:
        as_text = pd.array([_text(value) for value in frame[column]], dtype="str")
        plain = "datetime64[us]" if (column, "date") in inputs else "float64"
        frame[column] = as_text if column in text else frame[column].astype(plain)
    return frame, [purpose for purpose, _ in cases]


def _rows_for(each: Characteristic, numeric: set[str]) -> list[Row]:
    alone = replace(each.alone, derived=tuple(formula for formula in each.derived if formula.name in each.variables))
    rows = _scorable(_probes(alone, numeric), numeric)
    if alone.is_base and alone.derived:  # Each way of setting the other variables may lead to another segment.
        derived = {formula.name for formula in alone.derived}
        plain = _scorable(({name: row[name] for name in row.keys() - derived} for row in rows), numeric)
        tried = (row | own for row, own in product(_scorable(_underived(alone, rows), numeric), plain))
        return _scorable(islice(tried, 10 * _MOST_TRIED), numeric)
    return _scorable(_underived(alone, rows), numeric) if alone.derived else rows


def _by_segment(base: Characteristic, rows: list[Row]) -> list[list[Row]]:
    """Some rows of each segment, spread evenly over those tried."""
    codes = base.codes(pd.DataFrame(rows, dtype=object))
    places = (np.flatnonzero(codes == place) for place in range(len(base.bins)))
    return [[rows[at] for at in own[:: len(own) // _MOST_OF_A_SEGMENT + 1]] for own in places]


def _in_its_segment(each: Characteristic, rows: list[Row], homes: list[Row]) -> list[Row]:
    """Each row with the values of the first of the ``homes`` that leaves it in the segment, if any does."""
    homes = homes or [dict.fromkeys(each.columns)]
    tried = [home | row for row in rows for home in homes]
    inside = each.codes(pd.DataFrame(tried, dtype=object)).reshape(len(rows), len(homes)) < len(each.alone.bins)
    return [homes[place] | row for row, place in zip(rows, inside.argmax(axis=1), strict=True)]


def _strategy_cases(
    card: Card, typical: Row, probes: list[Row], numeric: set[str]
) -> tuple[Row, list[tuple[str, Row]]]:
    """The typical applicant, changed so that no rule holds; and rows on and beside each constant of each condition.

    Each segment's rows also get every score that one changed characteristic gives.
    """
    strategy, cases = card.strategy, []
    for test in strategy.tests:
        (condition,) = test.derived
        rows = _scorable(_condition_probes(condition, typical), numeric)
        holds = test.codes(pd.DataFrame([typical | row for row in rows], dtype=object)) == HOLDS
        for held, row in zip(holds, rows, strict=True):
            cases.append((f"{condition.text[:80]}: {'holds' if held else 'does not hold'}", row))
    for _ in strategy.tests:
        tried = [typical, *(typical | row for _, row in cases)]
        frame = pd.DataFrame(tried, dtype=object)
        holding = np.sum([each.codes(frame) == HOLDS for each in strategy.tests], axis=0)
        typical = tried[int(holding.argmin())]
    if strategy.cutoffs:
        branches = strategy.branch_of(pd.DataFrame([typical | row for _, row in cases], dtype=object), len(cases))
        for place, each in enumerate(strategy.cutoffs, start=len(strategy.all_rules)):
            for member in [row for (_, row), branch in zip(cases, branches, strict=False) if branch == place][:1]:
                cases += [(f"{each.when.text}: its cut-off", probe | member) for probe in probes]
    return typical, cases


def _condition_probes(condition: Formula, typical: Row) -> Iterator[Row]:
    """Each input in turn, and then all of one kind together, at every value that could tip the condition."""
    numbers = [each for each in condition.constants if isinstance(each, float)][:_MOST_CONSTANTS]
    days = [each + beside for each in (0, *numbers) for beside in (-1, 0, 1) if abs(each) < 50_000]
    values: dict[str, list[Any]] = {
        "number": _number_probes(NumberAxis("", tuple(sorted(set(numbers))))),
        "text": [*[each for each in condition.constants if isinstance(each, str)][:_MOST_CONSTANTS], "never seen"],
        "date": [start + timedelta(round(each)) for start in (_SOME_DAY, datetime(1970, 1, 1)) for each in days],
    }
    usual = {"number": 1.0, "text": values["text"][0], "date": _SOME_DAY}
    filled = {name: usual[kind] for name, kind in condition.inputs.items() if typical.get(name) is None}
    groups = [[name] for name in condition.inputs]
    groups += [[name for name, own in condition.inputs.items() if own == kind] for kind in values]
    for names in filter(None, groups):
        for value in (None, *values[condition.inputs[names[0]]]):
            yield filled | dict.fromkeys(names, value)
    yield dict.fromkeys(condition.inputs)


def _text(value: Any) -> str | None:
    return number_text(value) if isinstance(value, float) else value


def _scorable(rows: Iterator[Row], numeric: set[str]) -> list[Row]:
    """Without repeats; and a column that is binned both as text and as a number can hold numbers only."""
    distinct = {tuple(sorted(row.items())): row for row in rows}.values()
    return [row for row in distinct if all(number_of(row[column]) is not None for column in numeric & row.keys())]


def _probes(characteristic: Characteristic, numeric: set[str]) -> Iterator[Row]:
    """Every probe of each axis, against one value from every bin of the others."""
    probes = [_scorable(_axis_probes(axis), numeric) for axis in characteristic.axes]
    one_per_bin = [
        list(dict(zip(axis.codes(pd.DataFrame(rows, dtype=object)), rows, strict=True)).values())
        for axis, rows in zip(characteristic.axes, probes, strict=True)
    ]
    for place, rows in enumerate(probes):
        for *others, probe in product(*one_per_bin[:place], *one_per_bin[place + 1 :], rows):
            yield {column: value for part in (*others, probe) for column, value in part.items()}


def _underived(characteristic: Characteristic, rows: list[Row]) -> Iterator[Row]:
    """A formula cannot be solved for its inputs. So each takes the probes' values in turn, with the others at 0 or 1.

    That reaches every edge of a ratio, a product, a sum or a difference, and tries each gap and division by zero.
    """
    kinds = {name: kind for formula in characteristic.derived for name, kind in formula.inputs.items()}
    tried = [row.get(formula.name) for formula in characteristic.derived for row in rows]
    tried += [each for formula in characteristic.derived for each in formula.constants]
    numbers = list(dict.fromkeys([0.0, -1.0, 1.0, *(each for each in tried if isinstance(each, float))]))
    days = {
        round(each * unit) for each in numbers for unit in (1, -1, 30.44, -30.44, 365.25, -365.25) if abs(each) < 1e5
    }
    values: dict[str, list[Any]] = {
        "number": [*numbers, *(each * factor for each in numbers for factor in (0.01, 12, 100))],
        "text": [*dict.fromkeys(each for each in tried if isinstance(each, str)), "never seen"],
        "date": [_SOME_DAY + timedelta(each) for each in sorted(days) if abs(each) < 50_000],
    }
    plain = [{name: row[name] for name in characteristic.columns if name in row} for row in rows]
    for place, base in enumerate((0.0, 1.0)):
        usual = {"number": base, "text": values["text"][-place], "date": _SOME_DAY}
        others = {name: usual[kind] for name, kind in kinds.items()}
        changes = [{name: value} for name, kind in kinds.items() for value in (None, *values[kind])]
        yield from (plain[0] | others | change for change in [*plain, *changes])
    # A formula that rescales, as days / 365.25 does, is undone by its own constants. One row for each bin will do.
    listed = {each for formula in characteristic.derived for each in formula.listed}
    constants = [c for formula in characteristic.derived for c in formula.constants if isinstance(c, float) and c]
    constants = [each for each in constants if each not in listed][:_MOST_SCALES]
    scales = [sign * scale for constant in (1.0, *constants) for scale in (constant, 1 / constant) for sign in (1, -1)]
    inputs = [name for name, kind in kinds.items() if kind == "number"]
    if scaled := [plain[0] | others | {name: a * b} for name, a, b in product(inputs, numbers, scales)]:
        yield from dict(zip(characteristic.codes(pd.DataFrame(scaled, dtype=object)), scaled, strict=True)).values()


def _axis_probes(axis: Axis) -> Iterator[Row]:
    if isinstance(axis, SegmentAxis):
        return _segment_probes(axis)
    if isinstance(axis, ClusterAxis):
        return (dict(zip(axis.columns, point, strict=True)) for point in _cluster_probes(axis))
    values = _number_probes(axis) if isinstance(axis, NumberAxis) else _text_probes(axis)
    return ({axis.column: value} for value in (*values, None))


def _segment_probes(axis: SegmentAxis) -> Iterator[Row]:
    """Values on and beside the constants of the conditions: every mix of them, or an even part of a great many."""

    def values(column: str, kind: str) -> list[Any]:
        if kind == "text":
            return [*_text_probes(TextAxis(column, (axis.categories(column),))), None]
        reading = (each for each in axis.conditions if column in each.inputs)
        numbers = {sign * c for each in reading for c in each.constants if isinstance(c, float) for sign in (1, -1)}
        return [*_number_probes(NumberAxis(column, tuple(sorted(numbers)))), None]

    choices = [values(*pair) for pair in axis.inputs.items()]
    if math.prod(map(len, choices)) <= _MOST_TRIED:
        return (dict(zip(axis.columns, row, strict=True)) for row in product(*choices))
    drawn = np.random.default_rng(0).integers(list(map(len, choices)), size=(_MOST_TRIED, len(choices)))
    return ({name: own[at] for name, own, at in zip(axis.columns, choices, row, strict=True)} for row in drawn)


def _number_probes(axis: NumberAxis) -> list[Any]:
    edges = sorted({*(edge_of(cut)[0] for cut in axis.cuts), *axis.specials}) or [0.0]
    beside = [
        value for edge in edges for value in (math.nextafter(edge, -math.inf), edge, math.nextafter(edge, math.inf))
    ]
    # Ordinary values come last, for the last probe of a bin stands for that bin in a grid.
    cuts = axis.cuts or (0.0,)
    inside = [
        cuts[0] - (abs(cuts[0]) or 1),
        *(low / 2 + high / 2 for low, high in pairwise(cuts)),
        cuts[-1] + (abs(cuts[-1]) or 1),
    ]
    return [*beside, *inside]


def _text_probes(axis: TextAxis) -> list[Any]:
    """Every category, one with spaces around it, and one that the card has not seen."""
    known = {category.casefold() for category in axis.places}
    digits = all(category.lstrip("-").isdecimal() for category in known)
    unseen = "987654" if digits else "never seen"
    while unseen in known:
        unseen += "1"
    return [*(f" {category} " for category in axis.categories[:1]), *axis.categories, unseen]


def _cluster_probes(axis: ClusterAxis) -> Iterator[list[float | None]]:
    """Each centroid; the border with its nearest neighbour and the doubles beside it; a gap in each column."""
    centroids = np.array(axis.centroids)
    apart = np.full((len(centroids), len(centroids)), np.inf)
    for a, b in combinations(range(len(centroids)), 2):
        apart[a, b] = apart[b, a] = (((centroids[a] - centroids[b]) / axis.scales) ** 2).sum()
    for centroid, neighbour in zip(centroids, centroids[apart.argmin(axis=1)], strict=True):
        border = (centroid + neighbour) / 2
        for point in (np.nextafter(border, neighbour), border, np.nextafter(border, centroid), centroid):
            yield point.tolist()
    for gap in range(len(axis.columns)):
        yield [None if place == gap else value for place, value in enumerate(axis.centroids[0])]
