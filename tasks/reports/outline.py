"""The order in which a report is read. Page and workbook both follow it."""

from dataclasses import dataclass, replace

import pandas as pd

from scorecard_core.card import Card, Characteristic
from scorecard_core.card.segments import SEGMENTS, own_table
from scorecard_core.findings import Findings
from scorecard_core.record import OTHER_MODEL, RunRecord
from scorecard_core.validation.committee import points_findings

VERDICT, FURTHER = "Verdict", "Further results"
_CARD = ("points", "characteristics", "selection")
_DATA = ("data", "quality", "outcomes")
_WATCH = ("live_cutoff", "applicants", "drift", "rule_hits", "early_arrears", "performance", "monitoring_heatmaps")
_LENDING = ("decisions", "overrides", "versions")
_WITH_SHARES_ACCEPTED = ("cutoff", "segments", "fairness")
OF_CHAMPION = ("lights", *_WATCH)
_RETRAIN = {
    VERDICT: ("model", "import", "overview", "scores", "sign_offs"),
    "Decision": ("gates", "applicant_swaps", "learning", "lights"),
    "The card": ("card_segments", *_CARD[:2], "sense", "reasons", "reading", "changes", "selection", "raw_counts"),
    "Data": _DATA,
    "Validation": ("ranking", "calibration", "grades", "regression", "policy", "segments", "benchmark"),
    "Stability": ("heatmaps", *_WATCH),
    "Lending": _LENDING,
    "Cut-off": ("cutoff", "strategy", "scale_map", "swaps"),
    "Fairness": ("fairness", "remedies"),
    FURTHER: (),
    "Limits": ("limits",),
    "Appendix": ("gain",),
    "Reproducing": ("proof", "provenance"),
}
_ORDERS = {
    "retrain": _RETRAIN,
    "monitor": {
        VERDICT: ("lights",),
        "Stability": _WATCH,
        "Lending": _LENDING,
        "Data": _DATA,
        "The card": ("overview", "strategy", *_CARD[:2]),
        FURTHER: (),
        "Reproducing": ("provenance",),
    },
    "backtest": {VERDICT: (), FURTHER: (), "Reproducing": ("provenance",)},
}
_STRENGTHS = ((0.5, "Very strong: check for leakage"), (0.3, "Strong"), (0.1, "Medium"), (0.02, "Weak"))


@dataclass(frozen=True)
class Section:
    """``card`` is set on the two sections that show the card itself. ``whose`` names the model of its figures."""

    key: str
    anchor: str
    findings: Findings
    card: Card | None = None
    whose: str = ""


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
    found |= {key: _as_shares_of_loans(found[key]) for key in _WITH_SHARES_ACCEPTED if key in found}
    sections = {
        key: Section(key, f"section-{place}", findings, record.card if key in _CARD[:2] else None, _whose(record, key))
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


def _as_shares_of_loans(findings: Findings) -> Findings:
    """Programs read the column ``approval_rate``. It is headed so only in a table that counts applicants."""
    names = {"approval_rate": "accepted_share"}
    of_loans = {
        name: table.rename(columns=names)
        for name, table in findings.tables.items()
        if not {"applicants", "applicants_accepted"} & set(table.columns)
    }
    charts = tuple(
        replace(chart, x=names.get(chart.x, chart.x), y=tuple(names.get(each, each) for each in chart.y))
        if chart.table in of_loans
        else chart
        for chart in findings.charts
    )
    figures = findings.figures
    if "applicants_accepted" not in figures:
        figures = {names.get(name, name): value for name, value in figures.items()}
    return replace(findings, figures=figures, tables={**findings.tables, **of_loans}, charts=charts)


def is_signed(record: RunRecord) -> bool:
    """Whether a person has since made this run's card the champion."""
    return "sign_offs" in record.sections and "champion" in record.sections["sign_offs"].figures


def subject(record: RunRecord) -> str:
    """The card of a retrain's figures, and whether it serves."""
    if record.decision == "trial":
        return "the card tried, not in use"
    name = f"version {record.version}" if record.version else "the challenger"
    if record.decision == "promoted" or is_signed(record):
        return f"{name}, the new champion"
    if record.version and record.version == record.champion_version:
        return f"{name}, the champion"
    return f"{name}, the challenger, not in use" if record.version else f"{name}, not in use"


def _whose(record: RunRecord, key: str) -> str:
    if record.kind != "retrain" or key in (*_DATA, *_LENDING, "sign_offs", "provenance", "limits"):
        return ""
    if key in OF_CHAMPION:
        return (
            f"version {record.champion_version}, the champion at the time"
            if record.champion_version
            else "the champion"
        )
    return subject(record) if any(key in keys for keys in _RETRAIN.values()) else ""


def _strength(iv: float | None) -> str:
    return "" if iv is None else next((name for least, name in _STRENGTHS if iv >= least), "Very weak")


def _formulas(characteristic: Characteristic) -> str | None:
    return "; ".join(each.text for each in characteristic.derived if each.name in characteristic.variables) or None


def _card_findings(card: Card) -> dict[str, Findings]:
    overview = pd.DataFrame(
        {
            "characteristic": each.title,
            "iv": each.iv,
            "strength_alone": _strength(each.iv),
            "lowest_points": each.alone.points.min(),
            "highest_points": each.alone.points.max(),
            "source": each.source,
            "column": each.alone.name if each.alone.title != each.alone.name and not each.is_base else None,
            "reason_for_decline": each.reason,
            "derived_as": _formulas(each),
        }
        for each in card.characteristics
    ).dropna(axis="columns", how="all")
    details = overview.drop(columns=["iv", "strength_alone", "lowest_points", "highest_points"]).dropna(thresh=2)
    sections = {
        "overview": Findings("The card in brief", tables={"characteristics": overview.iloc[:, :5]}),
        "points": points_findings(card),
        "characteristics": Findings(
            "Characteristics",
            "Bars of points start from the characteristic's mean and share one scale, so the longest bars move the "
            "score most.",
            tables={"characteristics": details} if len(details) else {},
        ),
    }
    if card.verdicts:
        of_segments = {SEGMENTS, *map(own_table, card.points.segments.names if card.points.segments else ())}
        candidates = (each for each in card.verdicts if each.variable not in of_segments)
        ordered = sorted(candidates, key=lambda each: (not each.kept, -(each.iv or 0)))
        verdicts = pd.DataFrame(
            [(each.variable, "Kept" if each.kept else "Dropped", each.iv, each.reason) for each in ordered],
            columns=["variable", "verdict", "iv", "why"],
        )
        summary = f"Of {len(ordered):,} candidate variables, {sum(each.kept for each in ordered):,} are in the card."
        sections["selection"] = Findings("Selection", summary, tables={"selection": verdicts})
    return sections
