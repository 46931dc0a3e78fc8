"""A stored table as the rows and cells of the page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tasks.reports.formats import NumberForm, heading, is_missing, is_number, shortened, state_of

MOST_ROWS = 300
_LONGEST_CELL = 600


@dataclass(frozen=True)
class Cell:
    """``style`` is the cell's CSS class; a ``tone`` makes it a badge."""

    text: str
    style: str = ""
    tone: str = ""


@dataclass(frozen=True)
class Table:
    """A row has a CSS class and its cells. ``left_out`` rows are only in the workbook. ``whose`` is its caption."""

    title: str
    heads: list[Cell]
    rows: list[tuple[str, list[Cell]]]
    folded: bool = False
    left_out: int = 0
    whose: str = ""


def page_table(title: str, stored: pd.DataFrame, *, folded: bool = False, whose: str = "") -> Table:
    """``x_low`` and ``x_high`` become one column of intervals, and a first column that repeats is said once.

    A date is repeated, since a gap there would read as a date that is missing.
    """
    columns = {str(name): values.tolist() for name, values in stored.head(MOST_ROWS).items()}
    shown: list[tuple[Cell, list[Cell]]] = []
    for name, values in columns.items():
        stem, _, end = name.rpartition("_")
        paired = stem in columns and f"{stem}_low" in columns and f"{stem}_high" in columns
        if paired and end == "low":
            shown.append((Cell("Interval", "number"), _intervals(stem, columns[stem], values, columns[f"{stem}_high"])))
        elif not (paired and end == "high"):
            shown.append(_column(name, values))
    rows = [list(cells) for cells in zip(*(cells for _, cells in shown), strict=True)]
    styled = _styled(rows, may_group=next(iter(columns), None) != "date")
    return Table(title, [head for head, _ in shown], styled, folded, max(len(stored) - MOST_ROWS, 0), whose)


def _column(name: str, values: Sequence[Any]) -> tuple[Cell, list[Cell]]:
    form, present = NumberForm.of(name, values), [each for each in values if not is_missing(each)]
    style = "number" if all(map(is_number, present)) else ""

    def cell(value: Any) -> Cell:
        if state := state_of(name, value):
            return Cell(state[1], tone=state[0])
        text = shortened(form.text(value), _LONGEST_CELL)
        if style:
            return Cell(text or "–", style)
        return Cell(text, "short" if len(text) <= 24 else "")

    return Cell(heading(name), style), list(map(cell, values))


def _intervals(name: str, values: Sequence[Any], lows: Sequence[Any], highs: Sequence[Any]) -> list[Cell]:
    form = NumberForm.of(name, values if any(map(is_number, values)) else lows)
    ends = ((form.text(low), form.text(high)) for low, high in zip(lows, highs, strict=True))
    return [Cell(f"{low} to {high}" if low and high else "–", "number quiet") for low, high in ends]


def _styled(rows: list[list[Cell]], may_group: bool) -> list[tuple[str, list[Cell]]]:
    firsts = [row[0].text for row in rows]
    starts = [place == 0 or first != firsts[place - 1] for place, first in enumerate(firsts)]
    grouped = may_group and not all(starts) and sum(starts) == len(set(firsts)) and "number" not in rows[0][0].style
    styled = []
    for row, start in zip(rows, starts, strict=True):
        chosen = any(cell.text == "Chosen" or cell.text.endswith("(chosen)") for cell in row)
        style = ("group " if grouped and start else "") + ("chosen" if chosen else "")
        styled.append((style.strip(), [Cell(""), *row[1:]] if grouped and not start else row))
    return styled
