"""Heatmaps on fixed colour scales, so that a colour means the same in every report.

Every scale changes in lightness from step to step and sets blue against orange, never red against green.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby

import pandas as pd

from scorecard_core.monitoring.heatmaps import WHOLE_SCORE
from tasks.reports.drawing import INK, RULE, WIDE, Box, Drawing, Figure, Label, row_height, text_width, wrapped
from tasks.reports.formats import NumberForm, is_number

THIN = "#dcdddf"
_THIN_MARK = "·"
"""Tells a grey cell from a pale one for a reader who sees no hue, and in black-and-white print."""
_BLUES = ("#eef5fb", "#d3e5f4", "#aacdea", "#78aedb", "#468bc6", "#2166a8", "#123f73")
_ORANGES = ("#fff7e8", "#feeac4", "#fdd397", "#fab268", "#f08b3c", "#d86518", "#ab450b", "#73290a")
_DIVERGING = ("#ab450b", "#e87e2e", "#fab972", "#fee6c4", "#e0edf8", "#aacdea", "#5f9dd1", "#2166a8")
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_TRAINING_BAR = "#7d8b99"
_ROOMY_CELL = 37
"""The width that holds a value such as 12.5% in full."""


@dataclass(frozen=True)
class Scale:
    """A colour below the first step, and one from each step."""

    steps: tuple[float, ...]
    colours: tuple[str, ...]
    form: NumberForm

    def colour(self, value: float) -> str:
        return self.colours[bisect_right(self.steps, value)]


_PSI = Scale(
    (0.01, 0.02, 0.05, 0.1, 0.15, 0.25, 0.5),
    ("#eef5fb", "#deebf7", "#cbe1f3", "#b4d3ec", "#fbc56b", "#f29a3a", "#c4470f", "#7a1f0a"),
    NumberForm("fixed", 2),
)
_GINI = Scale((-0.1, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6), ("#fdd397", *_BLUES), NumberForm("fixed", 2))
_RATE = Scale((0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35), _ORANGES, NumberForm("percent", 1))
_RETURN = Scale((-0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2), _DIVERGING, NumberForm("percent", 1))
_AMOUNT = Scale((-1000, -100, -10, 0, 10, 100, 1000), _DIVERGING, NumberForm("fixed"))
CORRELATION = Scale(
    (-0.7, -0.5, -0.3, -0.1, 0.1, 0.3, 0.5, 0.7), (*_DIVERGING[:4], "#f4f6f9", *_DIVERGING[4:]), NumberForm("fixed", 2)
)

HEATMAPS = {
    "psi_by_characteristic_and_month": (
        "PSI by characteristic and month",
        "How far each month's mix of loans is from training. Blue is stable; orange and red have moved.",
        _PSI,
    ),
    "applicant_psi_by_characteristic_and_month": (
        "Applicants' PSI by characteristic and month",
        "How far each month's scored applicants are from the training loans.",
        _PSI,
    ),
    "gini_by_characteristic_and_month": (
        "Gini by characteristic and month",
        "How well each characteristic's points alone rank that month's mature loans.",
        _GINI,
    ),
    "gini_by_segment_and_month": (
        "Gini by segment and month",
        "How well the score ranks the mature loans within each segment.",
        _GINI,
    ),
    "bad_rate_by_score_band_and_month": (
        "Bad rate by score band and month",
        "The share of mature loans that went bad. It should darken from top to bottom.",
        _RATE,
    ),
    "mean_pd_by_score_band_and_month": (
        "Predicted PD by score band and month",
        "The mean PD, on the same scale as the bad rate.",
        _RATE,
    ),
    "surplus_rate_by_score_band_and_month": (
        "Surplus by score band and month",
        "Money collected less money lent, as a share of money lent, on mature loans.",
        _RETURN,
    ),
    "mean_surplus_by_score_band_and_month": (
        "Surplus by score band and month",
        "Money collected less money lent, per mature loan.",
        _AMOUNT,
    ),
}


@dataclass(frozen=True)
class Cell:
    row: int
    column: int
    value: float | None
    colour: str
    loans: int = 0


@dataclass(frozen=True)
class MonthGrid:
    """A heatmap's table as rows, months and coloured cells. A month in which a row has no loans has no cell."""

    rows: list[str]
    months: list[str]
    training: list[bool]
    cells: list[Cell]

    @classmethod
    def of(cls, table: pd.DataFrame, scale: Scale) -> "MonthGrid":
        months = sorted(set(table["month"]))
        columns = {month: place for place, month in enumerate(months)}
        rows: list[str] = []
        cells = []
        for name, month, value, loans, thin, *_ in table.itertuples(index=False):
            # By position, since a characteristic may bear the name of another row.
            if month == months[0]:
                rows.append(name)
            if loans:
                shown = value if is_number(value) and not thin else None
                colour = THIN if shown is None else scale.colour(shown)
                cells.append(Cell(len(rows) - 1, columns[month], shown, colour, loans))
        trained = set(table["month"][table["training"]])
        return cls(rows, months, [month in trained for month in months], cells)


