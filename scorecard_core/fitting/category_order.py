"""The order that some categories have by their names: grades A1 to G5, or "< 1 year" to "10+ years"."""

import re
from collections.abc import Sequence

from scipy.optimize import isotonic_regression
from scipy.special import chdtrc

from scorecard_core.binning.woe import Floats

_RATINGS = [f"{letter * times}{sign}" for letter in "ABC" for times in (3, 2, 1) for sign in ("+", "", "-")] + ["D"]
_GRADE = re.compile(r"([A-Z])([1-9]?)([+-]?)")
_NAMED_AS_GRADE = re.compile(r"grade|rating|tier", re.IGNORECASE)
_NUMBER = r"\d+(?:\.\d+)?"
_AMOUNT = re.compile(
    rf"(?P<sign><=?|>=?|≤|≥|under|below|less than|up to|over|above|more than)? ?(?P<low>{_NUMBER})"
    rf"(?P<range> ?(?:-|–|to) ?{_NUMBER}| ?\+)? ?(?P<unit>[^\W\d]+|%)?(?P<more> (?:or|and) (?:more|over|less))?"
)
_BELOW, _MOST_OUTSIDE = ("<", "≤", "under", "below", "less", "up"), 2


def recognised_order(name: str, categories: Sequence[str]) -> list[str]:
    """The categories that are in some order, in that order; none unless nearly all are."""
    for places in (_grades(name, categories), _ratings(categories), _amounts(categories)):
        if len(places) >= max(3, len(categories) - _MOST_OUTSIDE):
            return sorted(places, key=places.__getitem__)
    return []


def is_step(category: str) -> bool:
    """Whether it reads as a step of a scale, such as G5 or "10+ years", and not as one borrower's own amount."""
    if amount := _AMOUNT.fullmatch(category.lower()):
        return bool(amount["sign"] or amount["range"] or amount["more"])
    return category in _RATINGS or bool(_GRADE.fullmatch(category.upper()))


def is_borne_out(goods: Floats, bads: Floats) -> bool:
    """Names can mislead: zones A1 to C4 are in no order. Most of the risk must follow a trend with one turn at most."""
    loans, rate = goods + bads, bads.sum() / (goods + bads).sum()
    rates, scale = bads / loans, loans / max(rate * (1 - rate), 1e-12)

    def misfit(part: slice, rising: bool) -> float:
        if not len(rates[part]):
            return 0.0
        return float(
            scale[part]
            @ (rates[part] - isotonic_regression(rates[part], weights=loans[part], increasing=rising).x) ** 2
        )

    splits = ((turn, rising) for turn in range(len(loans)) for rising in (True, False))
    left = min(misfit(slice(turn), rising) + misfit(slice(turn, None), not rising) for turn, rising in splits)
    return bool(chdtrc(len(loans) - 1, left) > 0.001 or left < 0.2 * (scale @ (rates - rate) ** 2))


def _grades(name: str, categories: Sequence[str]) -> dict[str, tuple[float, ...]]:
    found = {each: match for each in categories if (match := _GRADE.fullmatch(each.upper()))}
    letters, digits = ({match[part] for match in found.values()} for part in (1, 2))
    if not (_NAMED_AS_GRADE.search(name) or (len(letters) > 1 and len(digits) > 1)):
        return {}
    return {each: (ord(m[1]), int(m[2] or 0), {"+": -1, "-": 1}.get(m[3], 0)) for each, m in found.items()}


def _ratings(categories: Sequence[str]) -> dict[str, tuple[float, ...]]:
    found = {each: (float(_RATINGS.index(each)),) for each in categories if each in _RATINGS}
    return dict(found) if {"AA", "BB", "BBB"} & set(found) else {}


def _amounts(categories: Sequence[str]) -> dict[str, tuple[float, ...]]:
    """Bare numbers that were typed as text are codes. Amounts show a sign, a range or one unit."""
    found = {each: match for each in categories if (match := _AMOUNT.fullmatch(each.lower()))}
    units = {match["unit"].rstrip("s") for match in found.values() if match["unit"]}
    worded = sum(bool(match["sign"] or match["range"] or match["unit"]) for match in found.values())
    if len(units) > 1 or not worded:
        return {}

    def side(match: re.Match[str]) -> int:
        below = (match["sign"] or "").startswith(_BELOW) or (match["more"] or "").endswith("less")
        return -1 if below else int(bool(match["sign"] or match["range"] or match["more"]))

    return {each: (float(match["low"]), side(match)) for each, match in found.items()}
