"""The card's stored form: versioned JSON, with nothing in it that differs between two fits of the same data."""

from dataclasses import asdict
from typing import Any

from scorecard_core.card.axes import ClusterAxis, NumberAxis, TextAxis
from scorecard_core.card.card import Card, Grade, ScoreBands, Verdict
from scorecard_core.card.characteristic import Bin, Characteristic
from scorecard_core.card.scaling import Scaling
from scorecard_core.errors import SettingsError, check_format
from scorecard_core.findings import plain

FORMAT = 1
_AXES: dict[str, Any] = {axis.kind: axis for axis in (NumberAxis, TextAxis, ClusterAxis)}


def to_document(card: Card) -> dict[str, Any]:
    document = asdict(card)
    for stored, each in zip(document["characteristics"], card.characteristics, strict=True):
        stored["axes"] = [{"kind": axis.kind, **asdict(axis)} for axis in each.axes]
    return plain({"document": "scorecard", "format": FORMAT, **document})


def from_document(document: Any, where: str) -> Card:
    if not isinstance(document, dict) or document.get("document") != "scorecard":
        raise SettingsError(f"{where} is not a card written by scorecard.")
    check_format(where, document.get("format"), FORMAT)
    try:
        bands = document["score_bands"]
        return Card(
            characteristics=tuple(map(_characteristic, document["characteristics"])),
            scaling=Scaling(**document["scaling"]),
            method=document["method"],
            cutoff=document["cutoff"],
            grades=tuple(Grade(**grade) for grade in document["grades"]),
            score_bands=bands and ScoreBands(tuple(bands["cuts"]), tuple(bands["counts"])),
            verdicts=tuple(Verdict(**verdict) for verdict in document["verdicts"]),
            reading=document["reading"],
        )
    except KeyError as error:
        raise SettingsError(f"{where} is damaged: {error} is absent or unknown.") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise SettingsError(f"{where} is damaged: {error}") from None


def _characteristic(stored: dict[str, Any]) -> Characteristic:
    axes = tuple(_AXES[axis["kind"]](**{k: v for k, v in axis.items() if k != "kind"}) for axis in stored["axes"])
    return Characteristic(**{**stored, "axes": axes, "bins": tuple(Bin(**each) for each in stored["bins"])})