def ink_on(colour: str) -> str:
    red, green, blue = (int(colour[place : place + 2], 16) for place in (1, 3, 5))
    return INK if 0.299 * red + 0.587 * green + 0.114 * blue > 140 else "#ffffff"


def heatmap_of(name: str, table: pd.DataFrame) -> Figure | None:
    """The figure of a stored heatmap table; None for any other table."""
    if name not in HEATMAPS or table.empty:
        return None
    title, note, scale = HEATMAPS[name]
    members = "loans"
    if "population" in table:
        members, baseline = table["population"].iloc[0], table["baseline"].iloc[0]
        note = note.replace("loans is from training", f"{members} is from that of {baseline}")
    grid, drawing, top = MonthGrid.of(table, scale), Drawing(WIDE), 24
    spare = WIDE - _ROOMY_CELL * len(grid.months)
    left = max(90, min(max(map(text_width, grid.rows)) + 10, max(spare, 200), WIDE / 3))
    labels = [wrapped(row, left - 9, 3) for row in grid.rows]
    width, heights = min((WIDE - left) / len(grid.months), 72), list(map(row_height, labels))
    # The whole score stands a little apart from its characteristics.
    apart = 6 if "characteristic" in table and grid.rows[0] == WHOLE_SCORE else 0
    tops = [top + above + (apart if above else 0) for above in accumulate(heights, initial=0.0)]
    for row, lines in enumerate(labels):
        drawing.add_lines(left - 8, tops[row] + heights[row] / 2, lines, bold=bool(apart) and not row)
    texts = _cell_texts(grid.cells, scale.form, width - 1)
    for cell, text in zip(grid.cells, texts, strict=True):
        text = _THIN_MARK if cell.value is None and width >= 10 else text
        tip = f"{grid.months[cell.column]}: {scale.form.text(cell.value) or 'too few'} ({cell.loans:,} {members})"
        box = Box(left + cell.column * width, tops[cell.row], width - 1, heights[cell.row] - 1, cell.colour, tip)
        add_cell(drawing, box, text)
    _training_marks(drawing, grid.training, left, width, top)
    bottom = tops[-1]
    _month_labels(drawing, grid.months, left, width, bottom)
    end = add_legend(drawing, scale, left, bottom + 38)
    add_cell(drawing, Box(end + 30, bottom + 38, 22, 11, THIN), _THIN_MARK)
    drawing.add(Label(end + 58, bottom + 44, "Too few loans to tell"))
    drawing.width = min(WIDE, max(left + width * len(grid.months), end + 180))
    return Figure(title, drawing, note)


def add_cell(drawing: Drawing, box: Box, text: str) -> None:
    drawing.add(box)
    if text:
        drawing.add(Label(box.x + box.width / 2, box.y + box.height / 2, text, "middle", ink_on(box.colour)))


