"""The card as a PMML 4.4 Scorecard.

Attributes test the inputs themselves wherever PMML allows it, so that the file reads like the points table. PMML has
no output for a characteristic's points, so derived fields give each row's bin, and outputs look its points up.
"""

import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from scorecard_core.card import Axis, Card, Characteristic, ClusterAxis, Grade, NumberAxis, SegmentAxis, TextAxis
from scorecard_core.card.axes import edge_of
from scorecard_core.card.reasons import ReasonMethod, baseline
from scorecard_core.card.segments import SEGMENT
from scorecard_core.card.values import number_text
from scorecard_core.errors import SettingsError
from scorecard_core.exports.enclosure import EXTENSION, Enclosure, fingerprint
from scorecard_core.exports.pmml_decision import branch_field, computed, decision_outputs, reason_outputs
from scorecard_core.exports.pmml_fields import Fields, apply, category, constant, first_of, lookup, node, ref, typed
from scorecard_core.exports.pmml_preparation import column_fields, input_fields, segment_field, variable_fields
from scorecard_core.release import __version__

_NO_REASON = f"({SEGMENT})"
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _test(name: str, operator: str, value: str | float) -> Element:
    return node("SimplePredicate", field=name, operator=operator, value=value)


def _joined(operator: str, tests: Sequence[Element]) -> Element:
    if len(tests) > 1:
        return node("CompoundPredicate", *tests, booleanOperator=operator)
    return tests[0] if tests else node("True")


@dataclass
class _Bins:
    """Derives each axis once. ``variables`` has the field of each of the card's variables."""

    fields: Fields
    variables: dict[str, str]
    axes: dict[Axis, tuple[str, str]] = field(default_factory=dict)

    def of(self, axis: Axis) -> tuple[str, str]:
        """The field that attributes test, and the field with the bin's number."""
        fields, sources = self.fields, [self.variables[column] for column in axis.columns]
        if axis not in self.axes:
            if isinstance(axis, NumberAxis):
                tested = fields.number(sources[0])
                place = _number_bin(axis, tested)
            elif isinstance(axis, TextAxis):
                tested = fields.derive(f"category({axis.column})", "string", category(axis, sources[0], fields))
                place = _text_bin(axis, tested, fields)
            elif isinstance(axis, SegmentAxis):
                tested, place = "", ref(segment_field(axis, self.variables, fields))
            else:
                tested, place = "", _cluster_bin(axis, list(map(fields.number, sources)), fields)
            code = fields.derive(f"bin({', '.join(axis.columns)})", "integer", place)
            self.axes[axis] = tested or code, code
        return self.axes[axis]


def _above(cut: float) -> tuple[str, float]:
    edge, closed = edge_of(cut)
    return "greaterThan" if closed else "greaterOrEqual", edge


def _below(cut: float) -> tuple[str, float]:
    edge, closed = edge_of(cut)
    return "lessOrEqual" if closed else "lessThan", edge


def _number_bin(axis: NumberAxis, value: str) -> Element:
    cases = [(apply("isMissing", ref(value)), axis.kinds.index("missing"))]
    cases += [(apply("equal", ref(value), each), at) for at, each in enumerate(axis.specials, len(axis.cuts) + 1)]
    passed = (apply("if", apply(_above(cut)[0], ref(value), _above(cut)[1]), 1, 0) for cut in axis.cuts)
    return first_of(cases, apply("sum", 0, *passed) if axis.cuts else 0)


def _text_bin(axis: TextAxis, value: str, fields: Fields) -> Element:
    missing = axis.kinds.index("missing")
    if not axis.places:
        return first_of([(apply("isMissing", ref(value)), missing)], missing + 1)
    known = ref(fields.derive(f"known({axis.column})", "integer", lookup(value, axis.places.items(), "integer")))
    return first_of([(apply("isMissing", ref(value)), missing), (apply("isMissing", known), missing + 1)], known)


