"""The card's stored form: versioned JSON, with nothing in it that differs between two fits of the same data.

A card is written in the oldest format that holds it, and so keeps its digest from release to release.

    2 adds a characteristic's formulas and terms;
    3 adds the preparation beyond the reading schema, the reason method, the definition of bad, ``chance``,
    ``unbooked``, ``ranges``, ``gaps``, ``imported``, ``is_score``, segments, the strategy beyond its cut-off, base
    points, ``uncovered``, and a formula's lists and times of day.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import IO, Any

from pydantic import BaseModel, ConfigDict, ValidationError

from scorecard_core.card import schema
from scorecard_core.card.baseline import Baseline, RuleColumn, ScoreBands, ValueRange
from scorecard_core.card.card import Card
from scorecard_core.card.characteristic import Characteristic
from scorecard_core.card.definition import DefinitionOfBad
from scorecard_core.card.imported import Imported
from scorecard_core.card.points import Grade, Points, Selection
from scorecard_core.card.preparation import AccountHistory, Join, Preparation, Rename
from scorecard_core.card.reasons import ReasonMethod
from scorecard_core.card.scaling import Scaling
from scorecard_core.card.strategy import Rule, SegmentCutoff, Strategy
from scorecard_core.errors import ScorecardError, SettingsError, check_format
from scorecard_core.findings import plain

FORMAT = 3
MOST_BYTES, MOST_LEVELS = 20_000_000, 50
_CHANCE_BEFORE_FORMAT_3 = "the strongest variable, but no better than chance"
_FAULTS = {
    "missing": "is absent",
    "extra_forbidden": "is unknown",
    "unexpected_keyword_argument": "is unknown",
    "float_type": "should be a number",
    "finite_number": "should be a number",
    "string_type": "should be text",
    "tuple_type": "should be a list",
    "union_tag_invalid": "is of no known kind",
}
_TAGS = {"number", "text", "cluster", "segment", "flag", "event_date", "delinquency", "surplus"}


class _Document(BaseModel):
    """Nothing is guessed: a card that loads scores as it was written."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    characteristics: tuple[Characteristic, ...]
    scaling: Scaling
    method: str
    cutoff: float | None
    grades: tuple[Grade, ...]
    score_bands: ScoreBands | None
    verdicts: tuple[Selection, ...]
    reading: schema.Schema | None
    base_points: float = 0.0
    names: tuple[Rename, ...] = ()
    joins: tuple[Join, ...] = ()
    history: AccountHistory | None = None
    reason_method: ReasonMethod = "mean"
    definition_of_bad: DefinitionOfBad | None = None
    ranges: tuple[ValueRange, ...] = ()
    imported: Imported | None = None
    gaps: tuple[RuleColumn, ...] = ()
    rules: tuple[Rule, ...] = ()
    refer_band: float = 0.0
    cutoffs: tuple[SegmentCutoff, ...] = ()
    scope: tuple[Rule, ...] = ()

    def card(self) -> Card:
        selections = tuple(replace(each, chance=each.chance or _reads_as_chance(each)) for each in self.verdicts)
        points = Points(self.characteristics, self.scaling, self.grades, self.method, selections, self.imported)
        return Card(
            preparation=Preparation(self.reading, self.names, self.joins, self.history),
            points=replace(points, base=self.base_points),
            strategy=Strategy(self.cutoff, self.reason_method, self.rules, self.refer_band, self.cutoffs, self.scope),
            definition=self.definition_of_bad,
            baseline=Baseline(self.score_bands, self.ranges, self.gaps),
        )


def _reads_as_chance(selection: Selection) -> bool:
    """Older formats have only this sentence to tell it by."""
    return selection.kept and selection.reason.startswith(_CHANCE_BEFORE_FORMAT_3)


def to_document(card: Card) -> dict[str, Any]:
    document: dict[str, Any] = {
        "characteristics": [_characteristic(each) for each in card.characteristics],
        "scaling": asdict(card.scaling),
        "method": card.method,
        "cutoff": card.cutoff,
        "grades": [asdict(each) for each in card.grades],
        "score_bands": card.score_bands and _unless_empty(asdict(card.score_bands), "unbooked"),
        "verdicts": [_selection(each) for each in card.verdicts],
        "reading": card.reading,
    }
    newer = _since_format_3(card)
    bins = [*(own for each in document["characteristics"] for own in each["bins"]), document["score_bands"] or {}]
    marked = any({"unbooked", "uncovered", "chance"} & set(each) for each in (*bins, *document["verdicts"]))
    if newer or marked or card.points.segments:
        number = 3
    elif any(each.derived or each.terms for each in card.characteristics):
        number = max([2, *(formula.format for formula in card.formulas)])
    else:
        number = 1
    return plain({"document": "scorecard", "format": number, **document, **newer})


def _characteristic(characteristic: Characteristic) -> dict[str, Any]:
    stored = asdict(characteristic)
    del stored["aliases"]
    stored["bins"] = [_unless_empty(each, "unbooked", "uncovered") for each in stored["bins"]]
    return _unless_empty(stored, "derived", "terms", "is_score", "segment")


