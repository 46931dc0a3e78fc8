"""The card's stored form: versioned JSON, with nothing in it that differs between two fits of the same data."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import IO, Any, Union, get_args, get_origin

from scorecard_core.card.axes import Axis, ClusterAxis, NumberAxis, TextAxis
from scorecard_core.card.card import Card
from scorecard_core.errors import ScorecardError, SettingsError, check_format
from scorecard_core.findings import plain

FORMAT = 2
_SINCE_FORMAT_2 = ("derived", "terms")
"""A card that has neither is still written in format 1, and so keeps its digest."""
MOST_BYTES, MOST_LEVELS = 20_000_000, 50
_AXES: dict[str, Any] = {axis.kind: axis for axis in (NumberAxis, TextAxis, ClusterAxis)}
_JSON: dict[Any, tuple[tuple[type, ...], str]] = {
    float: ((float, int), "a number"),
    str: ((str,), "text"),
    bool: ((bool,), "true or false"),
    tuple: ((list, tuple), "a list"),
    dict: ((dict,), "an object"),
    Mapping: ((dict,), "an object"),
}


def to_document(card: Card) -> dict[str, Any]:
    document = asdict(card)
    for stored, each in zip(document["characteristics"], card.characteristics, strict=True):
        stored["axes"] = [{"kind": axis.kind, **asdict(axis)} for axis in each.axes]
        for key in _SINCE_FORMAT_2:
            if not stored[key]:
                del stored[key]
    for selection in document["verdicts"]:
        del selection["chance"]
    newer = any(key in stored for stored in document["characteristics"] for key in _SINCE_FORMAT_2)
    return plain({"document": "scorecard", "format": FORMAT if newer else 1, **document})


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
    try:
        return _built(Card, {key: value for key, value in document.items() if key not in ("document", "format")}, "")
    except (SettingsError, OverflowError) as error:
        raise SettingsError(f"{where} is damaged: {str(error).rstrip('.')}. Use an intact copy.") from None


def _read(kind: Any, stored: Any, place: str) -> Any:
    """The stored value as the declared type. Nothing is guessed: a card that loads scores as it was written."""
    if kind == Axis:
        name = _read(dict, stored, place).get("kind")
        if not isinstance(name, str) or name not in _AXES:
            raise SettingsError(f"{place} is no known kind of axis")
        return _built(_AXES[name], {key: value for key, value in stored.items() if key != "kind"}, place)
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin in (UnionType, Union):
        return None if stored is None else _read(parts[0], stored, place)
    if is_dataclass(kind):
        return _built(kind, _read(dict, stored, place), place)
    json_types, said = _JSON[origin]
    if type(stored) not in json_types or (origin is float and not math.isfinite(stored)):
        raise SettingsError(f"{place} should be {said}")
    if origin is tuple:
        return tuple(_read(parts[0], each, f"{place}[{at}]") for at, each in enumerate(stored))
    return stored


def _built(kind: Any, stored: dict[str, Any], place: str) -> Any:
    declared, prefix = _fields(kind), f"{place}." if place else ""
    stored = {key: [] for key in _SINCE_FORMAT_2 if key in declared} | stored
    stored = {"chance": False} | stored if "chance" in declared else stored
    if odd := declared.keys() ^ stored.keys():
        key = min(odd)
        raise SettingsError(f"{prefix}{key} is {'absent' if key in declared else 'unknown'}")
    return kind(**{name: _read(declared[name], value, prefix + name) for name, value in stored.items()})


@cache
def _fields(kind: Any) -> dict[str, Any]:
    return {each.name: each.type for each in fields(kind)}
