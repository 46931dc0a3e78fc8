"""The card as a PMML 4.4 Scorecard.

Attributes test the inputs themselves wherever PMML allows it, so that the file reads like the points table. PMML has
no output for a characteristic's points, so derived fields give each row's bin, and outputs look its points up.
"""

import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from scorecard_core import __version__
from scorecard_core.card import Axis, Card, Characteristic, ClusterAxis, Grade, NumberAxis, TextAxis
from scorecard_core.card.reasons import REASON_COLUMNS, ReasonMethod, baseline
from scorecard_core.card.values import is_number_text, is_whole_text, number_text
from scorecard_core.errors import SettingsError

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_OPTYPES = {"double": "continuous", "integer": "continuous", "string": "categorical"}


def _node(tag: str, *children: Element, text: str | None = None, **attributes: str | float) -> Element:
    node = Element(
        tag, {key: value if isinstance(value, str) else number_text(value) for key, value in attributes.items()}
    )
    node.text = text
    node.extend(children)
    return node


def _typed(tag: str, name: str, kind: str, *children: Element, **attributes: str | float) -> Element:
    return _node(tag, *children, text=None, name=name, optype=_OPTYPES[kind], dataType=kind, **attributes)


def _ref(name: str) -> Element:
    return _node("FieldRef", field=name)


def _constant(value: str | float) -> Element:
    if isinstance(value, str):
        return _node("Constant", text=value, dataType="string")
    return _node("Constant", text=number_text(value), dataType="integer" if isinstance(value, int) else "double")


def _apply(function: str, *arguments: Element | str | float) -> Element:
    return _node("Apply", *(a if isinstance(a, Element) else _constant(a) for a in arguments), function=function)


def _first_of(cases: Sequence[tuple[Element, str | float]], otherwise: Element | str | float) -> Element:
    result = otherwise if isinstance(otherwise, Element) else _constant(otherwise)
    for test, value in reversed(cases):
        result = _apply("if", test, value, result)
    return result


def _lookup(source: str, pairs: Iterable[tuple[str, float | str]], kind: str) -> Element:
    spelt = ((key, value if isinstance(value, str) else number_text(value)) for key, value in pairs)
    rows = (_node("row", _node("key", text=key), _node("result", text=value)) for key, value in spelt)
    table = _node("FieldColumnPair", field=source, column="key"), _node("InlineTable", *rows)
    return _node("MapValues", *table, outputColumn="result", dataType=kind)


def _test(name: str, operator: str, value: str | float) -> Element:
    return _node("SimplePredicate", field=name, operator=operator, value=value)


def _joined(operator: str, tests: Sequence[Element]) -> Element:
    if len(tests) > 1:
        return _node("CompoundPredicate", *tests, booleanOperator=operator)
    return tests[0] if tests else _node("True")


@dataclass
class _Fields:
    """PMML has one namespace for inputs, derived fields and outputs."""

    inputs: dict[str, str]
    derived: list[Element] = field(default_factory=list)
    taken: set[str] = field(default_factory=set)
    axes: dict[Axis, tuple[str, str]] = field(default_factory=dict)

    def claim(self, name: str) -> str:
        while name in self.taken or name in self.inputs:
            name = f"card_{name}"
        self.taken.add(name)
        return name

    def derive(self, name: str, kind: str, expression: Element) -> str:
        name = self.claim(name)
        self.derived.append(_typed("DerivedField", name, kind, expression))
        return name

    def number(self, column: str) -> str:
        return column if self.inputs[column] == "double" else self.derive(f"number({column})", "double", _ref(column))

    def of(self, axis: Axis) -> tuple[str, str]:
        """The field that attributes test, and the field with the bin's number."""
        if axis not in self.axes:
            if isinstance(axis, NumberAxis):
                tested = self.number(axis.column)
                place = _number_bin(axis, tested)
            elif isinstance(axis, TextAxis):
                tested = self.derive(f"category({axis.column})", "string", _category(axis, self))
                place = _text_bin(axis, tested, self)
            else:
                tested, place = "", _cluster_bin(axis, self)
            code = self.derive(f"bin({', '.join(axis.columns)})", "integer", place)
            self.axes[axis] = tested or code, code
        return self.axes[axis]


def _number_bin(axis: NumberAxis, value: str) -> Element:
    cases = [(_apply("isMissing", _ref(value)), axis.kinds.index("missing"))]
    cases += [(_apply("equal", _ref(value), each), at) for at, each in enumerate(axis.specials, len(axis.cuts) + 1)]
    passed = (_apply("if", _apply("greaterOrEqual", _ref(value), cut), 1, 0) for cut in axis.cuts)
    return _first_of(cases, _apply("sum", 0, *passed) if axis.cuts else 0)