def _unless_empty(stored: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in stored.items() if value or key not in keys}


def _selection(selection: Selection) -> dict[str, Any]:
    stored = asdict(selection)
    if not selection.chance or _reads_as_chance(selection):
        del stored["chance"]
    return stored


def _since_format_3(card: Card) -> dict[str, Any]:
    preparation = asdict(card.preparation)
    preparation["joins"] = [
        _unless_empty(join | {"columns": [_unless_empty(each, "sql") for each in join["columns"]]}, "by_month")
        for join in preparation["joins"]
    ]
    if history := preparation["history"]:
        history["features"] = [_unless_empty(each, "codes") for each in history["features"]]
    stored = {key: preparation[key] for key in ("names", "joins", "history") if preparation[key]}
    if card.points.base:
        stored["base_points"] = card.points.base
    if card.strategy.reason_method != "mean":
        stored["reason_method"] = card.strategy.reason_method
    parts = asdict(card.baseline) | asdict(card.strategy)
    parts["gaps"] = [_unless_empty(each, "codes", "rare") for each in parts["gaps"]]
    stored |= {key: parts[key] for key in ("ranges", "gaps", "rules", "refer_band", "cutoffs", "scope") if parts[key]}
    if card.imported:
        stored["imported"] = asdict(card.imported)
    if card.definition:
        # Only the keys that it was stored with, so that a key which a later release adds changes no digest.
        outcome = card.definition.outcome.model_dump(mode="json", exclude_unset=True)
        stored["definition_of_bad"] = {
            "outcome": {"kind": card.definition.outcome.kind, **outcome},
            "derived": [asdict(e) for e in card.definition.derived],
        }
    return stored


def read_card(opened: Callable[[], IO[bytes]], where: str) -> Card:
    try:
        with opened() as file:
            document = read_json(file)
    except OSError as error:
        raise SettingsError(f"Cannot open the card {where}: {error.strerror}.") from None
    except ScorecardError:
        raise
    except ValueError as error:
        raise SettingsError(f"{where} is not a card: {error}. Use an intact copy, or export it again.") from None
    return from_document(document, where)


def read_json(file: IO[bytes]) -> Any:
    """A document of a size and depth that are safe to work on, or a ``ValueError`` that says what is wrong."""
    if len(text := file.read(MOST_BYTES + 1)) > MOST_BYTES:
        raise ValueError(f"it is larger than the limit of {MOST_BYTES // 10**6} MB")
    too_deep = ValueError(f"it is nested more than {MOST_LEVELS} levels deep")
    try:
        level = [document := json.loads(text)]
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ValueError(f"it is not valid JSON ({error})") from None
    for _ in range(MOST_LEVELS + 1):
        inside = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        if not (level := [value for values in inside for value in values]):
            return document
    raise too_deep


def from_document(document: Any, where: str) -> Card:
    if not isinstance(document, dict) or document.get("document") != "scorecard":
        raise SettingsError(f"{where} is not a card written by scorecard.")
    check_format(where, document.get("format"), FORMAT)
    stored = {key: value for key, value in document.items() if key not in ("document", "format")}
    if isinstance(reading := stored.get("reading"), dict):
        check_format(f"The reading schema of {where}", reading.get("format"), schema.FORMAT)
        stored["reading"] = {key: value for key, value in reading.items() if key != "format"}
    try:
        card = _Document.model_validate_json(json.dumps(stored)).card()
    except ValidationError as error:
        fault = _explained(error.errors()[0])
    except (SettingsError, TypeError, OverflowError) as error:
        fault = str(error)
    else:
        # A field that has a default in Python must be in the file all the same.
        absent = next(_absent(to_document(card), document, ""), None)
        if absent is None:
            return card
        fault = f"{absent.lstrip('.')} is absent"
    raise SettingsError(f"{where} is damaged: {fault.rstrip('.')}. Use an intact copy.")


def _explained(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "value_error":
        return str(fault["msg"]).removeprefix("Value error, ")
    steps = [step for step in fault["loc"][:-1] if step not in _TAGS] + list(fault["loc"][-1:])
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")
    return f"{place} {_FAULTS.get(fault['type'], fault['msg'].removeprefix('Input '))}"


def _absent(written: Any, stored: Any, place: str) -> Iterator[str]:
    """The places of what is ``written`` for a card, and is not in the ``stored`` document that gave it."""
    if isinstance(written, dict) and isinstance(stored, dict):
        for key, value in written.items():
            if key not in stored:
                yield f"{place}.{key}"
            elif key not in ("reading", "outcome"):  # These leave out their defaults, or gain keys with a release.
                yield from _absent(value, stored[key], f"{place}.{key}")
    elif isinstance(written, list) and isinstance(stored, list):
        for at, pair in enumerate(zip(written, stored, strict=False)):
            yield from _absent(*pair, f"{place}[{at}]")
