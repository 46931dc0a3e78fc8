"""The rule that refers an applicant whose value a table does not cover."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from scorecard_core.card import Characteristic, NumberAxis, TextAxis
from scorecard_core.card.axes import edge_of
from scorecard_core.card.formula import Formula, Node
from scorecard_core.card.imported import UNCOVERED
from scorecard_core.card.strategy import Rule
from scorecard_core.card.values import number_text
from scorecard_core.importing.placing import Placed


@dataclass(frozen=True)
class _Condition:
    text: str
    node: Node


def referral(characteristic: Characteristic, axes: Sequence[Placed]) -> Rule | None:
    """None if the table covers every value."""
    cells = product(*(range(len(each.owners)) for each in axes))
    conditions = [
        _joined("and", [_in_bin(each.axis, place) for each, place in zip(axes, cell, strict=True)])
        for cell, own in zip(cells, characteristic.bins, strict=True)
        if own.uncovered
    ]
    for each in axes:
        if isinstance(each.axis, NumberAxis):
            conditions += [_between(each.axis, (low, False), (high, False)) for low, high in each.between]
    if not conditions:
        return None
    when = _joined("or", conditions)
    reason = f"{characteristic.title}: value not covered by the scorecard"
    return Rule(Formula(UNCOVERED, when.text, json.dumps(when.node)), "refer", reason)


def _in_bin(axis: NumberAxis | TextAxis, place: int) -> _Condition:
    kind = axis.kinds[place]
    if kind == "missing":
        return _is_missing(axis)
    if isinstance(axis, TextAxis):
        return _none_of(axis, list(axis.places)) if kind == "unseen" else _one_of(axis, axis.members[place])
    if kind == "special":
        return _one_of(axis, [axis.specials[place - len(axis.cuts) - 1]])
    edges = [None, *map(edge_of, axis.cuts), None]
    low, high = edges[place], edges[place + 1]
    return _between(axis, low and (low[0], not low[1]), high)


def _between(axis: NumberAxis, low: tuple[float, bool] | None, high: tuple[float, bool] | None) -> _Condition:
    """Each end comes with whether it is included. Special values have their own bins."""
    name, value = _name(axis), [axis.kind, axis.column]
    tests = []
    if low:
        sign = "=" if low[1] else ""
        tests.append(_Condition(f"{name} >{sign} {number_text(low[0])}", [f"<{sign}", ["constant", low[0]], value]))
    if high:
        sign = "=" if high[1] else ""
        tests.append(_Condition(f"{name} <{sign} {number_text(high[0])}", [f"<{sign}", value, ["constant", high[0]]]))
    inside = [each for each in axis.specials if (not low or each >= low[0]) and (not high or each <= high[0])]
    if inside or not tests:
        tests.append(_none_of(axis, inside))
    return _joined("and", tests)


def _is_missing(axis: NumberAxis | TextAxis) -> _Condition:
    return _Condition(f"{_name(axis)} IS NULL", ["is_null", [axis.kind, axis.column]])


def _one_of(axis: NumberAxis | TextAxis, values: Sequence[str | float]) -> _Condition:
    spelt = ("'" + each.replace("'", "''") + "'" if isinstance(each, str) else number_text(each) for each in values)
    node = ["in", [axis.kind, axis.column], *(["constant", each] for each in values)]
    return _Condition(f"{_name(axis)} IN ({', '.join(spelt)})", node)


def _none_of(axis: NumberAxis | TextAxis, values: Sequence[str | float]) -> _Condition:
    """Of a value that is given."""
    opposite = _one_of(axis, values) if values else _is_missing(axis)
    return _Condition(f"NOT {opposite.text}", ["not", opposite.node])


def _joined(operation: str, conditions: Sequence[_Condition]) -> _Condition:
    """In halves, since SQL engines nest only so deep."""
    if len(conditions) == 1:
        return conditions[0]
    left, right = (_joined(operation, each) for each in _halves(conditions))
    return _Condition(f"{left.text} {operation.upper()} {right.text}", [operation, left.node, right.node])


def _halves(conditions: Sequence[_Condition]) -> tuple[Sequence[_Condition], Sequence[_Condition]]:
    return conditions[: len(conditions) // 2], conditions[len(conditions) // 2 :]


def _name(axis: NumberAxis | TextAxis) -> str:
    return axis.column if axis.column.isidentifier() else '"' + axis.column.replace('"', '""') + '"'
