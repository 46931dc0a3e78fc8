"""A card's preparation as PMML's derived fields: names, codes and formulas.

Engines differ in what a function makes of a missing value. So no function here is given one: each step asks first.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from scorecard_core.card import Card, SegmentAxis, TextAxis
from scorecard_core.card.axes import kinds_read
from scorecard_core.card.formula import COMPARISONS, READS, Formula, Node
from scorecard_core.card.recoding import Recoding
from scorecard_core.card.values import is_number_text
from scorecard_core.exports.pmml_fields import Fields, apply, category, constant, first_of, ref

_DATE = r"\A(\d{4})-(\d\d)-(\d\d).*"
_CLOCK = r"\A.{11}(\d\d):(\d\d):(\d\d).*"
_FUNCTIONS = {"=": "equal", "<>": "notEqual", "<": "lessThan", "<=": "lessOrEqual"}
_DOMAINS = {"/": ("notEqual", 1), "sqrt": ("greaterOrEqual", 0), "ln": ("greaterThan", 0)}
"""How an operand, given by its place, must compare with zero for the result to exist."""


def input_fields(card: Card) -> dict[str, str]:
    """Each column under every name that it may come with, and each derived variable; with their PMML types."""
    inputs: dict[str, str] = {}
    for column in card.columns:
        codes = card.recodings[column].codes if column in card.recodings else {}
        has_words = not all(map(is_number_text, codes))
        kind = "double" if card.input_kinds[column] == "number" and not has_words else "string"
        inputs |= dict.fromkeys(card.preparation.source_names(column), kind)
    for formula in card.formulas:
        inputs.setdefault(formula.name, _variable_type(card, formula.name))
    return inputs


def _variable_type(card: Card, name: str) -> str:
    axes = (axis for each in card.characteristics for axis in each.axes)
    return "string" if any(kinds_read(axis).get(name) == "text" for axis in axes) else "double"


def column_fields(card: Card, fields: Fields) -> dict[str, str]:
    """The field that holds each of the card's columns, with the project's codes."""
    columns = {}
    for column in card.columns:
        names = card.preparation.source_names(column)
        columns[column] = names[0]
        if len(names) > 1:
            columns[column] = fields.derive(f"named({column})", fields.inputs[names[0]], _first_given(names))
        if column in card.recodings:
            columns[column] = _coded(card, column, columns[column], fields)
    return columns


def variable_fields(card: Card, columns: dict[str, str], fields: Fields) -> dict[str, str]:
    """The field that holds each of the card's variables. A derived one that the caller supplies is taken as it is."""
    variables = dict(columns)
    for formula in card.formulas:
        kind = _variable_type(card, formula.name)
        worked_out = _Compiler(formula, columns, card.categories(formula.name), fields).field_of(formula.root)
        typed = fields.derive(f"formula({formula.name})", kind, ref(worked_out))
        variables[formula.name] = fields.derive(f"value({formula.name})", kind, _first_given([formula.name, typed]))
    return variables


def segment_field(axis: SegmentAxis, variables: dict[str, str], fields: Fields) -> str:
    """The field with the place of the applicant's segment."""
    return _Compiler(axis.formula, variables, (), fields).field_of(axis.formula.root)


def holds(condition: Formula, columns: dict[str, str], fields: Fields) -> Element:
    """False where a gap leaves the condition unknown."""
    return _is(_Compiler(condition, columns, (), fields).field_of(condition.root), 1.0)


def _gap() -> Element:
    return apply("if", apply("equal", 0, 1), 0)


def _if_given(names: Sequence[str], value: Element) -> Element:
    for name in dict.fromkeys(names):
        value = apply("if", apply("isNotMissing", ref(name)), value)
    return value


def _first_given(names: Sequence[str]) -> Element:
    return first_of([(apply("isNotMissing", ref(name)), ref(name)) for name in names[:-1]], ref(names[-1]))


def _text_axis(column: str, values: Sequence[object]) -> TextAxis:
    return TextAxis(column, (tuple(dict.fromkeys(each for each in values if each and isinstance(each, str))),))


def _coded(card: Card, column: str, source: str, fields: Fields) -> str:
    recoding: Recoding = card.recodings[column]
    kind = (fields.inputs | fields.types)[source]
    tests: list[tuple[Element, str | None]]
    if kind == "double":
        tests = [(apply("equal", ref(source), float(old)), new) for old, new in recoding.codes.items()]
    else:
        constants = [each for formula in card.expressions for each in formula.constants]
        axis = _text_axis(column, [*card.categories(column), *constants, *recoding.codes])
        source = fields.derive(f"spelt({column})", "string", category(axis, source, fields))
        lower = fields.derive(f"lower({column})", "string", _if_given([source], apply("lowercase", ref(source))))
        tests = [(apply("equal", ref(source), old), new) for old, new in recoding.as_spelt.items()]
        tests += [(apply("equal", ref(lower), old), new) for old, new in recoding.in_any_case.items()]
    tests.insert(0, (apply("isMissing", ref(source)), None))
    cases = [(test, _gap() if new is None else constant(new)) for test, new in tests]
    return fields.derive(f"coded({column})", kind, first_of(cases, ref(source)))


