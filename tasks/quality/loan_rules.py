"""A delivery against what was known of the same loans. A lender's ordinary corrections pass, and are counted."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from tasks.quality.column_rules import Measure
from tasks.quality.movements import UNDATED, WHOLE, Movements

_MONTHS_TO_REPORT = 3
"""A default that is dated further back than this when it first appears rewrites history."""
_CORRECTED_LOANS = 0.015
_SPARE = 3


def measure_outcomes(moved: Movements, surplus: bool) -> Iterator[Measure]:
    """Bads that were withdrawn, dated anew or added long after, where a bad should stay as it was."""
    rows, since = moved.table, moved.since or 0
    both = rows["before"] & rows["after"]
    bad, added = both & (rows["was"] <= moved.known_by), both & rows["was"].isna() & (rows["now"] > UNDATED)
    sums = moved.sums(
        vintages=True,
        loans=both,
        bads=bad,
        withdrawn=bad & rows["now"].isna(),
        redated=bad & rows["now"].notna() & (rows["now"] != rows["was"]),
        late=added & (rows["now"] <= since),
        backdated=added & (rows["now"] <= since - _MONTHS_TO_REPORT),
        refunded=both & rows["refunded"],
    )
    for row in sums.itertuples():
        changed, ordinary = row.withdrawn + row.redated, _CORRECTED_LOANS * row.loans
        detail = f"of {row.bads:,} known bads{row.Index}, {row.withdrawn:,} are no longer bad"
        if row.redated:
            detail += f" and {row.redated:,} have another month"
        if row.Index != WHOLE:
            yield Measure("changed_outcomes", changed, _with_spare(max(row.bads / 2, ordinary)), detail)
            continue
        if row.late:
            detail += f"; {row.late:,} more are reported late"
        most = min(max(row.bads / 4, ordinary), max(row.bads / 2, 10))
        yield Measure("changed_outcomes", changed + row.backdated, _with_spare(most), detail)
        lost, noise = row.withdrawn - row.late, math.sqrt(row.withdrawn + row.late)
        yield Measure("changed_outcomes", lost - noise, _with_spare(0.15 * row.bads), detail)
        yield Measure("changed_outcomes", lost - noise, _with_spare(0.05 * row.bads), detail, soft=True)
        yield Measure("corrections", changed + row.late, 0, detail)
        detail = f"the total collected has fallen for {row.refunded:,} of {row.loans:,} loans"
        yield Measure("changed_outcomes", row.refunded, _with_spare(0.25 * row.loans), detail, soft=not surplus)


def measure_losses(moved: Movements, usual: Sequence[Movements] | None, leeway: float = 0.05) -> Iterator[Measure]:
    """Bads that vanish faster than goods, by more than a share ``leeway`` of them.

    ``usual`` are the steps between earlier snapshots, which may shed bads. It is None where the delivery replaces the
    one before, so that what vanishes is lost to the sample.
    """
    sums = _gone(moved, long_bad_only=usual == [])
    habit = max((_share(_gone(each).loc[WHOLE], "bads") for each in usual or ()), default=0)
    for where, row in sums.iterrows() if usual is None else [(WHOLE, sums.loc[WHOLE])]:
        detail = (
            f"{row['gone_bads']:,} of {row['bads']:,} known bads{where} have vanished, against "
            f"{_share(row, 'goods'):.1%} of the other loans"
        )
        for more, soft in ((leeway, False), (0.05, True)) if where == WHOLE else ((0.5, False),):
            most = _with_spare((_share(row, "goods") + 2 * habit + more) * row["bads"])
            yield Measure("lost_bads", row["gone_bads"], most, detail, soft=soft)


def measure_keys(moved: Movements, replaces: bool) -> Iterator[Measure]:
    """Loans that vanish from a dated book, come back under another id, or have another start."""
    rows = moved.whole
    gone, known = _vanished(moved)[rows.index], moved.count(rows["before"])
    # The newest month's loans may be split between two files of new loans.
    old = rows["start"] < (moved.since or 0)
    swapped = pd.DataFrame({"gone": gone, "new": ~rows["before"]}).mul(rows["loans"] * old, axis=0)
    count, older = int(swapped.groupby(rows["start"]).sum().min(axis=1).sum()), moved.count(rows["before"] & old)
    detail = f"{count:,} of {known:,} known loans have vanished, and as many new ids began in the same months"
    most = 0.02 * known if replaces or moved.carried >= 0.2 else 0.8 * max(older, known / 2)
    yield Measure("changed_ids", count, _with_spare(most), detail)
    restarted = moved.count(rows["restarted"])
    detail = f"{restarted:,} of {known:,} known loans have another start month"
    yield Measure("changed_dates", restarted, _with_spare(0.05 * known), detail)
    if replaces:
        lost = moved.count(gone) - count
        detail = f"{lost:,} of {known:,} known loans have vanished"
        yield Measure("lost_loans", lost, _with_spare(0.1 * known), detail)
        yield Measure("lost_loans", lost, _with_spare(_CORRECTED_LOANS * known), detail, soft=True)


def measure_bookings(moved: Movements) -> Iterator[Measure]:
    """An application may be booked late, but few loans are ever unmade."""
    rows = moved.whole
    loans = rows["booked_before"] & rows["after"]
    known, unmade = moved.count(loans), moved.count(loans & ~rows["booked_after"])
    detail = f"{unmade:,} of {known:,} known loans no longer count as booked"
    yield Measure("changed_outcomes", unmade, _with_spare(0.1 * known), detail)
    yield Measure("changed_outcomes", unmade, _with_spare(_CORRECTED_LOANS * known), detail, soft=True)


def measure_values(column: str, bads: int, goods: int, changed_bads: int, changed_goods: int) -> Iterator[Measure]:
    """A feature should stay as it was when the loan was made. One that changes for the bads is a leak in the making."""
    detail = (
        f"its value has changed for {changed_bads:,} of {bads:,} bad loans and {changed_goods:,} of {goods:,} others"
    )
    yield Measure("overwritten_values", changed_bads, 20 + 8 * bads * changed_goods / max(goods, 1), detail, column)
    most = _with_spare(0.1 * (bads + goods))
    yield Measure("overwritten_values", changed_bads + changed_goods, most, detail, column, soft=True)


def _with_spare(count: float) -> float:
    return count + math.sqrt(count) + _SPARE


def _vanished(moved: Movements) -> pd.Series:
    """A rolling extract sheds its oldest vintages whole, which is no loss."""
    rows = moved.table
    return rows["before"] & ~rows["after"] & ~(rows["start"] < rows["start"][rows["after"]].min())


def _gone(moved: Movements, long_bad_only: bool = False) -> pd.DataFrame:
    rows, gone = moved.table, _vanished(moved)
    bad = rows["was"] <= moved.known_by
    good = rows["before"] & ~bad
    if long_bad_only:  # A feed may show each default once. One that has kept a bad for months does not.
        bad &= rows["was"] < moved.since
    return moved.sums(vintages=True, bads=bad, goods=good, gone_bads=bad & gone, gone_goods=good & gone)


def _share(row: pd.Series, kind: str) -> float:
    return float(row[f"gone_{kind}"] / max(row[kind], 1))
