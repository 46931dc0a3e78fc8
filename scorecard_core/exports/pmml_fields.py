"""The small parts of a PMML document: its elements, and the fields that it declares and derives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from xml.etree.ElementTree import Element

from scorecard_core.card import TextAxis
from scorecard_core.card.values import is_number_text, is_whole_text, number_text

_OPTYPES = {"double": "continuous", "integer": "continuous", "string": "categorical"}


def node(tag: str, *children: Element, text: str | None = None, **attributes: str | float) -> Element:
    element = Element(
        tag, {key: value if isinstance(value, str) else number_text(value) for key, value in attributes.items()}
    )
    element.text = text
    element.extend(children)
    return element


def typed(tag: str, name: str, kind: str, *children: Element, **attributes: str | float) -> Element:
    return node(tag, *children, text=None, name=name, optype=_OPTYPES[kind], dataType=kind, **attributes)


def ref(name: str) -> Element:
    return node("FieldRef", field=name)


def constant(value: str | float) -> Element:
    if isinstance(value, str):
        return node("Constant", text=value, dataType="string")
    return node("Constant", text=number_text(value), dataType="integer" if isinstance(value, int) else "double")


def apply(function: str, *arguments: Element | str | float) -> Element:
    return node("Apply", *(a if isinstance(a, Element) else constant(a) for a in arguments), function=function)


def first_of(cases: Sequence[tuple[Element, Element | str | float]], otherwise: Element | str | float) -> Element:
    result = otherwise if isinstance(otherwise, Element) else constant(otherwise)
    for test, value in reversed(cases):
        result = apply("if", test, value, result)
    return result


def lookup(source: str, pairs: Iterable[tuple[str, float | str]], kind: str) -> Element:
    spelt = ((key, value if isinstance(value, str) else number_text(value)) for key, value in pairs)
    rows = (node("row", node("key", text=key), node("result", text=value)) for key, value in spelt)
    table = node("FieldColumnPair", field=source, column="key"), node("InlineTable", *rows)
    return node("MapValues", *table, outputColumn="result", dataType=kind)


@dataclass
class Fields:
    """PMML has one namespace for inputs, derived fields and outputs. ``types`` has that of each field."""

    inputs: dict[str, str]
    derived: list[Element] = field(default_factory=list)
    taken: set[str] = field(default_factory=set)
    types: dict[str, str] = field(default_factory=dict)

    def claim(self, name: str) -> str:
        while name in self.taken or name in self.inputs:
            name = f"card_{name}"
        self.taken.add(name)
        return name

    def derive(self, name: str, kind: str, expression: Element) -> str:
        name = self.claim(name)
        self.derived.append(typed("DerivedField", name, kind, expression))
        self.types[name] = kind
        return name

    def number(self, name: str) -> str:
        """The field as a double."""
        if (self.inputs | self.types)[name] == "double":
            return name
        return self.derive(f"number({name})", "double", ref(name))


def category(axis: TextAxis, source: str, fields: Fields) -> Element:
    """``values.category_of`` of the field ``source``, as far as this axis can tell; missing for a blank.

    The patterns do without brackets and empty text, both of which PMML4S misreads in a constant.
    """
    trim = apply("replace", ref(source), r"(?s)\A *(.*?) *\z", "$1")
    given = apply("if", apply("isNotMissing", ref(source)), trim)
    text = trimmed = ref(fields.derive(f"trimmed({axis.column})", "string", given))
    if any(map(is_whole_text, axis.places)):
        text = apply("replace", text, r"\A(-?(0|(?!0)\d+))\.0+\z", "$1")
    codes = (code for code in axis.places if is_number_text(code) and code != "0")
    if spellings := [(_in_java(code), code) for code in codes if not 1e-3 <= abs(float(code)) < 1e7]:
        plain = ref(
            fields.derive(f"code({axis.column})", "string", lookup(trimmed.attrib["field"], spellings, "string"))
        )
        text = apply("if", apply("isMissing", plain), text, plain)
    for word in ("True", "False"):
        if word in axis.places:
            text = apply("replace", text, rf"(?i)\A{word}\z", word)
    filled = apply("if", apply("greaterThan", apply("stringLength", trimmed), 0), text)
    return apply("if", apply("isNotMissing", trimmed), filled)


def _in_java(code: str) -> str:
    """How engines on Java turn a large or small double into text: 1.0E7."""
    digits, exponent = f"{Decimal(code).normalize():E}".split("E")
    return f"{digits if '.' in digits else digits + '.0'}E{int(exponent)}"
