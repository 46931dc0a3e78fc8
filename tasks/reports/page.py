"""The report as one HTML page that can be read without scripts and fetches nothing."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from hashlib import sha256

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from scorecard_core import __version__
from scorecard_core.findings import Check, Findings
from scorecard_core.record import RunRecord
from tasks.reports.briefing import MOST_TO_WATCH, QUESTIONS
from tasks.reports.captions import caption
from tasks.reports.characteristics import characteristic_figures
from tasks.reports.charts import chart_figure
from tasks.reports.drawing import Figure
from tasks.reports.formats import LIGHT_OF, STATES, figure_text, heading
from tasks.reports.front_page import front_page_of
from tasks.reports.heatmaps import HEATMAPS, correlation_figure, heatmap_of
from tasks.reports.outline import Part, Section
from tasks.reports.tables import Table, page_table

# A chart says all there is to say about these tables; the workbook has their numbers.
_ONLY_DRAWN = {*HEATMAPS, "correlations", "calibration_by_band", "grade_shares", "score_bands", "score_clusters"}
_ONLY_DRAWN |= {"roc_curve", "lorenz_curve", "benchmark_roc_curve", "strategy_curve", "new_values_by_month"}
_ONLY_DRAWN |= {"rule_hits_by_month"}
_ONLY_DRAWN |= {"score_distribution", "roc_curves", "classification_curve", "gini_intervals"}
_FOLDED = {"thresholds", "classification_tables", "bin_stability", "loans_by_month"}
_FOLDED |= {"gains_training", "grades_training", "segments_training", "network_weights", "strongest_proxies"}
_FOLDED |= {"strategy_holdout", "points", "mature_loans_by_month", "mature_loans_by_segment", "vintages"}
_FOLDED |= {"mature_low_side_overrides_by_segment", "calibration_by_group", "decisions_by_group"}
_FOLDED |= {"score_bands_by_month", "score_bands_by_segment", "mature_low_side_overrides_by_month"}
# The figures of these sections, which MLflow takes as metrics, are in their tables already.
_FIGURES_IN_TABLES = {"ranking", "calibration", "grades", "regression", "policy", "benchmark", "cutoff", "swaps"}
_FIGURES_IN_TABLES |= {"fairness", "lights", "drift", "performance", "gates", "changes", "model", "sign_offs"}
_FIGURES_IN_TABLES |= {"card_segments", "applicant_swaps", "decisions", "overrides", "versions"}
_LONGEST_OPEN_TABLE, _LONGEST_CHARTED_TABLE, _LONGEST_LEAD_TABLE = 40, 60, 10
_MOST_OPEN_CHECKS = 16
# MLflow shows the page as a blob in a sandboxed frame, where the browser refuses to follow even a link within the page.
# This is the only code that the page's security policy lets run.
_FOLLOW_LINK = (
    "var link = event.target.closest('a'); if (link && location.protocol == 'blob:') "
    "{ event.preventDefault(); document.getElementById(link.hash.slice(1)).scrollIntoView(); }"
)


@dataclass
class Content:
    """A section's content, in the order of the page."""

    whose: str = ""
    checks: Sequence[Check] = ()
    folded_checks: Sequence[Check] = ()
    figures: list[tuple[str, str]] = field(default_factory=list)
    lead: list[Table] = field(default_factory=list)
    plots: list[Figure] = field(default_factory=list)
    folded_plots: list[Figure] = field(default_factory=list)
    bins: list[tuple[str, list[Table]]] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


