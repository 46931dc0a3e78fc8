"""From a table's entries to a card, which refers whoever the table does not cover."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from scorecard_core.card import Bin, Card, Characteristic, Points, Scaling, Strategy
from scorecard_core.card.characteristic import NOT_COVERED
from scorecard_core.card.imported import Imported
from scorecard_core.card.terms import Term
from scorecard_core.card.values import number_text
from scorecard_core.errors import SettingsError
from scorecard_core.importing.coverage import referral
from scorecard_core.importing.entries import Entry, ImportedTable, Listing, refusal
from scorecard_core.importing.placing import Placed, placed

METHOD = "imported"
MOST_BINS, MOST_POINTS = 10_000, 1e9
_LISTED = 4


def assembled(
    listings: Sequence[Listing], base: float, notes: Sequence[str], scaling: Scaling | None = None
) -> ImportedTable:
    """``scaling`` is given if the file states one."""
    if not listings:
        raise SettingsError("the table has no bins with points.")
    characteristics, rules, notes = [], [], list(notes)
    for listing in listings:
        characteristic, axes = _characteristic(listing)
        characteristics.append(characteristic)
        if rule := referral(characteristic, axes):
            rules.append(rule)
            notes += _not_covered(characteristic, axes)
    whole = not base % 1 and not any((each.points % 1).any() for each in characteristics)
    points = Points(
        tuple(characteristics),
        replace(scaling or Scaling(), whole_points=whole),
        method=METHOD,
        imported=Imported(has_pd=scaling is not None),
        base=base,
    )
    card = Card(points=points, strategy=Strategy(scope=tuple(rules)))
    return ImportedTable(card, tuple(dict.fromkeys(notes)), scaling is not None)


def checked_points(points: float, where: str) -> float:
    if not abs(points) <= MOST_POINTS:
        raise refusal(where, f"{points:g} is no number of points.")
    return points


def _characteristic(listing: Listing) -> tuple[Characteristic, list[Placed]]:
    entries, is_grid = listing.entries, len(listing.columns) > 1
    axes, owners = [], []
    for at, column in enumerate(listing.columns):
        # In a grid, the same side stands in many entries.
        keys = [entry.sides[at] if is_grid else place for place, entry in enumerate(entries)]
        firsts: dict[object, Entry] = {}
        for key, entry in zip(keys, entries, strict=True):
            firsts.setdefault(key, entry)
        axes.append(placed(column, [e.sides[at] for e in firsts.values()], [e.where for e in firsts.values()]))
        numbers = {key: number for number, key in enumerate(firsts)}
        owners.append([numbers[key] for key in keys])
    if math.prod(len(each.owners) for each in axes) > MOST_BINS:
        raise refusal(entries[0].where, f"{listing.name} would have more than {MOST_BINS:,} bins.")
    cells: dict[tuple[int | None, ...], Entry] = {}
    for entry, cell in zip(entries, zip(*owners, strict=True), strict=True):
        if (first := cells.setdefault(cell, entry)) is not entry:
            raise refusal(entry.where, f"this bin of {listing.name} has points already, in {first.where}.")
    unnamed = Bin(min(entry.points for entry in entries), uncovered=True)
    bins = tuple(
        Bin(cells[cell].points, uncovered=cells[cell].uncovered) if cell in cells else unnamed
        for cell in product(*(each.owners for each in axes))
    )
    units = dict(listing.units)
    terms = (Term(each.axis.column, unit=units.get(each.axis.column), count=_counts(each)) for each in axes)
    worded = tuple(term for term in terms if term != Term(term.column))
    return Characteristic(listing.name, tuple(e.axis for e in axes), bins, reason=listing.reason, terms=worded), axes


def _counts(each: Placed) -> bool:
    """Whether its bins were written in whole numbers, as 25-34 and 35-44 are."""
    return bool(each.between) and all(high - low == 1 for low, high in each.between)


def _not_covered(characteristic: Characteristic, axes: Sequence[Placed]) -> list[str]:
    notes = []
    pairs = zip(characteristic.bin_titles, characteristic.bins, strict=True)
    if uncovered := [(title.removesuffix(NOT_COVERED), own.points) for title, own in pairs if own.uncovered]:
        words = {"Missing": "a missing value", "Unseen": "any other category"}
        listed = "; ".join(words.get(title, title) for title, _ in uncovered[:_LISTED])
        more = f"; and {len(uncovered) - _LISTED} more" if len(uncovered) > _LISTED else ""
        notes.append(
            f"Not covered in {characteristic.name}: {listed}{more}. Such an applicant gets "
            f"{number_text(uncovered[0][1])} points there, and is referred."
        )
    for each in (each for each in axes if each.between):
        low, high = map(number_text, each.between[0])
        notes.append(
            f"Not covered in {each.axis.column}: a value between two bins, as between {low} and {high}. Such an "
            "applicant gets the points of the bin below, and is referred."
        )
    return notes
