"""Numbers as people write them, and which decimal mark a column of them has."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import TypeVar

from scorecard_core.importing.entries import quoted, refusal

Read = TypeVar("Read")

NUMBER = r"[+-]?(?:[0-9]{1,3}(?:[ '][0-9]{3})+(?:[.,][0-9]+)?|[0-9]+(?:[.,][0-9]+)*|\.[0-9]+)(?:e[+-]?[0-9]{1,2})?k?"
_SIGNS = str.maketrans(
    dict.fromkeys("‐‑‒–—―−－", "-")
    | dict.fromkeys("≤≦⩽", "<=")
    | dict.fromkeys("≥≧⩾", ">=")
    | {"∞": "inf", "…": "...", "’": "'", "～": "~", "＜": "<", "＞": ">", "\u200b": "", "\ufeff": ""}
)
_IN_DOUBT = re.compile(r"(?<![0-9.,])[1-9][0-9]{0,2}([.,])([0-9]{3})(?![0-9e])")
_ROUND = ("00", "50", "999", "001")


def plain(text: str) -> str:
    """In lower case, with single spaces and the keyboard's signs."""
    return " ".join(text.translate(_SIGNS).lower().split())


def number_in(text: str, mark: str) -> Decimal | None:
    """The number, if the ``plain`` text is one under this decimal mark. 30k is 30,000."""
    group = "[, ']" if mark == "." else "[. ']"
    whole = rf"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}|[0-9]*"
    found = re.fullmatch(rf"([+-]?)({whole})(?:[{mark}]([0-9]+))?(e[+-]?[0-9]{{1,2}})?(k?)", text)
    if not found or not (found[2] or found[3]) or len(text) > 100:
        return None
    sign, digits, fraction, exponent, thousands = found.groups("")
    number = Decimal(f"{sign}{re.sub('[^0-9]', '', digits) or 0}.{fraction}{exponent}")
    return number * 1000 if thousands else number


def marks_that_fit(texts: Sequence[str], read: Callable[[str, str], object]) -> list[str]:
    return [mark for mark in ".," if all(read(text, mark) is not None for text in texts)]


def read_alike(
    cells: Sequence[tuple[str, str]],
    read: Callable[[str, str], Read | None],
    usual: str,
    notes: list[str],
    points: bool = False,
) -> list[Read]:
    """The cells, each with its place, under one decimal mark. Each must be readable under one mark or the other.

    Where both marks fit and give other numbers, the file's ``usual`` mark decides, unless the digits speak against it.
    """
    readings = {mark: [read(text, mark) for _, text in cells] for mark in ".,"}
    fitting = {mark: [e for e in found if e is not None] for mark, found in readings.items() if None not in found}
    if not fitting:
        (where, text), (other, _) = (cells[readings[mark].index(None)] for mark in ".,")
        raise refusal(where, f"{quoted(text)} has a decimal comma, and {other} a decimal point. Use one of them.")
    if len(fitting) == 1 or fitting["."] == fitting[","]:
        return next(iter(fitting.values()))
    differing = [cell for cell, a, b in zip(cells, *fitting.values(), strict=True) if a != b]
    where, text = differing[0]
    doubtful = [found for _, each in differing for found in _IN_DOUBT.findall(each)]
    signs, all_round = {sign for sign, _ in doubtful}, all(digits.endswith(_ROUND) for _, digits in doubtful)
    has_idle_zeros = all_round and any(digits.endswith("0") for _, digits in doubtful)
    if signs == {usual} and (points or not has_idle_zeros):
        meaning = "a decimal mark"
    elif len(signs) == 1 and usual not in signs and (all_round or (usual == "." and not points)):
        meaning = "a separator of thousands"
    elif not signs and usual == ".":
        signs, meaning = {","}, "a separator of two values"
    else:
        raise refusal(
            where, f"{quoted(text)} can be read in two ways. Write thousands as 30000, and a fraction as 1.5 or 1.2340."
        )
    if not (points and meaning == "a decimal mark"):
        notes.append(f"In {quoted(text)} ({where}) and its like, '{signs.pop()}' was read as {meaning}.")
    return fitting[usual]