def _category(axis: TextAxis, fields: _Fields) -> Element:
    """``values.category_of``, as far as this axis can tell the difference; missing for a blank.

    The patterns do without brackets and empty text, both of which PMML4S misreads in a constant.
    """
    trim = _apply("replace", _ref(axis.column), r"(?s)\A *(.*?) *\z", "$1")
    given = _apply("if", _apply("isNotMissing", _ref(axis.column)), trim)
    text = trimmed = _ref(fields.derive(f"trimmed({axis.column})", "string", given))
    if any(map(is_whole_text, axis.places)):
        text = _apply("replace", text, r"\A(-?(0|(?!0)\d+))\.0+\z", "$1")
    codes = (code for code in axis.places if is_number_text(code) and code != "0")
    if spellings := [(_in_java(code), code) for code in codes if not 1e-3 <= abs(float(code)) < 1e7]:
        plain = _ref(
            fields.derive(f"code({axis.column})", "string", _lookup(trimmed.attrib["field"], spellings, "string"))
        )
        text = _apply("if", _apply("isMissing", plain), text, plain)
    for word in ("True", "False"):
        if word in axis.places:
            text = _apply("replace", text, rf"(?i)\A{word}\z", word)
    filled = _apply("if", _apply("greaterThan", _apply("stringLength", trimmed), 0), text)
    return _apply("if", _apply("isNotMissing", trimmed), filled)


def _in_java(code: str) -> str:
    """How engines on Java turn a large or small double into text: 1.0E7."""
    digits, exponent = f"{Decimal(code).normalize():E}".split("E")
    return f"{digits if '.' in digits else digits + '.0'}E{int(exponent)}"


def _text_bin(axis: TextAxis, value: str, fields: _Fields) -> Element:
    missing = axis.kinds.index("missing")
    if not axis.places:
        return _first_of([(_apply("isMissing", _ref(value)), missing)], missing + 1)
    known = _ref(fields.derive(f"known({axis.column})", "integer", _lookup(value, axis.places.items(), "integer")))
    return _first_of([(_apply("isMissing", _ref(value)), missing), (_apply("isMissing", known), missing + 1)], known)


def _cluster_bin(axis: ClusterAxis, fields: _Fields) -> Element:
    values, distances = [fields.number(column) for column in axis.columns], []
    for place, centroid in enumerate(axis.centroids, start=1):
        gaps = (_apply("/", _apply("-", _ref(v), c), s) for v, c, s in zip(values, centroid, axis.scales, strict=True))
        total, *squares = (_apply("*", gap, gap) for gap in gaps)
        for square in squares:
            total = _apply("+", total, square)
        distances.append(fields.derive(f"distance({', '.join(axis.columns)}, {place})", "double", total))
    least = fields.derive(
        f"least({', '.join(axis.columns)})", "double", _apply("min", *map(_ref, distances), _ref(distances[0]))
    )
    cases = [(_apply("isMissing", _ref(value)), len(distances)) for value in values]
    cases += [
        (_apply("greaterThan", _apply("abs", _ref(value)), sys.float_info.max), len(distances)) for value in values
    ]
    last = len(distances) - 1
    nearest = (_apply("if", _apply("equal", _ref(name), _ref(least)), at, last) for at, name in enumerate(distances))
    return _first_of(cases, _apply("min", *nearest, last))


def _predicates(axis: NumberAxis | TextAxis, value: str) -> dict[int, Element]:
    """In the order in which they are tried; the first that holds gives the points."""
    missing, gap = axis.kinds.index("missing"), _node("SimplePredicate", field=value, operator="isMissing")
    if isinstance(axis, TextAxis):
        known = {
            at: _joined("or", [_test(value, "equal", each) for each in group]) for at, group in axis.members.items()
        }
        return {missing: gap, **known, missing + 1: _node("True")}
    tests = {missing: gap} | {
        at: _test(value, "equal", each) for at, each in enumerate(axis.specials, len(axis.cuts) + 1)
    }
    for place in range(len(axis.cuts) + 1):
        low = [_test(value, "greaterOrEqual", cut) for cut in axis.cuts[:place][-1:]]
        tests[place] = _joined("and", low + [_test(value, "lessThan", cut) for cut in axis.cuts[place : place + 1]])
    return tests


