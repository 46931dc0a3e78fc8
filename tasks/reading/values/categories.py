"""Text columns: one spelling for each category, and identifiers kept as they are."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scorecard_core.card.schema import Column
from tasks.reading.cells import TEXT, as_mask, holds, matches
from tasks.reading.results import Notes
from tasks.reading.values.spellings import Gaps, Spellings

MAX_CATEGORIES = 20_000
GAP_NOTE = "Took markers such as n/a for gaps"
_TRUTHS = {"true": "True", "false": "False"}


def read_text(spellings: Spellings, column: Column, gaps: Gaps, notes: Notes, learn: bool) -> tuple[pa.Array, Column]:
    """What each spelling stands for. Only with ``learn`` may that depend on other rows, and the column change."""
    known = as_mask(pc.is_in(spellings.values, pa.array(column.categories, TEXT)))
    marked = spellings.among(gaps.in_text) & ~known
    if marked.any():
        notes.add(GAP_NOTE, column.name, spellings.rows(marked))
    values = pc.if_else(marked, pa.scalar(None, TEXT), spellings.values)
    if column.identifier and learn:
        values, column = _identifiers(values, column, notes)
    elif not column.identifier:
        filled = as_mask(values.is_valid())
        # Names and free text are no categories, and must not be stored.
        learn = learn and filled.sum() <= min(MAX_CATEGORIES, max(30, spellings.rows(filled) // 2))
        if learn or (column.categories and (filled & ~known).any()):
            values, column = _respell(values, spellings, column, notes, learn)
    return values, column


def _respell(
    values: pa.Array, spellings: Spellings, column: Column, notes: Notes, learn: bool
) -> tuple[pa.Array, Column]:
    def key(value: str) -> str:
        spaced = " ".join(unicodedata.normalize("NFKC", value).split())
        spaced = spaced[:-1] if spaced.endswith(".") and spaced[-2:-1].isalpha() else spaced
        return spaced if column.keep_case else spaced.casefold()

    found = values.to_pylist()
    stored = set(column.categories)
    usual = {key(category): category for category in sorted(stored, reverse=True)}
    # A spreadsheet drops the zeros of code 007, or writes code 7 as 7.0.
    codes = defaultdict(list)
    for category in filter(str.isdecimal, stored):
        codes[category.lstrip("0")].append(category)
    for value in set(found) - stored - {None}:
        digits = re.fullmatch(r"0*([0-9]*)(?:\.0+)?", value)
        if digits and len(codes.get(digits[1], ())) == 1:
            usual[key(value)] = codes[digits[1]][0]
    if learn:
        rows: dict[str, int] = defaultdict(int)
        for value, count in zip(found, spellings.counts.tolist(), strict=True):
            if value is not None:
                rows[value] += count
        for value in sorted(rows, key=lambda value: (-rows[value], value)):
            usual.setdefault(key(value), _TRUTHS.get(value.lower(), value))
    respelt = [value if value is None or value in stored else usual.get(key(value), value) for value in found]
    changed = np.array(
        [old != new and new not in _TRUTHS.values() for old, new in zip(found, respelt, strict=True)], bool
    )
    if changed.any():
        notes.add("Gave categories their usual spelling", column.name, spellings.rows(changed))
    if learn:
        column = replace(column, categories=tuple(sorted((stored | set(respelt)) - {None})))
    return pa.array(respelt, TEXT), column


def _identifiers(values: pa.Array, column: Column, notes: Notes) -> tuple[pa.Array, Column]:
    """Keys must match from month to month, also after a spreadsheet has made numbers of them."""
    filled = len(values) - values.null_count
    if holds(values, ".") and matches(values, r"[0-9]+(?:\.0+)?").sum() == filled:
        values = pc.replace_substring_regex(values, r"\.0+$", "")
        notes.add("Dropped the .0 from identifiers", column.name)
    digits = as_mask(pc.ascii_is_decimal(values))
    if not filled or digits.sum() < filled:
        return values, column
    lengths = pc.min_max(pc.binary_length(values)).as_py()
    if pc.any(pc.and_(pc.starts_with(values, "0"), pc.greater(pc.binary_length(values), 1))).as_py():
        return values, replace(column, width=lengths["min"] if lengths["min"] == lengths["max"] else None)
    if column.width and lengths["min"] < column.width:
        notes.add("Put back the leading zeros that earlier files had", column.name)
        values = pc.ascii_lpad(values, column.width, "0")
    return values, column
