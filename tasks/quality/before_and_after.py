"""A column as it was and as it is, for the gate's page. No figure or code there can stand for a single borrower."""

from collections.abc import Iterable, Iterator, Sequence

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.months import month_label
from tasks.quality.gate import Breach
from tasks.quality.month_rules import AMONG_NEW_LOANS
from tasks.quality.profiles import ColumnProfile, MonthProfile

_ENOUGH_FOR_QUARTILES, _MOST_CODES = 40, 8
_OF_A_COLUMN = {"gone_empty", "gone_constant", "unit_change", "impossible_values", "extreme_values", "drift"}
_OF_A_COLUMN |= {"new_codes", "replaced_codes"}
"""The rules that hold a column against earlier months. The others judge loans one by one, which a profile hides."""


def changes_behind(
    breaches: Iterable[Breach], months: Iterable[Sequence[MonthProfile]]
) -> dict[str, list[tuple[str, str, str]]]:
    """By title, each column at fault, in the rows that its rule judged: all, or a snapshot's new loans.

    Each of the ``months`` is a profile of this delivery, after those that it was compared with.
    """
    by_label = {month_label(each[-1].month) if each[-1].month else "": each for each in months}
    changes = {}
    for each in breaches:
        if each.severity == "info" or each.rule not in _OF_A_COLUMN or each.month not in by_label:
            continue
        new = each.detail.startswith(AMONG_NEW_LOANS)
        *before, now = ((month.entrants if new else month.columns).get(each.column) for month in by_label[each.month])
        if now and (known := list(filter(None, before))):
            title = ", ".join(filter(None, [each.column, each.month, "the new loans" if new else "all rows"]))
            changes[title] = list(before_and_after(now, known))
    return changes


def before_and_after(now: ColumnProfile, before: Sequence[ColumnProfile]) -> Iterator[tuple[str, str, str]]:
    """Rows of measure, before and now. ``before`` is oldest first."""
    pair = before[-1], now
    yield "Rows", f"{pair[0].rows:,}", f"{now.rows:,}"
    yield "Filled", f"{pair[0].filled / max(pair[0].rows, 1):.1%}", f"{now.filled / max(now.rows, 1):.1%}"
    if all(each.kind == "number" and each.filled >= _ENOUGH_FOR_QUARTILES for each in pair) and not now.codes:
        for name, place in (("Lower quartile", 25), ("Median", 50), ("Upper quartile", 75)):
            was, has = (f"{float(f'{each.percentiles[place]:.2g}'):,.15g}" for each in pair)
            yield f"{name}, about", was, has
        return
    known = {code for each in before for code in each.codes}
    shares = [{code: count / each.filled for code, count in each.codes.items()} for each in pair]
    common = {code for each in pair for code, count in each.codes.items() if count >= FEWEST_LOANS}
    moves = {code: abs(shares[1].get(code, 0) - shares[0].get(code, 0)) for code in common}
    for code in sorted(common, key=lambda code: (code in known, -moves[code], code))[:_MOST_CODES]:
        label = code if code in known else f"{code} (new)"
        yield label, f"{shares[0].get(code, 0):.1%}", f"{shares[1].get(code, 0):.1%}"
    if rare := now.codes.keys() - known - common:
        yield "New codes too rare to name", "", f"{len(rare):,}"