@cache
def template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("tasks.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)


def render_page(record: RunRecord, parts: Sequence[Part]) -> str:
    about = f"version {record.version}" if record.version else ""
    return template("report.html").render(
        record=record,
        parts=parts,
        front_page=front_page_of(record),
        questions=QUESTIONS,
        most_to_watch=MOST_TO_WATCH,
        anchors={section.key: section.anchor for part in parts for section in part.sections},
        contents={section.anchor: _content(section, record) for part in parts for section in part.sections},
        states=STATES,
        light_of=LIGHT_OF,
        release=__version__,
        footer=_css_text(", ".join(filter(None, [record.project, about, record.as_of]))),
        follow_link=_FOLLOW_LINK,
        follow_link_hash=b64encode(sha256(_FOLLOW_LINK.encode()).digest()).decode(),
    )


def _css_text(text: str) -> Markup:
    return Markup("".join(each if each.isalnum() else f"\\{ord(each):06x}" for each in text))


def _content(section: Section, record: RunRecord) -> Content:
    findings = section.findings
    whose = caption(record, findings.bases_of())
    content = Content(whose, [each for each in findings.checks if not each.switched_off])
    if section.key == "points" and "points" in findings.tables:
        points = findings.tables["points"]
        if "loans" in points:
            points = points.drop(columns=["weighted_loans", "weighted_bads"], errors="ignore")
        return Content(whose, bins=_points_by_segment(points))
    if len(findings.checks) > _MOST_OPEN_CHECKS and section.key not in ("gates", "lights"):
        worst_first = sorted(findings.checks, key=lambda check: (check.status != "fail", check.status != "warn"))
        content.checks, content.folded_checks = (
            worst_first[: _MOST_OPEN_CHECKS // 2],
            worst_first[_MOST_OPEN_CHECKS // 2 :],
        )
    if section.key not in _FIGURES_IN_TABLES:
        content.figures = [(heading(name), figure_text(name, value)) for name, value in findings.figures.items()]
    cutoff = record.card.cutoff if record.card and section.key in ("policy", "cutoff", "scores") else None
    content.plots = characteristic_figures(section.card) if section.card else _plots(findings, cutoff)
    if section.key == "monitoring_heatmaps" and "heatmaps" in record.sections:
        content.plots, content.folded_plots = content.plots[:1], content.plots[1:]
    content.tables = sorted(_tables(findings, record), key=lambda table: table.folded)
    if section.key == "overview":  # It is signed, so it is printed however long it is.
        content.tables = [replace(table, folded=False) for table in content.tables]
    if not findings.charts:
        content.lead, content.tables = content.tables, []
    elif content.tables and not content.tables[0].folded and len(content.tables[0].rows) <= _LONGEST_LEAD_TABLE:
        content.lead = [content.tables.pop(0)]
    return content


def _tables(findings: Findings, record: RunRecord) -> Iterator[Table]:
    drawn: dict[str, set[str | None]] = {}
    for chart in findings.charts:
        drawn.setdefault(chart.table, set()).update({chart.x, *chart.y, chart.by, chart.low, chart.high})
    for name, stored in findings.tables.items():
        all_drawn = set(stored.columns) <= drawn.get(name, set())
        if stored.empty or name in _ONLY_DRAWN or (all_drawn and len(stored) > _LONGEST_CHARTED_TABLE):
            continue
        folded = name in _FOLDED or len(stored) > (_LONGEST_LEAD_TABLE if all_drawn else _LONGEST_OPEN_TABLE)
        named = folded or (len(findings.tables) > 1 and heading(name) != findings.title)
        own = findings.bases_of(name)
        whose = "" if own == findings.bases_of() else caption(record, own)
        yield page_table(heading(name) if named else "", stored, folded=folded, whose=whose)


def _plots(findings: Findings, cutoff: float | None) -> list[Figure]:
    charts = [chart for chart in findings.charts if len(findings.tables.get(chart.table, ()))]
    plots = [
        chart_figure(chart, findings.tables[chart.table], wide=place == len(charts) and place % 2 == 1, cutoff=cutoff)
        for place, chart in enumerate(charts, start=1)
    ]
    for name, table in findings.tables.items():
        plots.append(correlation_figure(table) if name == "correlations" else heatmap_of(name, table))
    return [plot for plot in plots if plot]


def _points_by_segment(points: pd.DataFrame) -> list[tuple[str, list[Table]]]:
    """Each under its heading. The segments themselves come first, with their base points."""
    if "segment" not in points:
        return [("", _points_tables(points))]
    tables = {
        name: own.drop(columns="segment") for name, own in points.groupby(points["segment"].fillna(""), sort=False)
    }
    bases = tables.pop("")
    headings = (f"The table for {row.bin} ({row.points:g} base points)" for row in bases.itertuples())
    return [("", _points_tables(bases)), *zip(headings, map(_points_tables, tables.values()), strict=True)]


def _points_tables(points: pd.DataFrame) -> list[Table]:
    """Bins that no loan has reached keep their points, and lose their zeros."""
    shown = points.drop(columns="characteristic").astype(object)
    reached = points.filter(like="share").fillna(0).sum(axis=1) > 0
    shown.loc[~reached & reached.any(), shown.columns[2:]] = None
    starts = points["characteristic"].ne(points["characteristic"].shift()).cumsum()
    return [page_table(points["characteristic"][rows.index[0]], rows) for _, rows in shown.groupby(starts)]
