"""The numbers of a table that are no bins: its points, its base points and its scale."""

import re
from collections.abc import Sequence

from scorecard_core.card import Scaling
from scorecard_core.card.values import number_text
from scorecard_core.importing.assembly import checked_points
from scorecard_core.importing.entries import quoted, refusal
from scorecard_core.importing.layout import BASE_ROW, Cell, Setting, number_cell, text_of
from scorecard_core.importing.notation import marks_that_fit, number_in, plain, read_alike

_IN_DOUBT = (
    "it is not clear whether this is added to every score. If so, give it in a row 'base' of the table. If it is the "
    "score at some odds, give 'Target score', 'Odds' and 'PDO'. Else delete it."
)


def _points_text(cell: Cell) -> str:
    """An accountant's (5) is -5."""
    text = re.sub(r" ?(?:points?|pts?\.?)$", "", plain(number_cell(cell)))
    return re.sub(r"^\((.+)\)$|^- (.+)", r"-\1\2", text)


def usual_mark(points: Sequence[Cell], delimiter: str | None) -> str:
    """The decimal mark that the points show, or else the one that goes with the delimiter."""
    fitting = marks_that_fit([_points_text(each) for each in points if isinstance(each, str)], number_in)
    return fitting[0] if len(fitting) == 1 else "," if delimiter == ";" else "."


def points_in(cells: Sequence[tuple[str, Cell]], mark: str, notes: list[str]) -> list[float]:
    """Of cells that each come after their place in the file."""
    texts = [(where, _points_text(cell)) for where, cell in cells]
    for (where, text), (_, cell) in zip(texts, cells, strict=True):
        if not marks_that_fit([text], number_in):
            raise refusal(where, f"{quoted(text_of(cell))} is no number of points.")
    numbers = read_alike(texts, number_in, mark, notes, points=True)
    return [checked_points(float(number), where) for number, (where, _) in zip(numbers, texts, strict=True)]


def base_and_scale(settings: Sequence[Setting], mark: str, notes: list[str]) -> tuple[float | None, Scaling | None]:
    """A "base score" or an "offset" may be added to every score, or may only describe the scale. None is guessed."""
    given: dict[str, tuple[str, float]] = {}
    has_pdo = any(each.key == "pdo" for each in settings)
    for each in settings:
        key = BASE_ROW if each.key == "base score row" and not has_pdo else each.key
        value = re.sub(" ?[:/] ?1$", "", each.value) if key == "odds" and isinstance(each.value, str) else each.value
        if key == "cutoff":
            notes.append(f"The cut-off in {each.where} was not taken over. Give it with --cutoff.")
        elif key != "odds" or marks_that_fit([_points_text(value)], number_in):
            (number,) = points_in([(each.where, value)], mark, notes)
            where, first = given.setdefault(key, (each.where, number))
            if where != each.where and (key == BASE_ROW or (first != number and key != "constant")):
                raise refusal(each.where, f"this is given in {where} too. Keep one.")
    scaling = _scale(given, notes)
    if BASE_ROW not in given and "base points" in given and not has_pdo:
        given[BASE_ROW] = given["base points"]
    if BASE_ROW in given and "base score row" not in given:
        where, base = given[BASE_ROW]
        notes.append(f"Every score starts from {number_text(base)} base points ({where}).")
        return base, scaling
    for key in ("base score row", "base points", "base score", "constant"):
        if key in given and not (scaling and key == "base score"):
            raise refusal(given[key][0], _IN_DOUBT)
    return None, scaling


def _scale(given: dict[str, tuple[str, float]], notes: list[str]) -> Scaling | None:
    anchor, odds, pdo = given.get("target score") or given.get("base score"), given.get("odds"), given.get("pdo")
    if not (anchor and odds and pdo and odds[1] >= 1 and pdo[1] > 0):
        if pdo:
            notes.append(f"The PDO in {pdo[0]} makes no scale without a target score and its odds of goods to 1 bad.")
        return None
    notes.append(
        f"The scale is {odds[1]:g} goods to 1 bad at {anchor[1]:g} points, doubled by {pdo[1]:g} more. The "
        f"{anchor[1]:g} in {anchor[0]} is not added to the scores."
    )
    return Scaling(anchor[1], odds[1], pdo[1])
