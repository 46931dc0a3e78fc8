"""Amounts and numbered steps as people write them: "$25,000-49,999", "50k+", "6 months", "(10, 20]", "Tier 2"."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

_NUMBER = re.compile(r"\d{1,3}(?:,\d{3})+(?!\d)|\d+(?:\.\d+)?")
_INTERVAL = re.compile(r"[\[(](-?inf|-?[\d.]+), ?(?:inf|-?[\d.]+)[\])]")
_BELOW = re.compile(r"<|≤|\b(?:under|below|less|fewer|up to)\b")
_ABOVE = re.compile(r">|≥|\+|\b(?:over|above|more|greater|plus)\b")
_GLUE = {"to", "than", "or", "and", "from", "k", "m"}
_DAYS = {"day": 1, "week": 7, "month": 30, "mth": 30, "year": 360, "yr": 360}
_LARGEST_STEP = 120  # A plain amount above it may be one borrower's own.
_MOST_FILLED, _FURTHER_STEPS = 12, 2


@dataclass(frozen=True)
class Band:
    """``side`` is -1 for "under 5", 0 for "5", and 1 for "5+" or "5-9". ``words`` are its units and titles."""

    text: str
    low: float
    side: int
    words: frozenset[str]
    numbers: tuple[float, ...] = ()

    @classmethod
    def of(cls, text: str) -> "Band | None":
        lower = text.lower()
        if interval := _INTERVAL.fullmatch(lower):
            return cls(text, float(interval[1]), 1, frozenset()) if interval[1].count(".") < 2 else None
        found = list(_NUMBER.finditer(lower))
        if not 0 < len(found) <= 2:
            return None
        numbers = tuple(float(each[0].replace(",", "")) for each in found)
        after = [word.rstrip("s") for word in re.findall(r"[^\W\d_]+", lower[found[0].end() :])]
        size = next((size for word, size in (("k", 1e3), ("m", 1e6)) if word in after and numbers[0] < 1000), 1)
        days = next((_DAYS[word] for word in after if word in _DAYS), 1)
        side = int(len(found) == 2 or bool(_ABOVE.search(lower)))
        if len(found) == 1 and _BELOW.search(lower):
            side = -1
        words = {word.rstrip("s") for word in re.findall(r"[^\W\d_]+", _ABOVE.sub("", _BELOW.sub("", lower)))}
        return cls(text, numbers[0] * size * days, side, frozenset(words - _GLUE - _DAYS.keys()), numbers)

    @property
    def is_step(self) -> bool:
        """Whether it reads as a step of a scale, and not as one borrower's own amount."""
        return bool(self.side) or (self.numbers[0] <= _LARGEST_STEP and self.numbers[0].is_integer())

    @property
    def is_code(self) -> bool:
        """A number with nothing after it, such as "Branch 12", need be no amount."""
        return not self.side and self.text[-1].isdigit()

    @property
    def is_closed(self) -> bool:
        """Whether it is one whole amount, or a range between two."""
        whole = all(number.is_integer() for number in self.numbers)
        return whole and len(self.numbers) == (2 if self.side else 1)

    def spelling(self, *numbers: float) -> str:
        """The same words around other numbers."""
        form, given = "{:,.0f}" if "," in self.text else "{:.0f}", iter(numbers)
        return _NUMBER.sub(lambda _: form.format(next(given)), self.text)

    def open_ended(self, form: str, number: float) -> str:
        """The same words around one number, in a ``form`` such as ``{}+``."""
        found = list(_NUMBER.finditer(self.text))
        before, after = self.text[: found[0].start()], self.text[found[-1].end() :]
        amount = f"{number:,.0f}" if "," in self.text else f"{number:.0f}"
        suffix = after[:1] if after[:1] in ("k", "K", "%") else ""
        return form.format(before + amount + suffix) + after[len(suffix) :]


def bands_among(categories: Sequence[str]) -> list[Band]:
    """Those that are bands in the commonest unit, or in none, from the lowest up."""
    bands = [band for band in map(Band.of, categories) if band]
    usual = Counter(band.words for band in bands if band.words).most_common(1)
    alike = [band for band in bands if not band.words or band.words == usual[0][0]]
    return sorted(alike, key=lambda band: (band.low, band.side))


def lacking_bands(bands: Sequence[Band], below: bool) -> Iterator[str]:
    """How the holes would be spelt, and the next bands ``below`` the lowest, or else above the highest."""
    pairs = [(a, b) for a, b in pairwise(bands) if a.is_closed and b.is_closed and a.side == b.side]
    gaps = [b.numbers[0] - a.numbers[-1] for a, b in pairs]
    if not gaps or (gap := min(gaps)) < 0:
        return
    for band, following in pairs:
        first, last = band.numbers[-1] + gap, following.numbers[0] - gap
        if band.side and first < last:
            yield band.spelling(first, last)
        elif not band.side and 0 <= last - first < _MOST_FILLED * gap:
            yield from (following.spelling(each) for each in range(int(first), int(last) + 1, int(gap)))
    end = bands[0 if below else -1]
    if not end.is_closed or (below and not end.numbers[0]):
        return
    stride = (end.numbers[-1] - end.numbers[0] + gap) * (-1 if below else 1)
    for steps in range(1, 2 if end.side else 1 + _FURTHER_STEPS):
        if min(further := [number + steps * stride for number in end.numbers]) >= 0:
            yield end.spelling(*further)
    if not end.is_code:
        yield end.open_ended("<{}", end.numbers[0]) if below else end.open_ended("{}+", end.numbers[-1] + gap)
