"""The order in which a report is read, and what is folded away. Page and workbook both follow it."""

from dataclasses import dataclass, replace

import pandas as pd

from scorecard_core.card import Card, Characteristic
from scorecard_core.card.segments import SEGMENTS, own_table
from scorecard_core.findings import Findings
from scorecard_core.record import OTHER_MODEL, RunRecord
from scorecard_core.validation.committee import counted_on, points_findings
from tasks.reports.captions import with_weights_named

VERDICT, FURTHER = "Verdict", "Further results"
_CARD = ("points", "characteristics", "selection")
_DATA = ("data", "quality", "outcomes")
_WATCH = ("live_cutoff", "applicants", "drift", "rule_hits", "early_arrears", "performance", "monitoring_heatmaps")
_LENDING = ("decisions", "overrides", "versions")
_WITH_SHARES_ACCEPTED = ("cutoff", "segments", "fairness")
_RETRAIN = {
    VERDICT: ("model", "import", "overview", "scores", "sign_offs"),
    "Decision": ("gates", "gain", "passed_over", "applicant_swaps", "learning", "lights"),
    "The card": ("card_segments", *_CARD[:2], "sense", "reasons", "reading", "changes", "selection"),
    "Data": _DATA,
    "Validation": ("ranking", "scores", "calibration", "grades", "regression", "policy", "segments", "benchmark"),
    "Stability": ("heatmaps", *_WATCH),
    "Lending": _LENDING,
    "Cut-off": ("cutoff", "strategy", "scale_map", "swaps"),
    "Fairness": ("fairness", "remedies"),
    FURTHER: (),
    "Limits": ("limits",),
    "Reproducing": ("proof", "provenance"),
}
_ORDERS = {
    "retrain": _RETRAIN,
    "monitor": {
        VERDICT: ("sign_offs",),
        "Stability": ("lights", *_WATCH),
        "Lending": _LENDING,
        "Data": _DATA,
        "The card": ("overview", "strategy", *_CARD[:2]),
        FURTHER: (),
        "Reproducing": ("provenance",),
    },
    "backtest": {VERDICT: (), FURTHER: (), "Reproducing": ("provenance",)},
}
_ON_PAGE_1 = ("validation_fit",)
_ALWAYS_OPEN = {"gates", "applicant_swaps", "lights", "card_segments", "points", "reasons", "reading", "changes"}
_ALWAYS_OPEN |= {"data", "ranking", "calibration", "grades", "segments", "benchmark", "performance", "versions"}
_ALWAYS_OPEN |= {"overrides", "cutoff", "strategy", "scale_map", "fairness", "remedies", "limits", "provenance"}
"""What a validator reads of every card. The rest of a retrain's appendix opens when it has something to warn of."""
_EVIDENCE_OF = {
    "drift": ("score_psi", "characteristic_psi", "missing_values", "unseen_values", "approval_rate", "new_values"),
    **{key: (key,) for key in ("applicants", "rule_hits", "early_arrears")},
}
"""The lights whose evidence a section holds."""


@dataclass(frozen=True)
class Section:
    """``card`` is set on the two sections that show the card itself."""

    key: str
    anchor: str
    findings: Findings
    card: Card | None = None
    folded: bool = False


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
    found = {key: each for key, each in {**record.sections, **ours}.items() if key not in _ON_PAGE_1}
    found |= {key: _as_shares_of_loans(found[key]) for key in _WITH_SHARES_ACCEPTED if key in found}
    anchors = {key: f"section-{place}" for place, key in enumerate(found, start=1)}
    parts = []
    for title, keys in order.items():
        chosen = [key for key in (found if title == FURTHER else keys) if key in found]
        if title == FURTHER:
            chosen = [key for key in chosen if key not in placed]
        elif title == VERDICT:  # What is signed holds nothing in sample.
            chosen = [key for key in chosen if not any(basis.is_in_sample for basis in found[key].bases_of())]
        sections = tuple(
            Section(
                key,
                anchors[key],
                _with_weights_named(found.pop(key)),
                record.card if key in _CARD[:2] else None,
                title != VERDICT and _is_folded(record, key),
            )
            for key in chosen
        )
        if sections or title == VERDICT:
            parts.append(Part(_title_of(record, title, chosen), sections))
    return parts


def _title_of(record: RunRecord, title: str, keys: list[str]) -> str:
    if title != FURTHER:
        return title
    if all(key.startswith(OTHER_MODEL) for key in keys):
        return "Other models"
    return "Results" if record.kind == "backtest" else title


def _is_folded(record: RunRecord, key: str) -> bool:
    if record.kind != "retrain" or key in _ALWAYS_OPEN:
        return False
    if key == "passed_over":
        return True
    if key == "learning" and "bins_that_rest_on_the_declined" in record.sections[key].tables:
        return False
    lights = record.sections["lights"].checks if "lights" in record.sections else ()
    checks = [check for check in lights if check.id in _EVIDENCE_OF.get(key, ())]
    if key in record.sections:  # A gate's warning is read among the gates.
        gates = {check.detail for check in record.sections["gates"].checks} if "gates" in record.sections else set()
        checks += [check for check in record.sections[key].checks if check.detail not in gates]
    return not any(check.status in ("warn", "fail") for check in checks)


def _with_weights_named(findings: Findings) -> Findings:
    drawn = {column for chart in findings.charts for column in (chart.x, *chart.y)}
    tables = {name: with_weights_named(each, findings.bases_of(name), drawn) for name, each in findings.tables.items()}
    return replace(findings, tables=tables)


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


def _formulas(characteristic: Characteristic) -> str | None:
    return "; ".join(each.text for each in characteristic.derived if each.name in characteristic.variables) or None


def _card_findings(card: Card) -> dict[str, Findings]:
    overview = pd.DataFrame(
        {
            "characteristic": each.title,
            "lowest_points": each.alone.points.min(),
            "highest_points": each.alone.points.max(),
            "iv": each.iv,
            "source": each.source,
            "column": each.alone.name if each.alone.title != each.alone.name and not each.is_base else None,
            "reason_for_decline": each.reason,
            "derived_as": _formulas(each),
        }
        for each in card.characteristics
    ).dropna(axis="columns", how="all")
    details = overview.drop(columns=["lowest_points", "highest_points"]).dropna(thresh=2)
    accepts = "" if card.cutoff is None else f"The points add up to a score. The cut-off is {card.cutoff:g}."
    sections = {
        "overview": Findings("The card in brief", accepts, tables={"characteristics": overview.iloc[:, :3]}),
        "points": points_findings(card),
        "characteristics": Findings(
            "Characteristics",
            "Bars of points start from the characteristic's mean and share one scale, so the longest bars move the "
            "score most.",
            tables={"characteristics": details} if len(details) else {},
        ).on(counted_on(card)),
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
        sections["selection"] = Findings("Selection", summary, tables={"selection": verdicts}).on(counted_on(card))
    return sections
