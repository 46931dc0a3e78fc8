"""A chart for each characteristic of the card: where the loans are, how often they go bad, and the points they get."""

from dataclasses import replace
from itertools import product

import numpy as np

from scorecard_core.card import Card, Characteristic
from tasks.reports.drawing import (
    BLUE,
    FAINT,
    HALF,
    INK,
    ORANGE,
    WIDE,
    Box,
    Drawing,
    Figure,
    Label,
    Line,
    text_width,
    wrapped,
)
from tasks.reports.formats import NumberForm, shortened
from tasks.reports.heatmaps import CORRELATION, add_cell

_SHARE = "#9db4c9"
_MOST_BARS, _MOST_GRID_COLUMNS = 100, 12


def characteristic_figures(card: Card) -> list[Figure]:
    """Points are on one scale in all of them, so that a strong characteristic looks strong."""
    drawn = [each.alone for each in card.characteristics]
    reach = max(np.abs(each.points - each.mean_points)[_shown(each)].max() for each in drawn) or 1.0
    form = NumberForm("fixed", 0 if card.scaling.whole_points else 1)
    figures = [_grid(each, reach, form) or _bars(each, reach, form) for each in drawn]
    figures = [replace(figure, title=each.title) for figure, each in zip(figures, card.characteristics, strict=True)]
    return sorted(figures, key=lambda figure: figure.wide)


def _shown(characteristic: Characteristic) -> np.ndarray:
    """The bins that training filled; all of them for a card that was written without counts."""
    return np.flatnonzero((characteristic.counts > 0) | (not characteristic.counts.any()))


def _bars(each: Characteristic, reach: float, form: NumberForm) -> Figure:
    places = _shown(each)
    if left_out := max(len(places) - _MOST_BARS, 0):
        places = np.sort(places[np.argsort(-each.counts[places], kind="stable")[:_MOST_BARS]])
    counts, points, mean = each.counts[places], each.points[places], each.mean_points
    shares, rates = counts / (each.counts.sum() or 1), each.bads[places] / np.where(counts > 0, counts, 1)
    drawing, y, titles = Drawing(HALF), 20.0, each.bin_titles
    heads = ((156, "Loans"), (256, "Bad rate"), (376, "Points"))
    drawing.add(*(Label(x, 8, text) for x, text in heads))
    for place, share, rate, value in zip(places, shares, rates, points, strict=True):
        lines = wrapped(shortened(titles[place], 48), 146, 3)
        height = 13 * len(lines) + 9
        middle = y + height / 2
        drawing.add(Line([(0, y), (HALF, y)], FAINT))
        drawing.add_lines(147, middle, lines)
        for x, room, size, most, colour in (
            (156, 52, share, shares.max(), _SHARE),
            (256, 66, rate, rates.max(), ORANGE),
        ):
            length = room * size / (most or 1)
            drawing.add(Box(x, middle - 6, length, 12, colour), Label(x + length + 4, middle, f"{size:.1%}", size=10))
        length = 34 * (value - mean) / reach
        drawing.add(Box(408 + min(length, 0), middle - 6, abs(length), 12, BLUE))
        drawing.add(Label(HALF - 1, middle, form.text(value), "end", INK, bold=True))
        y += height
    drawing.add(Line([(408, 20), (408, y)]))
    drawing.height = y + 4
    caption = f"IV {each.iv:.3f}"
    if left_out:
        caption += f"; the {left_out:,} smallest bins are not drawn"
    return Figure(each.title, drawing, caption)


def _grid(each: Characteristic, reach: float, form: NumberForm) -> Figure | None:
    """An interaction as a table of points, its last axis across. None if it is no grid, or too large for one."""
    across = each.side_titles[-1]
    rows, columns = (np.unique(part) for part in np.divmod(_shown(each), len(across)))
    if len(each.axes) < 2 or len(columns) > _MOST_GRID_COLUMNS or len(rows) > _MOST_BARS:
        return None
    down = [" & ".join(cell) for cell in product(*each.side_titles[:-1])]
    left = min(max(text_width(down[row]) for row in rows) + 1, 220) + 10
    width = min((WIDE - left) / len(columns), 110)
    drawing = Drawing(max(left + width * len(columns), HALF))
    heads = [wrapped(shortened(across[column], 40), width - 6, 3) for column in columns]
    y = top = 13 * max(map(len, heads)) + 10
    for place, lines in enumerate(heads):
        drawing.add_lines(left + (place + 0.5) * width, top / 2, lines, "middle")
    for row in rows:
        lines = wrapped(shortened(down[row], 60), left - 10)
        height = 13 * len(lines) + 12
        drawing.add_lines(left - 8, y + height / 2, lines)
        for place, column in enumerate(columns):
            cell = each.bins[row * len(across) + column]
            colour = CORRELATION.colour((cell.points - each.mean_points) / reach) if cell.count else FAINT
            tip = f"{cell.count:,.0f} loans, {cell.bads:,.0f} bad"
            add_cell(drawing, Box(left + place * width, y, width - 1, height - 1, colour, tip), form.text(cell.points))
        y += height
    drawing.height = y + 2
    names = [", ".join(each.term(column).title for column in axis.columns) for axis in each.axes]
    note = f"IV {each.iv:.3f}. Points by {' and '.join(names[:-1])} (down) and {names[-1]} (across); blue is safer."
    return Figure(each.title, drawing, note)
