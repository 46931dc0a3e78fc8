"""The order in which a report is read. Page and workbook both follow it."""

from dataclasses import dataclass, replace

import pandas as pd

from scorecard_core.card import Card, Characteristic
from scorecard_core.findings import Findings
from scorecard_core.record import OTHER_MODEL, RunRecord

VERDICT, FURTHER = "Verdict", "Further results"
_CARD = ("points", "characteristics", "selection")
_DATA = ("data", "quality", "outcomes")
_WATCH = ("live_cutoff", "applicants", "drift", "early_arrears", "performance", "monitoring_heatmaps")
_RETRAIN = {
    VERDICT: ("learning", "gates", "lights"),
    "Data": _DATA,
    "The card": (*_CARD, "changes", "raw_counts"),
    "Validation": ("ranking", "calibration", "grades", "regression", "policy", "segments", "benchmark"),
    "Stability": ("heatmaps", *_WATCH),
    "Cut-off": ("cutoff", "swaps"),
    "Fairness": ("fairness",),
    FURTHER: (),
    "Limits": ("limits",),
    "Reproducing": ("proof", "provenance"),
}
_ORDERS = {
    "retrain": _RETRAIN,
    "monitor": {
        VERDICT: ("lights",),
        "Stability": _WATCH,
        "Data": _DATA,
        "The card": _CARD[:2],
        FURTHER: (),
        "Reproducing": ("provenance",),
    },
    "backtest": {VERDICT: (), FURTHER: (), "Reproducing": ("provenance",)},
}
_STRENGTHS = ((0.5, "Very strong: check for leakage"), (0.3, "Strong"), (0.1, "Medium"), (0.02, "Weak"))


@dataclass(frozen=True)
class Section:
    """``card`` is set on the two sections that show the card itself."""

    key: str
    anchor: str
    findings: Findings
    card: Card | None = None


@dataclass(frozen=True)
class Part:
    title: str
    sections: tuple[Section, ...]

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")


def outline(record: RunRecord) -> list[Part]:
    """The verdict, then every part that has something to show. Sections of unknown stages are further results."""
    order = _ORDERS[record.kind]
    placed = {key for keys in order.values() for key in keys}
    ours = _card_findings(record.card) if record.card else {}
    if record.provenance:
        table = pd.DataFrame(list(record.provenance.items()), columns=["item", "value"])
        ours["provenance"] = Findings("How to reproduce this run", tables={"provenance": table})
    ours = {key: each for key, each in ours.items() if key in placed and key not in record.sections}
    found = {**record.sections, **ours}
    if record.kind == "retrain":
        for key in found.keys() & {"lights", "applicants", "drift", "early_arrears", "performance"}:
            found[key] = replace(found[key], title=f"Champion: {found[key].title.lower()}")
    sections = {
        key: Section(key, f"section-{place}", findings, record.card if key in ours and key in _CARD[:2] else None)
        for place, (key, findings) in enumerate(found.items(), start=1)
    }
    parts = []
    for title, keys in order.items():
        chosen = [key for key in found if key not in placed] if title == FURTHER else [k for k in keys if k in found]
        if chosen or title == VERDICT:
            shown = "Results" if title == FURTHER and record.kind == "backtest" else title
            if title == FURTHER and all(key.startswith(OTHER_MODEL) for key in chosen):
                shown = "Other models"
            parts.append(Part(shown, tuple(sections[key] for key in chosen)))
    return parts


def _strength(iv: float | None) -> str:
    return "" if iv is None else next((name for least, name in _STRENGTHS if iv >= least), "Useless")


def _formulas(characteristic: Characteristic) -> str | None:
    return "; ".join(each.text for each in characteristic.derived) or None


def _card_findings(card: Card) -> dict[str, Findings]:
    scaling = card.scaling
    overview = pd.DataFrame(
        [
            (e.name, e.iv, _strength(e.iv), e.points.min(), e.points.max(), e.source, e.reason, _formulas(e))
            for e in card.characteristics
        ],
        columns=[
            "characteristic",
            "iv",
            "strength_alone",
            "lowest_points",
            "highest_points",
            "source",
            "reason_for_decline",
            "derived_as",
        ],
    )
    sections = {
        "points": Findings(
            "Points table",
            f"A loan's score is the sum of its points. A score of {scaling.base_score:g} means odds of "
            f"{scaling.base_odds:g} goods to one bad, and {scaling.pdo:g} points more double them. A range [low, high) "
            "includes its low end only. Counts are of the training loans, with their weights. A bin's bad rate and WoE "
            "are of that characteristic alone, while its points allow for the others: two bins with nearly the same "
            "bad rate get different points if their loans differ in the rest of the card.",
            tables={"points": card.table()},
        ),
        "characteristics": Findings(
            "Characteristics",
            "Bars of points start from the characteristic's mean and share one scale, so the longest bars move the "
            "score most.",
            tables={"characteristics": overview.dropna(axis="columns", how="all")},
        ),
    }
    if card.verdicts:
        ordered = sorted(card.verdicts, key=lambda each: (not each.kept, -(each.iv or 0)))
        verdicts = pd.DataFrame(
            [(each.variable, "Kept" if each.kept else "Dropped", each.iv, each.reason) for each in ordered],
            columns=["variable", "verdict", "iv", "why"],
        )
        summary = f"Of {len(ordered):,} candidate variables, {sum(each.kept for each in ordered):,} are in the card."
        sections["selection"] = Findings("Selection", summary, tables={"selection": verdicts})
    return sections
