"""What an analyst types for a cut or a special value: read as the page shows it, and held against the loans."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from scorecard_core.card import NumberAxis, TextAxis
from scorecard_core.card.axes import cut_after
from scorecard_core.card.rarity import FEWEST_LOANS, loans_by_category
from scorecard_core.card.terms import Term, edge_as_read
from scorecard_core.card.values import as_categories, as_numbers, category_of, number_of, number_text
from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.loans import Loans

_IN_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[, ][0-9]{3})+(?:\.[0-9]+)?")
MOST_BINS, _MOST_SPECIALS = 100, 50


def shown_cut(cut: float, term: Term) -> str:
    """As it stands in a bin's title, and can be typed: 0.155 of a fraction is ``15.5%``.

    One that keeps its edge in the lower bin is ``up to 15.5%``.
    """
    edge, is_closed = edge_as_read(cut, term.count)
    number = float(Decimal(repr(edge)) * 100) if term.unit == "fraction" else edge
    text = f"{number:,.0f}" if number % 1 == 0 and 10_000 <= abs(number) < 1e15 else number_text(number)
    return f"{'up to ' if is_closed else ''}{text}{'%' if term.unit in ('%', 'fraction') else ''}"


def read_cuts(given: Sequence[object], axis: NumberAxis, term: Term, train: Loans) -> list[float]:
    """Text is as typed, and a number is in the data's own unit. A new cut must have loans on both sides."""
    cuts = sorted(_cut(each, axis, term) for each in given)
    if len(cuts) > MOST_BINS:
        raise SettingsError(f"{term.title} can have {MOST_BINS} cuts at most.")
    loans = _loans_between(cuts, axis.column, axis.specials, train)
    for place, cut in enumerate(cuts):
        shown = shown_cut(cut, term)
        if cuts.count(cut) > 1:
            raise SettingsError(f"{term.title} has a cut at {shown} already.")
        if cut not in axis.cuts and not loans[place : place + 2].all():
            empty = term.ranges(tuple(cuts))[place + 1 if loans[place] else place]
            raise SettingsError(f"{term.title} is not cut at {shown}: no training loan would be in the bin '{empty}'.")
    return cuts


def read_special_numbers(given: Sequence[object], axis: NumberAxis, term: Term, train: Loans) -> list[float]:
    """A special value is a code, so it is typed as the data has it, whatever the unit."""
    values, specials = as_numbers(train.columns[axis.column]), []
    for each in _few(given, term):
        if (number := _number(each)) is None:
            raise SettingsError(f"A special value of {term.title} must be a number. Write several as: -9; 999")
        if number not in axis.specials and not (values == number).any():
            raise SettingsError(f"No training loan has {number_text(number)} for {term.title}.")
        specials.append(number)
    return list(dict.fromkeys(specials))


def read_special_categories(given: Sequence[object], axis: TextAxis, term: Term, train: Loans) -> list[str]:
    """A category goes by its code or its label. Only a common one is ever suggested."""
    loans, specials = categories_in(train, axis.column), []
    codes = dict(zip(term.meanings, term.codes, strict=True))
    for typed in filter(None, map(category_of, _few(given, term))):
        category = typed if typed in loans else codes.get(typed) or typed
        if category not in loans and category not in axis.specials:
            common = [each for each, count in loans.items() if count >= FEWEST_LOANS]
            raise SettingsError(f"No training loan has '{typed}' for {term.title}.{suggestion(typed, common)}")
        specials.append(category)
    return list(dict.fromkeys(specials))


def categories_in(train: Loans, column: str) -> dict[str, float]:
    loans = loans_by_category(*as_categories(train.columns[column]))
    return {category: count for category, count in loans.items() if category is not None}


def cuts_still_needed(axis: NumberAxis, specials: Sequence[float], train: Loans) -> list[float]:
    """A bin whose loans all become special is merged with a neighbour."""
    before, after = (_loans_between(axis.cuts, axis.column, each, train) for each in (axis.specials, specials))
    stays = np.flatnonzero((after > 0) | (before == 0))
    return [axis.cuts[place - 1] for place in stays[1:]]


def _loans_between(cuts: Sequence[float], column: str, specials: Sequence[float], train: Loans) -> NDArray[np.intp]:
    values = as_numbers(train.columns[column])
    ordinary = values[~np.isnan(values) & ~np.isin(values, specials)]
    return np.bincount(np.searchsorted(cuts, ordinary, side="right"), minlength=len(cuts) + 1)


def _cut(given: object, axis: NumberAxis, term: Term) -> float:
    if isinstance(given, str):
        unit = "%" if term.unit == "fraction" else term.unit or ""
        text, is_closed = re.subn(r"(?i)^\s*(up to|<=)", "", given)
        number = _number(re.sub(rf"(?i){re.escape(unit)}\s*$", "", text))
        if number is not None and term.unit == "fraction":
            number = float(Decimal(repr(number)) / 100)
        if number is not None and is_closed:
            number = cut_after(number)
    else:
        number = _number(given)
    if number is None:
        example = shown_cut(axis.cuts[0] if axis.cuts else 0.25, term)
        raise SettingsError(f"A cut of {term.title} must be a number, such as {example}.")
    return number


def _number(given: object) -> float | None:
    """Finite. A comma can only part thousands, so that 1,5 is refused and never read as 15."""
    if isinstance(given, str):
        given = given.strip().replace("\N{MINUS SIGN}", "-")
        if not re.search("[0-9]", given):
            return None
        if _IN_THOUSANDS.fullmatch(given):
            given = re.sub("[, ]", "", given)
    number = number_of(given)
    return number if number is not None and math.isfinite(number) else None


def _few(given: Sequence[object], term: Term) -> Sequence[object]:
    if len(given) > _MOST_SPECIALS:
        raise SettingsError(f"{term.title} can have {_MOST_SPECIALS} special values at most.")
    return given
