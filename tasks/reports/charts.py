"""Any stage's declared ``Chart`` as a figure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from scorecard_core.findings import Chart
from scorecard_core.metrics.inputs import Floats
from tasks.reports.axes import MONTH, Axis
from tasks.reports.drawing import (
    BLUE,
    FAINT,
    HALF,
    INK,
    LINE,
    MUTED,
    ORANGE,
    RULE,
    TALL,
    WIDE,
    Box,
    Dot,
    Drawing,
    Figure,
    Label,
    Line,
    Point,
    row_height,
    text_width,
    wrapped,
)
from tasks.reports.formats import NumberForm, heading, is_missing, is_number, is_percent

# Hues that stay apart under the common kinds of colour blindness; past these, lines repeat them dashed.
_COLOURS = (BLUE, ORANGE, "#14936f", "#b0569b", "#5bb4e5", "#303a44", "#c9a800", "#8c3b12")
_TRAINING = "#9db4c9"
_GUIDES = ("Chance", "Perfect", "Limit", "Expected Gini")
_MOST_POINTS, _MOST_ROWS = 500, 45
_PLOT_TOP, _PLOT_HEIGHT = 18, 150


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    x: Floats
    y: Floats
    low: Floats
    high: Floats
    colour: str
    dashed: bool

    @property
    def guide(self) -> bool:
        """A line to judge the others by, not a result."""
        return self.name in _GUIDES


@dataclass(frozen=True)
class Frame:
    """The plotting area. When ``turned``, x runs down the side so that long names can be read."""

    x: Axis
    y: Axis
    left: float
    top: float
    width: float
    height: float
    turned: bool

    def at(self, x: float, y: float) -> Point:
        along, up = self.x.share(x), self.y.share(y)
        across, down = (up, along) if self.turned else (along, 1 - up)
        return self.left + across * self.width, self.top + down * self.height


def chart_figure(
    chart: Chart, table: pd.DataFrame, *, wide: bool = False, cutoff: float | None = None
) -> Figure | None:
    """None if there is nothing to draw. A chart along the score marks ``cutoff``."""
    table = table[[not is_missing(each) for each in table[chart.x]]]
    numeric = all(map(is_number, table[chart.x].tolist()))
    names = [] if numeric else list(dict.fromkeys(map(str, table[chart.x])))
    months = all(map(MONTH.fullmatch, names))
    names = sorted(names) if months else names
    series = [each for each in _series(chart, table, names) if np.isfinite(each.y).any()]
    if all(each.guide for each in series):
        return None
    square = any(each.name in ("Chance", "Perfect") for each in series)
    drawing = Drawing(WIDE if wide and not square else HALF)
    crowded = bool(names) and (max(map(text_width, names)) + 6) * len(names) > drawing.width - 70
    turned = (
        not months
        and len(names) <= _MOST_ROWS
        and chart.kind not in ("line", "step")
        and (crowded or chart.kind == "interval")
    )
    frame = _frame(drawing, chart, series, names, turned)
    _draw_series(drawing, frame, chart, series, named=bool(names))
    if chart.x in ("score", "cutoff") and cutoff is not None and frame.x.low <= cutoff <= frame.x.high:
        _mark_cutoff(drawing, frame, cutoff)
    legend = [(each.name, each.colour, each.dashed) for each in series] if len(series) > 1 or chart.by else []
    return Figure(chart.title, drawing, legend=legend)


def _series(chart: Chart, table: pd.DataFrame, names: Sequence[str]) -> Iterator[Series]:
    def numbers(rows: pd.DataFrame, column: str | None) -> Floats:
        values = (
            [each if is_number(each) else np.nan for each in rows[column].tolist()] if column else [np.nan] * len(rows)
        )
        return np.nan_to_num(np.array(values, dtype=float), nan=np.nan, posinf=np.nan, neginf=np.nan)

    places, used = {name: float(place) for place, name in enumerate(names)}, 0
    for group, rows in table.groupby(table[chart.by].map(str), sort=False) if chart.by else [("", table)]:
        if len(rows) > _MOST_POINTS and chart.kind != "bar":
            rows = rows.iloc[np.linspace(0, len(rows) - 1, _MOST_POINTS).round().astype(int)]
        x = np.array([places[str(each)] for each in rows[chart.x]]) if names else numbers(rows, chart.x)
        for column in chart.y:
            if not chart.by:
                name = heading(column)
            else:
                name = f"{group}: {heading(column)}" if len(chart.y) > 1 else str(group)
            colour, dashed = _COLOURS[used % len(_COLOURS)], used >= len(_COLOURS)
            if name in _GUIDES or name in ("Training", "Training share"):
                colour, dashed = (MUTED, True) if name in _GUIDES else (_TRAINING, False)
            else:
                used += 1
            low, high = (numbers(rows, each if column == chart.y[0] else None) for each in (chart.low, chart.high))
            yield Series(name, x, np.where(np.isnan(x), np.nan, numbers(rows, column)), low, high, colour, dashed)


def _value_axis(chart: Chart, series: Sequence[Series]) -> Axis:
    values = np.concatenate([part for each in series for part in (each.y, each.low, each.high)])
    from_zero = chart.kind == "bar" or 0 < np.nanmin(values) < 0.6 * np.nanmax(values)
    if chart.percent and 0 < (top := np.nanmax(values)) <= 1 and np.nanmin(values) > 0.9 * top:
        # An axis that spans only the noise would make a steady rate look wild.
        values = np.append(values, [0.92 * top, min(1.04 * top, 1)])
    return Axis.of_numbers(np.append(values, 0.0) if from_zero else values, chart.percent)


def _frame(drawing: Drawing, chart: Chart, series: Sequence[Series], names: Sequence[str], turned: bool) -> Frame:
    """Size the drawing, and draw its grid and the labels of both sides."""
    y = _value_axis(chart, series)
    measure = chart.y_label or (heading(chart.y[0]) if len(chart.y) == 1 else "")
    if turned:
        left = min(max(map(text_width, names)) + 1, 0.36 * drawing.width) + 10
        most_lines = min(3, (TALL // len(names) - 4) // LINE)
        labels = [wrapped(name, left - 10, most_lines) for name in names]
        row = max(*map(row_height, labels), 6 * len(series) + 4, min(_PLOT_HEIGHT / len(names), 28))
        frame = Frame(Axis.of_names(names, None), y, left, 6, drawing.width - left - 24, row * len(names), True)
        for place, lines in enumerate(labels):
            drawing.add_lines(left - 8, frame.at(place, y.low)[1], lines)
        below = [(frame.at(0, value)[0], text) for value, text in y.spaced(frame.width)]
        caption = measure
    else:
        left = max(30, *(text_width(text) + 10 for _, text in y.ticks))
        for place, line in enumerate(wrapped(measure, _PLOT_HEIGHT + 2 * _PLOT_TOP) if measure else ()):
            drawing.add(Label(8 + LINE * place, _PLOT_TOP + _PLOT_HEIGHT / 2, line, "middle", INK, upright=True))
            left += LINE + 1
        width = drawing.width - left - 26
        if names:
            x = Axis.of_names([wrapped(name, 90, 1)[0] for name in names], width)
        else:
            along = np.concatenate([each.x for each in series])
            edges = []
            if chart.kind == "bar":
                edges = [np.nanmin(along) - _slot(series) / 2, np.nanmax(along) + _slot(series) / 2]
            percent = is_percent(chart.x) and np.nanmax(along) <= 1
            x = Axis.of_numbers(np.append(along, edges), percent, round_ends=bool(percent))
        frame = Frame(x, y, left, _PLOT_TOP, width, _PLOT_HEIGHT, False)
        drawing.add(*(Label(left - 7, frame.at(x.low, value)[1], text, "end") for value, text in y.ticks))
        below = [(frame.at(value, y.low)[0], text) for value, text in x.spaced(frame.width)]
        caption = chart.x_label or ("" if chart.x == "month" else heading(chart.x))
    bottom = frame.top + frame.height
    for value, _ in y.ticks:
        drawing.add(Line([frame.at(frame.x.low, value), frame.at(frame.x.high, value)], FAINT if value else RULE))
    for across, text in below:
        if text_width(text) / 2 <= min(across, drawing.width - across):
            drawing.add(Line([(across, bottom), (across, bottom + 4)]), Label(across, bottom + 13, text, "middle"))
    if caption:
        drawing.add(Label(left + frame.width / 2, bottom + 29, wrapped(caption, frame.width, 1)[0], "middle", INK))
    drawing.height = bottom + (38 if caption else 22)
    return frame


def _draw_series(drawing: Drawing, frame: Frame, chart: Chart, series: Sequence[Series], named: bool) -> None:
    marks = [each for each in series if not each.guide]
    sparse = all(len(each.y) <= 24 for each in marks)
    for place, each in enumerate(marks):
        if chart.kind == "bar":
            _bars(
                drawing, frame, each, place, marks, NumberForm("percent", 1) if chart.percent else NumberForm("mixed")
            )
        elif chart.kind in ("line", "step"):
            _curve(drawing, frame, each, steps=chart.kind == "step", dotted=sparse and chart.kind == "line")
        else:
            _dots(drawing, frame, each, min(0.2, 0.6 / len(marks)) * (place - (len(marks) - 1) / 2) if named else 0)
    for each in series:
        if each.guide:
            _curve(drawing, frame, each)


def _mark_cutoff(drawing: Drawing, frame: Frame, cutoff: float) -> None:
    ends = [frame.at(cutoff, frame.y.low), frame.at(cutoff, frame.y.high)]
    text = f"Cut-off {cutoff:g}"
    middle = min(max(ends[1][0], frame.left + text_width(text) / 2), drawing.width - text_width(text) / 2)
    drawing.add(Line(ends, INK, dashed=True), Label(middle, frame.top - 9, text, "middle", INK))


def _slot(series: Sequence[Series]) -> float:
    """The room that one x has for its bars."""
    gaps = np.diff(np.unique(np.concatenate([each.x[np.isfinite(each.x)] for each in series])))
    return float(gaps.min()) if len(gaps) else 1.0


def _bars(drawing: Drawing, frame: Frame, bars: Series, place: int, marks: Sequence[Series], form: NumberForm) -> None:
    room = 0.76 * _slot(marks) / len(marks)
    for x, y, low, high in zip(bars.x, bars.y, bars.low, bars.high, strict=True):
        if np.isnan(y):
            continue
        start = x + (place - len(marks) / 2) * room
        (x0, y0), (x1, y1) = frame.at(start, 0), frame.at(start + room, y)
        drawing.add(Box(min(x0, x1), min(y0, y1), abs(x1 - x0), abs(y1 - y0), bars.colour, form.text(y)))
        if np.isfinite(low + high):
            drawing.add(Line([frame.at(start + room / 2, low), frame.at(start + room / 2, high)], INK))


def _runs(present: np.ndarray) -> Iterator[list[int]]:
    """The stretches between gaps."""
    return (list(places) for there, places in groupby(range(len(present)), lambda place: present[place]) if there)


def _curve(drawing: Drawing, frame: Frame, curve: Series, *, steps: bool = False, dotted: bool = False) -> None:
    def path(places: list[int], y: Floats) -> list[Point]:
        corners = [(curve.x[place], y[place]) for place in places]
        if steps:
            held = [(curve.x[place], y[before]) for before, place in zip(places[:1] + places, places, strict=False)]
            corners = [corner for pair in zip(held, corners, strict=True) for corner in pair]
        return [frame.at(*corner) for corner in corners]

    for places in _runs(np.isfinite(curve.x + curve.low + curve.high)):
        drawing.add(Line(path(places, curve.low) + path(places, curve.high)[::-1], curve.colour, area=True))
    for places in _runs(np.isfinite(curve.y)):
        points = path(places, curve.y)
        drawing.add(Line(points, curve.colour, 1.2 if curve.guide else 2, curve.dashed))
        if dotted or len(places) == 1:
            drawing.add(*(Dot(*point, curve.colour, 2.6) for point in points))


def _dots(drawing: Drawing, frame: Frame, dots: Series, shift: float) -> None:
    for x, y, low, high in zip(dots.x + shift, dots.y, dots.low, dots.high, strict=True):
        if np.isfinite(x + low + high):
            drawing.add(Line([frame.at(x, low), frame.at(x, high)], dots.colour, 1.4))
        if np.isfinite(y):
            drawing.add(Dot(*frame.at(x, y), dots.colour, 3.6 if len(dots.y) <= _MOST_ROWS else 2))