def _cell_texts(cells: Sequence[Cell], form: NumberForm, room: float) -> list[str]:
    """Values in full if they all fit their cells, else shorter, else none: the colours and tooltips remain."""
    full = [form.text(cell.value) for cell in cells]
    forms = [full]
    if form.kind == "percent":
        forms.append([text.rstrip("%") for text in full])
        forms.append([replace(form, decimals=0).text(cell.value).rstrip("%") for cell in cells])
    elif form.decimals:
        forms.append([text.replace("0.", ".", 1) if text.lstrip("−").startswith("0.") else text[:3] for text in full])
    for texts in forms:
        if max(map(text_width, set(texts)), default=0) <= room:
            return texts
    return [""] * len(cells)


def _stretches(values: Sequence[object]) -> list[tuple[int, int]]:
    """The start and length of each run of equal values."""
    runs = [list(places) for _, places in groupby(range(len(values)), lambda place: values[place])]
    return [(run[0], len(run)) for run in runs]


def _training_marks(drawing: Drawing, training: Sequence[bool], left: float, width: float, top: float) -> None:
    for start, length in _stretches(training):
        x, room = left + start * width, length * width - 1
        if training[start]:
            drawing.add(Box(x, top - 7, room, 3, _TRAINING_BAR))
            names = ["Training months", "Training"]
        else:
            names = ["Not trained on"] if any(training) else []
        fitting = [name for name in names if text_width(name) + 4 <= room]
        drawing.add(*(Label(x + room / 2, top - 16, name, "middle") for name in fitting[:1]))


def _month_labels(drawing: Drawing, months: Sequence[str], left: float, width: float, bottom: float) -> None:
    for place, month in enumerate(months):
        name = _MONTHS[int(month[5:]) - 1]
        if width >= 10:
            drawing.add(Label(left + (place + 0.5) * width, bottom + 8, name if width >= 25 else name[0], "middle"))
    for start, length in _stretches([month[:4] for month in months]):
        x, room = left + start * width, length * width - 1
        drawing.add(Box(x + 1, bottom + 16, room - 2, 1, RULE))
        if room >= 28:
            drawing.add(Label(x + room / 2, bottom + 25, months[start][:4], "middle", INK))


def add_legend(drawing: Drawing, scale: Scale, left: float, top: float) -> float:
    """Draw the scale as the drawing's last line, and return where it ends."""
    drawing.add(*(Box(left + 46 * place, top, 45, 11, colour) for place, colour in enumerate(scale.colours)))
    for place, step in enumerate(scale.steps, start=1):
        text = f"{100 * step:g}%" if scale.form.kind == "percent" else f"{step:,g}"
        drawing.add(Label(left + 46 * place, top + 19, text.replace("-", "−"), "middle"))
    drawing.height = top + 27
    return left + 46 * len(scale.colours)


def correlation_figure(table: pd.DataFrame) -> Figure | None:
    """The lower triangle of the characteristics' correlations, from a table with a row per pair."""
    names = list(dict.fromkeys([*table["other"], *table["characteristic"]]))
    if not 2 <= len(names) <= 40:
        return None
    places, drawing = {name: place for place, name in enumerate(names)}, Drawing(WIDE)
    left = min(max(map(text_width, names)), 220) + 44
    width, height = min((WIDE - left) / len(names), 48), row_height([""])
    for name, place in places.items():
        middle = (place + 0.5) * height
        drawing.add_lines(left - 8, middle, [f"{wrapped(name, 220, 1)[0]} ({place + 1})"])
        drawing.add(Label(left + (place + 0.5) * width, middle, str(place + 1), "middle"))
    pairs = [row for row in table.itertuples(index=False) if is_number(row[2])]
    cells = [Cell(places[name], places[other], value, CORRELATION.colour(value)) for name, other, value in pairs]
    for cell, text in zip(cells, _cell_texts(cells, CORRELATION.form, width - 1), strict=True):
        add_cell(drawing, Box(left + cell.column * width, height * cell.row, width - 1, height - 1, cell.colour), text)
    end = add_legend(drawing, CORRELATION, left, height * len(names) + 8)
    drawing.width = max(end, left + width * len(names))
    return Figure("Correlations", drawing, "Between the characteristics' points, on the training loans.")
