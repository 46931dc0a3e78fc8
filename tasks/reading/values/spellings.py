"""A text column as its distinct spellings, so that each is tidied and parsed once; and the markers of a gap."""

import contextlib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tasks.reading.cells import TEXT, as_mask, holds

# "None" and "-" can be real categories, so they mark a gap only among numbers and dates.
_GAPS_ANYWHERE = ("n/a", "na", "#n/a", "#n/a n/a", "#na", "n.a.", "null", "(null)", "nan", "<na>", "\\n", "#nv")
_GAPS_AMONG_VALUES = ("none", "nat", "nil", "-", "--", "\u2013", "\u2014", ".", "?", "0000-00-00", "00/00/0000")


@dataclass(frozen=True)
class Gaps:
    """The markers of a missing value. They match in any letter case."""

    added: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()

    @cached_property
    def in_text(self) -> pa.Array:
        return self._markers(_GAPS_ANYWHERE)

    @cached_property
    def in_values(self) -> pa.Array:
        return self._markers(_GAPS_ANYWHERE + _GAPS_AMONG_VALUES)

    @cached_property
    def numbers(self) -> list[float]:
        """The added markers that are numbers, which also match by value."""
        numbers = []
        for marker in self.added:
            with contextlib.suppress(ValueError):
                numbers.append(float(marker))
        return numbers

    def _markers(self, usual: Iterable[str]) -> pa.Array:
        markers = {*usual, *(each.strip().lower() for each in self.added)} - {each.lower() for each in self.removed}
        return pa.array(sorted(markers), TEXT)


@dataclass(frozen=True, eq=False)
class Spellings:
    """``values[codes]`` is the column. Blank cells are null in ``values``; ``counts`` are rows per spelling."""

    values: pa.Array
    codes: NDArray[np.int32]
    counts: NDArray[np.int64]

    @classmethod
    def of(cls, text: pa.Array) -> "Spellings":
        encoded = text.dictionary_encode(null_encoding="encode")
        codes = encoded.indices.to_numpy()
        return cls(_tidy(encoded.dictionary), codes, np.bincount(codes, minlength=len(encoded.dictionary)))

    @cached_property
    def blank(self) -> NDArray[np.bool_]:
        return as_mask(self.values.is_null())

    def among(self, markers: pa.Array) -> NDArray[np.bool_]:
        return as_mask(pc.is_in(pc.utf8_lower(self.values), markers))

    def rows(self, which: NDArray[np.bool_]) -> int:
        """How many rows have one of these spellings."""
        return int(self.counts[which].sum())


def _tidy(values: pa.Array) -> pa.Array:
    foreign = as_mask(pc.invert(pc.string_is_ascii(values)))
    if foreign.any():
        visible = pc.replace_substring_regex(values.filter(foreign), "[\u200b\u200e\u200f\u2060\ufeff]", "")
        composed = [unicodedata.normalize("NFC", each) for each in visible.to_pylist()]
        values = pc.replace_with_mask(values, foreign, pa.array(composed, TEXT))
    if holds(values, "\x00"):
        values = pc.replace_substring(values, "\x00", "")
    if holds(values, "="):
        # ="00123" is how exports make Excel keep leading zeros.
        values = pc.replace_substring_regex(values, r'^="([^"]*)"$', r"\1")
    values = pc.utf8_trim_whitespace(values)
    return pc.if_else(pc.equal(pc.binary_length(values), 0), pa.scalar(None, TEXT), values)
