"""PMML's predicates, and the stretches of a field's values that none of them tells apart."""

import math
import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from xml.etree.ElementTree import Element

from scorecard_core.card.values import category_of, number_of
from scorecard_core.exports.enclosure import tag_of
from scorecard_core.importing.entries import INFINITY, Category, Interval, Missing, Part, Rest, Value, quoted, refusal

_ORDER = {
    "lessThan": operator.lt,
    "lessOrEqual": operator.le,
    "greaterThan": operator.gt,
    "greaterOrEqual": operator.ge,
}
_JOINS = ("and", "or", "xor", "surrogate")
_DEEPEST = 30

Truth = bool | None
"""None is PMML's unknown, which is what a comparison with a missing value gives."""


@dataclass(frozen=True)
class Predicate:
    """``operation`` is PMML's word. ``equal`` and ``notEqual`` are held as ``isIn`` and ``isNotIn``."""

    operation: str
    field: str = ""
    values: tuple[str, ...] = ()
    operands: tuple["Predicate", ...] = ()

    def tests(self) -> Iterator["Predicate"]:
        """Those within it that read a field."""
        if self.field:
            yield self
        for each in self.operands:
            yield from each.tests()

    def holds(self, given: Mapping[str, Part]) -> Truth:
        if self.field:
            return self._test(given[self.field])
        if self.operation in ("True", "False"):
            return self.operation == "True"
        truths = [each.holds(given) for each in self.operands]
        if self.operation == "surrogate":
            return next((each for each in truths if each is not None), None)
        if self.operation == "xor":
            return None if None in truths else truths.count(True) % 2 == 1
        decisive = self.operation == "or"
        return decisive if decisive in truths else None if None in truths else not decisive

    def _test(self, part: Part) -> Truth:
        if self.operation in ("isMissing", "isNotMissing"):
            return (part == Missing()) == (self.operation == "isMissing")
        if part == Missing():
            return None
        if self.operation in _ORDER:
            assert isinstance(part, Interval | Value)
            number = part.start if isinstance(part, Interval) else float(part.number)
            return bool(_ORDER[self.operation](number, float(decimal_of(self.values[0], self.field))))
        if isinstance(part, Value):
            is_in = float(part.number) in map(number_of, self.values)
        else:
            is_in = isinstance(part, Category) and part.text in map(category_of, self.values)
        return is_in == (self.operation == "isIn")


def predicate_of(element: Element, where: str, depth: int = 0) -> Predicate:
    tag, field = tag_of(element), element.get("field", "")
    operation = element.get("operator") or element.get("booleanOperator") or ""
    inner = [each for each in element if tag_of(each) != "Extension"]
    if tag in ("True", "False"):
        return Predicate(tag)
    if tag == "CompoundPredicate" and operation in _JOINS and inner and depth < _DEEPEST:
        return Predicate(operation, operands=tuple(predicate_of(each, where, depth + 1) for each in inner))
    if tag == "SimpleSetPredicate" and field and operation in ("isIn", "isNotIn") and len(inner) == 1:
        items = re.findall(r'"((?:\\"|[^"])*)"|(\S+)', inner[0].text or "")
        return Predicate(operation, field, tuple(bare or text.replace('\\"', '"') for text, bare in items))
    if tag == "SimplePredicate" and field:
        if operation in ("isMissing", "isNotMissing"):
            return Predicate(operation, field)
        if (value := element.get("value")) is not None and operation in (*_ORDER, "equal", "notEqual"):
            return Predicate({"equal": "isIn", "notEqual": "isNotIn"}.get(operation, operation), field, (value,))
    raise refusal(where, f"a card cannot hold this {tag} {operation}".rstrip() + ".")


def stretches(tests: Sequence[Predicate], named: Sequence[str], is_number: bool, where: str) -> list[Part]:
    """Of one field, with these ``tests`` on it. Its ``named`` values are told apart too."""
    listed = [*(value for each in tests if each.operation not in _ORDER for value in each.values), *named]
    ordered = [each for each in tests if each.operation in _ORDER]
    if not ordered and not is_number:
        return [*map(Category, dict.fromkeys(filter(None, map(category_of, listed)))), Missing(), Rest()]
    # An edge that comes with True belongs to the interval below it.
    edges = {(decimal_of(e.values[0], where), e.operation in ("lessOrEqual", "greaterThan")) for e in ordered}
    ends = [(-INFINITY, False), *sorted(edge for edge in edges if edge[0].is_finite()), (INFINITY, False)]
    intervals = [Interval(low, high, not after, with_high) for (low, after), (high, with_high) in pairwise(ends)]
    specials = dict.fromkeys(Value(decimal_of(each, where), special=True) for each in listed)
    return [*(each for each in intervals if each.start < each.end), *specials, Missing()]


def decimal_of(text: str, where: str) -> Decimal:
    number = number_of(text)
    if number is None or math.isnan(number):
        raise refusal(where, f"{quoted(text)} is no number. A card compares only numbers by their order.")
    return Decimal(repr(number)).normalize()
