"""A column as it was and as it is, for the gate's page. No figure or code there can stand for a single borrower."""

from collections.abc import Iterator, Sequence

from scorecard_core.card.rarity import FEWEST_LOANS
from tasks.quality.profiles import ColumnProfile

_ENOUGH_FOR_QUARTILES, _MOST_CODES = 40, 8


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