def _cluster_bin(axis: ClusterAxis, values: list[str], fields: Fields) -> Element:
    distances = []
    for place, centroid in enumerate(axis.centroids, start=1):
        gaps = (apply("/", apply("-", ref(v), c), s) for v, c, s in zip(values, centroid, axis.scales, strict=True))
        total, *squares = (apply("*", gap, gap) for gap in gaps)
        for square in squares:
            total = apply("+", total, square)
        distances.append(fields.derive(f"distance({', '.join(axis.columns)}, {place})", "double", total))
    least = fields.derive(
        f"least({', '.join(axis.columns)})", "double", apply("min", *map(ref, distances), ref(distances[0]))
    )
    cases = [(apply("isMissing", ref(value)), len(distances)) for value in values]
    cases += [(apply("greaterThan", apply("abs", ref(value)), sys.float_info.max), len(distances)) for value in values]
    last = len(distances) - 1
    nearest = (apply("if", apply("equal", ref(name), ref(least)), at, last) for at, name in enumerate(distances))
    return first_of(cases, apply("min", *nearest, last))


def _predicates(axis: NumberAxis | TextAxis, value: str) -> dict[int, Element]:
    """In the order in which they are tried; the first that holds gives the points."""
    missing, gap = axis.kinds.index("missing"), node("SimplePredicate", field=value, operator="isMissing")
    if isinstance(axis, TextAxis):
        known = {
            at: _joined("or", [_test(value, "equal", each) for each in group]) for at, group in axis.members.items()
        }
        return {missing: gap, **known, missing + 1: node("True")}
    tests = {missing: gap} | {
        at: _test(value, "equal", each) for at, each in enumerate(axis.specials, len(axis.cuts) + 1)
    }
    for place in range(len(axis.cuts) + 1):
        low = [_test(value, *_above(cut)) for cut in axis.cuts[:place][-1:]]
        tests[place] = _joined("and", low + [_test(value, *_below(cut)) for cut in axis.cuts[place : place + 1]])
    return tests


def _characteristic(each: Characteristic, card: Card, bins: _Bins, method: ReasonMethod) -> tuple[Element, Element]:
    """The Characteristic element, and the expression for its points."""
    first, *others = each.axes
    fields = bins.fields
    tested, code = bins.of(first)
    if each.is_score:
        return _score_itself(each, tested, code, fields, method)
    if others:
        cell = ref(code)
        for axis in others:
            cell = apply("+", apply("*", cell, len(axis.kinds)), ref(bins.of(axis)[1]))
        code = fields.derive(f"cell({each.name})", "integer", cell)
    if others or isinstance(first, ClusterAxis | SegmentAxis):
        tests = {place: _test(code, "equal", place) for place in range(len(each.alone.bins))}
    else:
        tests = _predicates(first, tested)
    attributes = [node("Attribute", test, partialScore=each.bins[place].points) for place, test in tests.items()]
    reason, held_against = each.wording, baseline(each, method)
    if each.is_base:
        reason, held_against = _NO_REASON, _under_every_loss(card, method)
    if each.segment:
        segment, place = bins.of(each.segment.axis)[1], each.segment.place
        attributes.insert(
            0, node("Attribute", _test(segment, "notEqual", place), partialScore=0, reasonCode=_NO_REASON)
        )
        own = apply("if", apply("equal", ref(segment), place), ref(code), len(each.bins) - 1)
        code = fields.derive(f"place({each.name})", "integer", own)
    element = node("Characteristic", *attributes, name=each.name, reasonCode=reason, baselineScore=held_against)
    points = lookup(code, ((str(place), b.points) for place, b in enumerate(each.bins)), "double")
    return element, ref(fields.derive(f"points({each.name})", "double", points))


def _score_itself(
    each: Characteristic, value: str, code: str, fields: Fields, method: ReasonMethod
) -> tuple[Element, Element]:
    no_score = {place: own.points for place, own in enumerate(each.bins) if each.kinds[place] != "ordinary"}
    cases = [(apply("equal", ref(code), place), points) for place, points in no_score.items()]
    points = fields.derive(f"points({each.name})", "double", first_of(cases, ref(value)))
    attribute = node("Attribute", node("True"), node("ComplexPartialScore", ref(points)))
    element = node(
        "Characteristic", attribute, name=each.name, reasonCode=each.wording, baselineScore=baseline(each, method)
    )
    return element, ref(points)


