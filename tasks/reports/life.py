"""One page for a model's life: the champions, and each month's decision, light and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from scorecard_core.findings import Chart
from tasks.reports.charts import chart_figure
from tasks.reports.formats import STATES
from tasks.reports.page import template

DECISIONS = {
    "promoted": ("good", "Promoted"),
    "kept": ("none", "Champion kept"),
    "awaiting_approval": ("warn", "Held for approval"),
    "no_model": ("warn", "No model"),
    "": ("none", "Monitored"),
}


@dataclass(frozen=True)
class MonthLine:
    """``champion`` is the version that the run found serving; the light and ``champion/`` figures are its."""

    month: str | None
    decision: str
    champion: int | None
    challenger: int | None
    light: str | None
    why: str
    figures: Mapping[str, float]
    links: Mapping[str, str]


@dataclass(frozen=True)
class Entry:
    """A line of a plain table: its cells, and where the last of them leads."""

    cells: Sequence[object]
    link: str | None = None


@dataclass(frozen=True)
class Life:
    """``months`` run oldest first. ``tables`` has, by title, the headings and the entries."""

    project: str
    champion: int | None
    since: str
    warnings: Sequence[str]
    months: Sequence[MonthLine]
    tables: Mapping[str, tuple[Sequence[str], Sequence[Entry]]] = field(default_factory=dict)
    links: Mapping[str, str] = field(default_factory=dict)


def render_life(life: Life) -> str:
    latest = next((each for each in reversed(life.months) if each.champion == life.champion and each.light), None)
    rows = [{"month": each.month, **each.figures} for each in life.months if each.month]
    table = pd.DataFrame(rows).groupby("month", as_index=False).last() if rows else pd.DataFrame()
    charts = [
        Chart(
            title,
            "bar" if label == "PSI" else "line",
            "months",
            "month",
            (key,),
            y_label=label,
            percent=key.endswith("rate"),
        )
        for key, title, label in (
            ("champion/gini", "The champion's Gini on the newest mature loans", "Gini"),
            ("champion/psi", "The champion's score PSI on the newest loans", "PSI"),
            ("champion/approval_rate", "The share that the champion accepts", "Accepted"),
            ("champion/bad_rate", "Bad rate of the newest mature loans", "Bad rate"),
        )
        if key in table and table[key].count() > 1
    ]
    plots = list(filter(None, (chart_figure(chart, table) for chart in charts)))
    return template("life.html").render(life=life, latest=latest, plots=plots, states=STATES, decisions=DECISIONS)
