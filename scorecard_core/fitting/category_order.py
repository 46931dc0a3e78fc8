"""The order that some categories have by their names: grades A1 to G5, or "< 1 year" to "10+ years"."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from scipy.optimize import isotonic_regression
from scipy.special import chdtrc

from scorecard_core.binning.woe import Floats
from scorecard_core.fitting.bands import Band, bands_among, lacking_bands

_RATINGS = [f"{letter * times}{sign}" for letter in "ABC" for times in (3, 2, 1) for sign in ("+", "", "-")] + ["D"]
_GRADE = re.compile(r"([A-Z])([1-9]?)([+-]?)")
_NAMED_AS_GRADE = re.compile(r"grade|rating|tier", re.IGNORECASE)
_NAMED_AS_SCALE = re.compile(r"grade|rating|tier|class|band|level|bucket|stage|risk|score", re.IGNORECASE)
_LADDERS = (
    *(("very low", "low", middle, "high", "very high") for middle in ("medium", "moderate", "average", "mid")),
    *(("very poor", "poor", middle, "good", "very good", "excellent") for middle in ("fair", "average")),
    ("deep subprime", "subprime", "near prime", "prime", "prime plus", "super prime"),
)
_FURTHER_LETTERS = 2
_NUMBER = r"\d+(?:\.\d+)?"
_AMOUNT = re.compile(
    rf"(?P<sign><=?|>=?|≤|≥|under|below|less than|up to|over|above|more than)? ?(?P<low>{_NUMBER})"
    rf"(?P<range> ?(?:-|–|to) ?{_NUMBER}| ?\+)? ?(?P<unit>[^\W\d]+|%)?(?P<more> (?:or|and) (?:more|over|less))?"
)
_BELOW, _MOST_OUTSIDE = ("<", "≤", "under", "below", "less", "up"), 2


def recognised_order(name: str, categories: Sequence[str], edition: int = 2) -> list[str]:
    """The categories that are in some order, in that order; none unless nearly all are."""
    readings = [_grades(name, categories), _ratings(categories), _amounts(categories)]
    if edition > 1:
        as_grade = "grade" if _NAMED_AS_SCALE.search(name) else name
        readings += [_grades(as_grade, categories), _bands(name, categories), _rungs(categories)]
        readings.sort(key=len, reverse=True)
    for places in readings:
        if len(places) >= max(3, len(categories) - _MOST_OUTSIDE):
            return sorted(places, key=places.__getitem__)
    return []


def whole_scale(name: str, order: list[str], rising: bool, taken: Collection[str | None]) -> list[str]:
    """The order with the steps that it must have: those in its holes, and the next ones at its safe end.

    Any other value is unseen, and gets the lowest points. A step that is ``taken`` has a place elsewhere.
    """
    lacking = [each for each in dict.fromkeys(_lacking_steps(order, rising)) if each not in taken]
    whole = recognised_order(name, [*order, *lacking])
    return whole if [each for each in whole if each in order] == order else order


def steps_around(order: Sequence[str], seen: Collection[str], rising: bool) -> tuple[tuple[str, ...], ...]:
    """A group for each step that is ``seen``. Any other step goes with its riskier neighbour."""
    places = [place for place, each in enumerate(order) if each in seen]
    starts = [place + 1 for place in places[:-1]] if rising else places[1:]
    return tuple(tuple(order[low:high]) for low, high in pairwise([0, *starts, len(order)]))


def _lacking_steps(order: list[str], rising: bool) -> Iterator[str]:
    first, last = order[0], order[-1]
    if len(_ratings(order)) == len(order):
        signed = any(each[-1] in "+-" for each in order)
        ratings = _RATINGS[: _RATINGS.index(last)]
        yield from (
            each for each in ratings if each[-1] not in "+-" or (signed and each[:3] not in ("AAA", "CC+", "CC-"))
        )
    elif len(_grades("grade", order)) == len(order) and first[0] != last[0]:
        letters, start = {ord(each[0].upper()) for each in order}, ord(first[0].upper())
        endings = sorted({each[1:] for each in order})
        for code in range(ord("A"), ord("Z") + 1):
            below, above = (any(code + way * n in letters for n in range(1, _FURTHER_LETTERS + 1)) for way in (-1, 1))
            at_safe_end = (above and code < start) if rising else (below and code > max(letters))
            if code in letters or (below and above) or at_safe_end:
                yield from (chr(code + ord(first[0]) - start) + ending for ending in endings)
    elif len(_rungs(order)) == len(order):
        spelt = str.upper if first.isupper() else str.lower if first.islower() else str.capitalize
        yield from (spelt(rung) for rung in _ladder_of(order) if rung not in map(_as_words, order))
    else:
        yield from lacking_bands(bands_among(order), below=rising)


def is_step(category: str, edition: int = 2) -> bool:
    """Whether it reads as a step of a scale, such as G5 or "10+ years", and not as one borrower's own amount."""
    if edition > 1 and (_rungs([category]) or ((band := Band.of(category)) and band.is_step)):
        return True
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


def _as_words(category: str) -> str:
    return re.sub(r"[_-]", " ", category.lower()).removesuffix(" risk")


def _ladder_of(categories: Sequence[str]) -> tuple[str, ...]:
    words = set(map(_as_words, categories))
    return max(_LADDERS, key=lambda ladder: len(words.intersection(ladder)))


def _rungs(categories: Sequence[str]) -> dict[str, tuple[float, ...]]:
    ladder = _ladder_of(categories)
    return {each: (ladder.index(_as_words(each)),) for each in categories if _as_words(each) in ladder}


def _bands(name: str, categories: Sequence[str]) -> dict[str, tuple[float, ...]]:
    """Numbered titles are codes, as those of branches are, unless they or their column are named as a scale."""
    bands = bands_among(categories)
    titles = " ".join(word for band in bands[:1] for word in band.words)
    if all(band.is_code for band in bands) and not (titles and _NAMED_AS_SCALE.search(f"{name} {titles}")):
        return {}
    return {band.text: (band.low, band.side) for band in bands}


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
