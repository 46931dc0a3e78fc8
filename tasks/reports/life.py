"""One page for a model's life: what waits for a person, the champions, and each month's decision, light and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from scorecard_core.findings import Chart
from scorecard_core.months import month_label, parse_month
from tasks.reports.charts import chart_figure
from tasks.reports.formats import STATES
from tasks.reports.page import template

DECISIONS = {
    "promoted": ("good", "Promoted"),
    "imported": ("good", "Imported"),
    "approved": ("good", "Promoted by hand"),
    "rolled_back": ("none", "Rolled back"),
    "kept": ("none", "Champion kept"),
    "awaiting_approval": ("warn", "Waits for approval"),
    "overtaken": ("none", "Not promoted"),
    "no_model": ("warn", "No model"),
    "cutoff": ("none", "Cut-off changed"),
    "": ("none", "Monitored"),
}
_CHARTS = (
    ("champion/gini", "Gini on the newest mature vintage", "Gini"),
    ("champion/bad_rate", "Bad rate of the newest mature vintage", "Bad rate"),
    ("champion/psi", "Score PSI of the newest month", "PSI"),
    ("champion/approval_rate", "Share accepted at each run", "Accepted"),
)


@dataclass(frozen=True)
class MonthLine:
    """``champion`` is the version that the run found serving; the light and ``champion/`` figures are its.

    Its Gini and bad rate are those of the loans of ``vintage``. ``decision`` is a key of ``DECISIONS``.
    """

    month: str | None
    decision: str
    champion: int | None
    challenger: int | None
    light: str | None
    why: str
    figures: Mapping[str, float]
    vintage: str | None
    links: Mapping[str, str]


@dataclass(frozen=True)
class Entry:
    """A line of a plain table: its cells, and where the last of them leads."""

    cells: Sequence[object]
    link: str | None = None


@dataclass(frozen=True)
class Task:
    """Something that waits for a person. ``tone`` is bad or warn."""

    tone: str
    what: str
    why: str
    to_do: str
    links: Mapping[str, str]


@dataclass(frozen=True)
class LiveVersion:
    """The champion. ``light`` is its colour, if it has one."""

    version: int
    light: str | None
    summary: str
    warnings: Sequence[str]
    links: Mapping[str, str]


@dataclass(frozen=True)
class Life:
    """``months`` run oldest first. ``tables`` has, by title, the headings and the entries."""

    project: str
    headline: str
    waiting: Sequence[Task]
    champion: LiveVersion | None
    months: Sequence[MonthLine]
    tables: Mapping[str, tuple[Sequence[str], Sequence[Entry]]] = field(default_factory=dict)
    links: Mapping[str, str] = field(default_factory=dict)


def render_life(life: Life) -> str:
    plots = []
    for key, title, label in _CHARTS:
        table = on_the_calendar(life.months, key)
        if table[key].count() > 1:
            chart = Chart(title, "line", "months", "month", (key,), "version", percent=key.endswith("rate"))
            plots.append(chart_figure(replace(chart, x_label="Month of the run", y_label=label), table))
    shown = list(filter(None, plots))
    return template("life.html").render(life=life, plots=shown, states=STATES, decisions=DECISIONS)


def on_the_calendar(lines: Sequence[MonthLine], key: str) -> pd.DataFrame:
    """For each version that has the figure, a row for every month from the first run to the last, run or not."""
    newest = {(each.champion, each.month): each.figures.get(key) for each in lines if each.month and each.light}
    months = [parse_month(month) for _, month in newest]
    calendar = [month_label(month) for month in range(min(months, default=0), max(months, default=-1) + 1)]
    versions = dict.fromkeys(version for (version, _), figure in newest.items() if figure is not None)
    rows = [(f"Version {version}", month, newest.get((version, month))) for version in versions for month in calendar]
    return pd.DataFrame(rows, columns=["version", "month", key])