def _under_every_loss(card: Card, method: ReasonMethod) -> float:
    """PMML has one baseline for a characteristic, so an applicant seems to lose points in other segments' tables.

    Those losses share a reason code with the base points, whose baseline is so low that the sum is never a loss.
    """
    base, *others = card.characteristics
    return float(math.floor(base.points.min() - sum(abs(baseline(each, method)) for each in others) - 1))


def _grade(grades: Sequence[Grade], score: str) -> Element:
    if len(grades) == 1:
        return constant(grades[0].name)
    bands, high = [], None
    for grade in grades:
        margins = {"leftMargin": grade.low, "rightMargin": high}
        interval = node("Interval", closure="closedOpen")
        interval.attrib |= {side: number_text(edge) for side, edge in margins.items() if edge is not None}
        bands.append(node("DiscretizeBin", interval, binValue=grade.name))
        high = grade.low
    return node("Discretize", *bands, field=score, dataType="string")


def _output(card: Card, points: Sequence[Element], columns: dict[str, str], fields: Fields) -> Element:
    score, branch = fields.claim("score"), branch_field(card.strategy, columns, fields)
    log_odds = apply("/", apply("-", ref(score), card.scaling.offset), card.scaling.factor)
    outputs = [typed("OutputField", score, "double", feature="predictedValue")]
    if card.has_pd:
        outputs.append(computed(fields, "pd", "double", apply("/", 1.0, apply("+", 1.0, apply("exp", log_odds)))))
    if card.grades:
        outputs.append(computed(fields, "grade", "string", _grade(card.grades, score)))
    outputs += decision_outputs(card.strategy, score, branch, fields)
    outputs += [computed(fields, name, "double", each) for name, each in zip(card.points_columns, points, strict=True)]
    return node("Output", *outputs, *reason_outputs(card.strategy, branch, fields))


def to_pmml(card: Card, reason_method: ReasonMethod | None = None) -> str:
    """Outputs are named as by ``Card.score``; one that an input shares its name with gets ``card_`` in front.

    The inputs are raw fields. Reasons are by the card's own method, unless another is named.
    """
    reason_method = reason_method or card.strategy.reason_method
    fields = Fields(input_fields(card))
    columns = column_fields(card, fields)
    bins = _Bins(fields, variable_fields(card, columns, fields))
    target = fields.claim("total_points")
    characteristics, points = zip(
        *(_characteristic(each, card, bins, reason_method) for each in card.characteristics), strict=True
    )
    if card.points.base:
        points = (constant(card.points.base), *points)
    schema = [node("MiningField", name=column) for column in fields.inputs]
    model = node(
        "Scorecard",
        node("MiningSchema", *schema, node("MiningField", name=target, usageType="target")),
        _output(card, points, columns, fields),
        node("LocalTransformations", *fields.derived),
        node("Characteristics", *characteristics),
        modelName=f"scorecard-{card.digest}",
        functionName="regression",
        initialScore=card.points.base,
        useReasonCodes="true",
        reasonCodeAlgorithm="pointsBelow",
        baselineMethod="mean" if reason_method == "mean" else "other",
    )
    dictionary = [typed("DataField", name, kind) for name, kind in (fields.inputs | {target: "double"}).items()]
    document = node(
        "PMML",
        node("Header", node("Application", name="scorecard", version=__version__)),
        node("DataDictionary", *dictionary, numberOfFields=len(dictionary)),
        model,
        xmlns="http://www.dmg.org/PMML-4_4",
        version="4.4",
    )
    enclosed = Enclosure(card, fingerprint(document)).packed()
    document[0].insert(0, node("Extension", extender="scorecard", name=EXTENSION, value=enclosed))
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
