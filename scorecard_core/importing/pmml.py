"""A PMML Scorecard as a card. Within a characteristic, the first attribute that holds gives the points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from scorecard_core.card.values import category_of
from scorecard_core.errors import SettingsError
from scorecard_core.exports.enclosure import EXTENSION, Enclosure, fingerprint, tag_of
from scorecard_core.importing.assembly import MOST_BINS, assembled, checked_points
from scorecard_core.importing.entries import (
    Category,
    Entry,
    ImportedTable,
    Interval,
    Listing,
    Missing,
    Part,
    Side,
    Value,
    quoted,
    refusal,
)
from scorecard_core.importing.own_cards import as_it_is
from scorecard_core.importing.predicates import Predicate, decimal_of, predicate_of, stretches

_NO_ATTRIBUTE = -1
_NOT_MODELS = ("Header", "MiningBuildTask", "DataDictionary", "TransformationDictionary", "Extension")


@dataclass(frozen=True)
class _Attribute:
    where: str
    predicate: Predicate
    points: float
    reason: str | None


@dataclass(frozen=True)
class _Field:
    """An input, and what PMML does to its values before any attribute sees them."""

    column: str
    is_number: bool
    valid: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    replacement: str | None = None
    invalid_as: str = "asIs"

    @property
    def named(self) -> list[str]:
        return [*self.valid, *self.missing, *([] if self.replacement is None else [self.replacement])]

    def as_seen(self, part: Part, parts: Sequence[Part]) -> Part | None:
        """None for a value that PMML refuses to score."""
        if _spelling(part) in map(category_of, self.missing):
            part = Missing()
        elif self.valid and part != Missing() and _spelling(part) not in map(category_of, self.valid):
            if self.invalid_as == "returnInvalid":
                return None
            part = Missing() if self.invalid_as == "asMissing" else part
        if part != Missing() or self.replacement is None:
            return part
        if any(isinstance(each, Interval) for each in parts):
            return Value(decimal_of(self.replacement, self.column))
        return Category(category_of(self.replacement) or "")


def _spelling(part: Part) -> str | None:
    return category_of(float(part.number)) if isinstance(part, Value) else getattr(part, "text", "")


class _WithoutDoctype(ElementTree.TreeBuilder):
    def doctype(self, name: str, pubid: str, system: str) -> None:
        raise SettingsError("it has a DOCTYPE, which PMML does without. Remove it.")


def from_pmml(content: bytes) -> ImportedTable:
    try:
        document = ElementTree.fromstring(content, ElementTree.XMLParser(target=_WithoutDoctype()))
    except SettingsError:
        raise
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise SettingsError(f"it is not valid XML ({error}).") from None
    models = [each for each in document if tag_of(each) not in _NOT_MODELS]
    if tag_of(document) != "PMML" or list(map(tag_of, models)) != ["Scorecard"]:
        held = ", ".join(map(tag_of, models if tag_of(document) == "PMML" else [document])) or "no model"
        raise SettingsError(f"it holds {held}. Only PMML with one Scorecard can be imported.")
    notes = ["Read a PMML Scorecard."]
    extension = document.find(f"{{*}}Header/{{*}}Extension[@extender='scorecard'][@name='{EXTENSION}']")
    if extension is not None:
        enclosure = Enclosure.unpacked(extension.get("value", ""))
        if enclosure.shown == fingerprint(document):
            return as_it_is(enclosure.card, "Read the card that is enclosed in this PMML, which has not been edited.")
        notes.append("It has been edited since its export, so only its attributes count, and not the enclosed card.")
    return _scorecard(document, models[0], notes)


def _scorecard(document: Element, model: Element, notes: list[str]) -> ImportedTable:
    for target in model.findall("{*}Targets/{*}Target"):
        for key in set(target.attrib) & {"rescaleFactor", "rescaleConstant", "min", "max", "castInteger"}:
            if (key, target.attrib[key].removesuffix(".0")) not in (("rescaleFactor", "1"), ("rescaleConstant", "0")):
                raise refusal("Target", f"a card cannot hold {key}: its score is the sum of its points.")
    base = checked_points(float(decimal_of(model.get("initialScore", "0"), "initialScore")), "initialScore")
    listings: list[Listing] = []
    for number, element in enumerate(model.findall("{*}Characteristics/{*}Characteristic"), start=1):
        where = f"Characteristic {quoted(element.get('name')) if element.get('name') else number}"
        found = enumerate(element.findall("{*}Attribute"), start=1)
        attributes = [_attribute(each, f"{where}, Attribute {at}") for at, each in found]
        names = dict.fromkeys(test.field for each in attributes for test in each.predicate.tests())
        fields = {name: _field(document, model, name, where, notes) for name in names}
        entries = _entries(attributes, fields, where)
        if not fields:
            base += entries[0].points
            continue
        columns = tuple(each.column for each in fields.values())
        name = element.get("name") or " x ".join(columns)
        reasons = {each.reason or element.get("reasonCode") for each in attributes} - {None}
        if len(reasons) > 1:
            notes.append(f"The attributes of {name} have several reason codes. A card has one for each characteristic.")
        reason = reasons.pop() if len(reasons) == 1 else element.get("reasonCode")
        listings.append(Listing(name, columns, tuple(entries), reason))
    if any(each.reason for each in listings):
        notes.append("Reason codes are kept, and ranked by the points lost against the mean, not by baselineScore.")
    outputs = [each for each in model.findall("{*}Output/{*}OutputField") if each.get("feature") != "reasonCode"]
    computed = [each.get("name", "") for each in outputs if len(each)]
    if dropped := [name for name in computed if not name.startswith(("points_", "reason_"))]:
        notes.append(
            f"Its outputs {', '.join(dropped)} are not imported, nor any cut-off, rule or scale in them. Give the "
            "cut-off with --cutoff, and the rules in the project file's strategy."
        )
    return assembled(listings, base, notes)


def _attribute(element: Element, where: str) -> _Attribute:
    inner = [each for each in element if tag_of(each) not in ("Extension", "ComplexPartialScore")]
    points = element.get("partialScore")
    if (computed := element.find("{*}ComplexPartialScore")) is not None:
        if [tag_of(each) for each in computed] != ["Constant"]:
            raise refusal(where, "a card cannot hold a ComplexPartialScore: each of its bins has fixed points.")
        points = computed[0].text
    if points is None or len(inner) != 1:
        raise refusal(where, "it needs a partialScore and one predicate.")
    number = checked_points(float(decimal_of(points, where)), where)
    return _Attribute(where, predicate_of(inner[0], where), number, element.get("reasonCode"))


def _named(parent: Element, path: str, name: str) -> Element | None:
    return next((each for each in parent.iterfind(path) if each.get("name") == name), None)


def _field(document: Element, model: Element, name: str, where: str, notes: list[str]) -> _Field:
    if name.startswith("category(") and document.find("{*}Header/{*}Application[@name='scorecard']") is not None:
        # Our own export tests a category in its one spelling, as every card does.
        column = name.removeprefix("category(")[:-1]
        trimmed = _named(model, ".//{*}DerivedField", f"trimmed({column})")
        if trimmed is not None and {each.get("field") for each in trimmed.iterfind(".//{*}FieldRef")} == {column}:
            name = column
    if (declared := _named(document, "{*}DataDictionary/{*}DataField", name)) is None:
        raise refusal(where, f"it tests {quoted(name)}, which is no DataField. A DerivedField cannot be imported.")
    mining = _named(model, "{*}MiningSchema/{*}MiningField", name)
    treated = {} if mining is None else mining.attrib
    values: dict[str, list[str]] = {"valid": [], "missing": []}
    for each in declared.findall("{*}Value"):
        values.setdefault(each.get("property", "valid"), []).append(each.get("value", ""))
    invalid_as = treated.get("invalidValueTreatment", "returnInvalid")
    has_range = declared.find("{*}Interval") is not None
    unheld = {
        "outliers": treated.get("outliers", "asIs") != "asIs",
        "invalidValueReplacement": "invalidValueReplacement" in treated or invalid_as == "asValue",
        "missingValueTreatment returnInvalid": treated.get("missingValueTreatment") == "returnInvalid",
        "invalid Value": "invalid" in values,
        "Interval with invalidValueTreatment asMissing": has_range and invalid_as == "asMissing",
        "dataType": declared.get("dataType", "").startswith(("date", "time")),
    }
    for construct in (each for each, is_there in unheld.items() if is_there):
        raise refusal(where, f"a card cannot hold the {construct} of the field {quoted(name)}.")
    if has_range and invalid_as == "returnInvalid":
        notes.append(f"The valid Interval of {name} is not imported: a value outside it gets the points of its bin.")
    is_number = declared.get("optype") == "continuous" and declared.get("dataType") != "string"
    valid = () if has_range else tuple(values["valid"])
    return _Field(name, is_number, valid, tuple(values["missing"]), treated.get("missingValueReplacement"), invalid_as)


def _entries(attributes: Sequence[_Attribute], fields: dict[str, _Field], where: str) -> list[Entry]:
    """Each mix of the fields' stretches is tried, and stretches that always fare alike are then joined."""
    tests = [test for each in attributes for test in each.predicate.tests()]
    parts = {
        name: stretches([each for each in tests if each.field == name], own.named, own.is_number, where)
        for name, own in fields.items()
    }
    shape = [len(each) for each in parts.values()]
    if math.prod(shape) > MOST_BINS:
        raise refusal(where, f"it would have more than {MOST_BINS:,} bins.")

    def first_that_holds(cell: Sequence[Part | None]) -> int:
        given = {name: part for name, part in zip(fields, cell, strict=True) if part is not None}
        holding = (at for at, each in enumerate(attributes) if len(given) == len(cell) and each.predicate.holds(given))
        return next(holding, _NO_ATTRIBUTE)

    seen = ([fields[name].as_seen(part, own) for part in own] for name, own in parts.items())
    chosen = np.reshape([first_that_holds(cell) for cell in product(*seen)], shape)
    sides = [_joined(own, np.moveaxis(chosen, at, 0)) for at, own in enumerate(parts.values())]
    if not (reached := [attributes[at].points for at in set(chosen.flat) - {_NO_ATTRIBUTE}]):
        raise refusal(where, "none of its attributes can hold.")
    entries = []
    for cell in product(*(each.items() for each in sides)):
        at, own = chosen[tuple(place for place, _ in cell)], tuple(side for _, side in cell)
        if at == _NO_ATTRIBUTE:
            entries.append(Entry(where, own, min(reached), uncovered=True))
        else:
            entries.append(Entry(attributes[at].where, own, attributes[at].points))
    return entries


def _joined(parts: Sequence[Part], fates: np.ndarray) -> dict[int, Side]:
    """The sides, each by the place of its first part. ``fates`` has the attributes that each part comes to.

    An interval that comes to none is left out, so that a gap shows as one.
    """
    sides: dict[int, Side] = {}
    for place, part in enumerate(parts):
        alike = [at for at in sides if np.array_equal(fates[at], fates[place])]
        last = sides[alike[-1]][0] if alike else None
        if isinstance(part, Interval) and isinstance(last, Interval) and last.end == part.start:
            sides[alike[-1]] = (replace(last, high=part.high, with_high=part.with_high),)
        elif isinstance(part, Category) and alike:
            sides[alike[0]] += (part,)
        elif not (isinstance(part, Interval) and (fates[place] == _NO_ATTRIBUTE).all()):
            sides[place] = (part,)
    return sides