def _characteristic(each: Characteristic, fields: _Fields, method: ReasonMethod) -> tuple[Element, Element]:
    """The Characteristic element, and the expression for its points."""
    first, *others = each.axes
    tested, code = fields.of(first)
    if others:
        cell = _ref(code)
        for axis in others:
            cell = _apply("+", _apply("*", cell, len(axis.kinds)), _ref(fields.of(axis)[1]))
        code = fields.derive(f"cell({each.name})", "integer", cell)
    if others or isinstance(first, ClusterAxis):
        tests = {place: _test(code, "equal", place) for place in range(len(each.bins))}
    else:
        tests = _predicates(first, tested)
    attributes = (_node("Attribute", test, partialScore=each.bins[place].points) for place, test in tests.items())
    node = _node(
        "Characteristic", *attributes, name=each.name, reasonCode=each.wording, baselineScore=baseline(each, method)
    )
    points = _lookup(code, ((str(place), b.points) for place, b in enumerate(each.bins)), "double")
    return node, _ref(fields.derive(f"points({each.name})", "double", points))


def _grade(grades: Sequence[Grade], score: str) -> Element:
    if len(grades) == 1:
        return _constant(grades[0].name)
    bands, high = [], None
    for grade in grades:
        margins = {"leftMargin": grade.low, "rightMargin": high}
        interval = _node("Interval", closure="closedOpen")
        interval.attrib |= {side: number_text(edge) for side, edge in margins.items() if edge is not None}
        bands.append(_node("DiscretizeBin", interval, binValue=grade.name))
        high = grade.low
    return _node("Discretize", *bands, field=score, dataType="string")


def _output(card: Card, points: Sequence[Element], fields: _Fields) -> Element:
    def computed(name: str, kind: str, expression: Element) -> Element:
        return _typed("OutputField", fields.claim(name), kind, expression, feature="transformedValue")

    score = fields.claim("score")
    log_odds = _apply("/", _apply("-", _ref(score), card.scaling.offset), card.scaling.factor)
    outputs = [
        _typed("OutputField", score, "double", feature="predictedValue"),
        computed("pd", "double", _apply("/", 1.0, _apply("+", 1.0, _apply("exp", log_odds)))),
    ]
    if card.grades:
        outputs.append(computed("grade", "string", _grade(card.grades, score)))
    if card.cutoff is not None:
        accepted = _apply("greaterOrEqual", _ref(score), card.cutoff)
        outputs.append(computed("decision", "string", _apply("if", accepted, "accept", "decline")))
    outputs += [computed(name, "double", each) for name, each in zip(card.points_columns, points, strict=True)]
    for rank, name in enumerate(REASON_COLUMNS, start=1):
        outputs.append(_typed("OutputField", fields.claim(name), "string", feature="reasonCode", rank=rank))
    return _node("Output", *outputs)


def to_pmml(card: Card, reason_method: ReasonMethod = "mean") -> str:
    """Outputs are named as by ``Card.score``; one that an input shares its name with gets ``card_`` in front.

    The inputs are the card's ``variables``: a derived one must be worked out beforehand.
    """
    text = {axis.column for each in card.characteristics for axis in each.axes if isinstance(axis, TextAxis)}
    fields = _Fields({column: "string" if column in text else "double" for column in card.variables})
    target = fields.claim("total_points")
    characteristics, points = zip(
        *(_characteristic(each, fields, reason_method) for each in card.characteristics), strict=True
    )
    schema = [_node("MiningField", name=column) for column in fields.inputs]
    model = _node(
        "Scorecard",
        _node("MiningSchema", *schema, _node("MiningField", name=target, usageType="target")),
        _output(card, points, fields),
        _node("LocalTransformations", *fields.derived),
        _node("Characteristics", *characteristics),
        modelName=f"scorecard-{card.digest}",
        functionName="regression",
        initialScore=0,
        useReasonCodes="true",
        reasonCodeAlgorithm="pointsBelow",
        baselineMethod="mean" if reason_method == "mean" else "other",
    )
    dictionary = [_typed("DataField", name, kind) for name, kind in (fields.inputs | {target: "double"}).items()]
    document = _node(
        "PMML",
        _node("Header", _node("Application", name="scorecard", version=__version__)),
        _node("DataDictionary", *dictionary, numberOfFields=len(dictionary)),
        model,
        xmlns="http://www.dmg.org/PMML-4_4",
        version="4.4",
    )
    return _written(document)


def _written(document: Element) -> str:
    ElementTree.indent(document, " ")
    # A parser would turn a bare carriage return into a line feed.
    xml = ElementTree.tostring(document, encoding="unicode").replace("\r", "&#13;")
    if found := _NOT_IN_XML.search(xml):
        around = xml[max(0, found.start() - 20) : found.end() + 20]
        raise SettingsError(
            f"XML cannot hold the control character in {around!r}. Remove it from the data and fit again, or use SQL."
        )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}\n'
