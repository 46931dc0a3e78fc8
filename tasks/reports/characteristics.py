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
    TALL,
    WIDE,
    Box,
    Drawing,
    Figure,
    Label,
    Line,
    row_height,
    text_width,
    wrapped,
)
from tasks.reports.formats import NumberForm, shortened
from tasks.reports.heatmaps import CORRELATION, add_cell

_SHARE = "#9db4c9"
_MOST_GRID_COLUMNS = 12
# Where the parts of a bin's row start; the bars of points go both ways from theirs.
_LOANS, _BAD_RATE, _POINTS = 146, 224, 340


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
    titles, places = each.bin_titles, _shown(each)
    labels = {place: wrapped(shortened(titles[place], 48), _LOANS - 7, 3) for place in places}
    largest_first = places[np.argsort(-each.counts[places], kind="stable")]
    places = np.sort(largest_first[np.cumsum([row_height(labels[place]) for place in largest_first]) <= TALL])
    counts, points, mean = each.counts[places], each.points[places], each.mean_points
    shares, rates = counts / (each.counts.sum() or 1), each.bads[places] / np.where(counts > 0, counts, 1)
    drawing, top = Drawing(HALF), 16.0
    drawing.add(Label(_LOANS, 7, "Loans"), Label(_BAD_RATE, 7, "Bad rate"), Label(HALF - 1, 7, "Points", "end"))
    y = top
    for place, share, rate, value in zip(places, shares, rates, points, strict=True):
        height = row_height(labels[place])
        middle = y + height / 2
        drawing.add(Line([(0, y), (HALF, y)], FAINT))
        drawing.add_lines(_LOANS - 6, middle, labels[place])
        for x, room, size, most, colour in (
            (_LOANS, 34, share, shares.max(), _SHARE),
            (_BAD_RATE, 46, rate, rates.max(), ORANGE),
        ):
            length = room * size / (most or 1)
            drawing.add(Box(x, middle - 5, length, 10, colour), Label(x + length + 3, middle, f"{size:.1%}"))
        length = 28 * (value - mean) / reach
        drawing.add(Box(_POINTS + min(length, 0), middle - 5, abs(length), 10, BLUE))
        drawing.add(Label(HALF - 1, middle, form.text(value), "end", INK, bold=True))
        y += height
    drawing.add(Line([(_POINTS, top), (_POINTS, y)]))
    drawing.height = y + 2
    caption = f"IV {each.iv:.3f}"
    if left_out := len(labels) - len(places):
        caption += f"; the {left_out:,} smallest bins are not drawn"
    return Figure(each.title, drawing, caption)


def _grid(each: Characteristic, reach: float, form: NumberForm) -> Figure | None:
    """An interaction as a table of points, its last axis across. None if it is no grid, or too large for one."""
    across = each.side_titles[-1]
    rows, columns = (np.unique(part) for part in np.divmod(_shown(each), len(across)))
    if len(each.axes) < 2 or len(columns) > _MOST_GRID_COLUMNS:
        return None
    down = [" & ".join(cell) for cell in product(*each.side_titles[:-1])]
    left = min(max(text_width(down[row]) for row in rows) + 1, 220) + 10
    width = min((WIDE - left) / len(columns), 110)
    drawing = Drawing(max(left + width * len(columns), HALF))
    heads = [wrapped(shortened(across[column], 40), width - 6, 3) for column in columns]
    y = top = max(map(row_height, heads)) + 2
    for place, lines in enumerate(heads):
        drawing.add_lines(left + (place + 0.5) * width, top / 2, lines, "middle")
    for row in rows:
        lines = wrapped(shortened(down[row], 60), left - 10)
        height = row_height(lines) + 2
        drawing.add_lines(left - 8, y + height / 2, lines)
        for place, column in enumerate(columns):
            cell = each.bins[row * len(across) + column]
            colour = CORRELATION.colour((cell.points - each.mean_points) / reach) if cell.count else FAINT
            tip = f"{cell.count:,.0f} loans, {cell.bads:,.0f} bad"
            add_cell(drawing, Box(left + place * width, y, width - 1, height - 1, colour, tip), form.text(cell.points))
        y += height
    if y > TALL:
        return None
    drawing.height = y + 2
    names = [", ".join(each.term(column).title for column in axis.columns) for axis in each.axes]
    note = f"IV {each.iv:.3f}. Points by {' and '.join(names[:-1])} (down) and {names[-1]} (across); blue is safer."
    return Figure(each.title, drawing, note)