@dataclass
class _Compiler:
    """Gives each node of a formula a field of its own. A condition is 1, 0 or missing."""

    formula: Formula
    columns: dict[str, str]
    binned: Sequence[str]
    fields: Fields
    known: dict[str, str] = field(default_factory=dict)

    def field_of(self, node: Node) -> str:
        key = json.dumps(node)
        if key not in self.known:
            kind, expression = self._expression(node)
            self.known[key] = self._derive(kind, expression)
        return self.known[key]

    def _derive(self, kind: str, expression: Element) -> str:
        return self.fields.derive(f"step({self.formula.name}, {len(self.fields.derived)})", kind, expression)

    def _expression(self, node: Node) -> tuple[str, Element]:
        operation, *operands = node
        if operation == "constant":
            value = operands[0]
            return "string" if isinstance(value, str) else "double", _gap() if value is None else constant(value)
        if operation in READS:
            return self._read(operation, operands[0])
        if operation == "in":
            subject = self.field_of(operands[0])
            found = apply("isIn", ref(subject), *(value for _, value in operands[1:]))
            return "double", _if_given([subject], apply("if", found, 1.0, 0.0))
        names = [self.field_of(each) for each in operands]
        values = [ref(name) for name in names]
        if operation in ("coalesce", "case"):
            results = names[1:] if operation == "case" else names
            kind = "string" if any(self.fields.types[name] == "string" for name in results) else "double"
            if operation == "coalesce":
                return kind, _first_given(names)
            return kind, apply("if", _is(names[0], 1.0), values[1], values[2])
        if operation == "is_null":
            return "double", apply("if", apply("isMissing", values[0]), 1.0, 0.0)
        if operation in ("and", "or"):
            decisive = 0.0 if operation == "and" else 1.0
            cases = [(_is(name, decisive), decisive) for name in names]
            return "double", first_of(cases, _if_given(names, constant(1 - decisive)))
        if operation == "least":  # A gap takes another operand's value.
            filled = [self._derive("double", _first_given([name, *names])) for name in names]
            return "double", _if_given(filled[:1], apply("min", *map(ref, filled), ref(filled[0])))
        if operation in COMPARISONS:
            result = apply("if", apply(_FUNCTIONS[operation], *values), 1.0, 0.0)
        elif operation == "not":
            result = apply("-", 1.0, values[0])
        elif operation == "floor":  # PMML's own gives an integer, which a large number does not fit.
            fits = apply("lessThan", apply("abs", ref(names[0])), 2e9)
            whole = apply("-", ref(names[0]), apply("modulo", ref(names[0]), 1.0))
            result = apply("if", fits, apply("floor", values[0]), whole)
        else:
            result = apply(operation, *values)
        if operation in _DOMAINS:
            comparison, place = _DOMAINS[operation]
            result = apply("if", apply(comparison, ref(names[place]), 0.0), result)
        return "double", _if_given(names, result)

    def _read(self, operation: str, column: str) -> tuple[str, Element]:
        source = self.columns[column]
        if operation == "number":
            return "double", ref(self.fields.number(source))
        text = category(_text_axis(column, [*self.binned, *self.formula.constants]), source, self.fields)
        if operation == "text":
            return "string", text
        written = self._derive("string", text)
        if operation == "seconds":
            hours, minutes, seconds = self._parts(self._derive("string", _with_clock(written)), _CLOCK)
            total = _sum(apply("*", ref(hours), 3600.0), apply("*", ref(minutes), 60.0), ref(seconds))
            return "double", _if_given([written], total)
        year, month, day = self._parts(written, _DATE)
        months = self._derive("double", _if_given([written], _sum(apply("*", ref(year), 12.0), ref(month), -1.0)))
        return "double", ref(months) if operation == "months" else _if_given([written], _days(months, day))

    def _parts(self, text: str, pattern: str) -> list[str]:
        """A field for each of the pattern's three numbers."""
        numbers = (apply("replace", ref(text), pattern, group) for group in ("$1", "$2", "$3"))
        return [self._derive("double", _if_given([text], each)) for each in numbers]


def _with_clock(date: str) -> Element:
    """The date's text, with zeros for the time of day or the seconds that it lacks."""
    timed = apply("replace", ref(date), r"\A(.{10})\z", "$1T00:00")
    return _if_given([date], apply("replace", timed, r"\A(.{16})(?!:)", "$1:00"))


def _is(name: str, value: float) -> Element:
    """False, and not missing, for a gap."""
    return apply("equal", apply("if", apply("isMissing", ref(name)), -1.0, ref(name)), value)


def _sum(*terms: Element | float) -> Element:
    return apply("sum", *terms)


def _days(months: str, day: str) -> Element:
    """Days since 1970. In years that begin in March, the leap day comes last and the months follow one pattern."""

    def whole(top: Element, bottom: float) -> Element:
        return apply("floor", apply("/", top, bottom))

    def year() -> Element:
        return whole(apply("-", ref(months), 2.0), 12.0)

    month = apply("-", apply("-", ref(months), 2.0), apply("*", year(), 12.0))
    before_month = whole(apply("+", apply("*", month, 153.0), 2.0), 5.0)
    leap_days = _sum(whole(year(), 4.0), apply("*", whole(year(), 100.0), -1.0), whole(year(), 400.0))
    return _sum(apply("*", year(), 365.0), leap_days, before_month, ref(day), -719469.0)
