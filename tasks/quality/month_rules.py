"""A month of a delivery against the accepted months: the figures and limits of the suite derived from history."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from scorecard_core.months import month_label
from tasks.quality.column_rules import Measure, measure_column, measure_dates
from tasks.quality.movements import Movements
from tasks.quality.profiles import MonthProfile
from tasks.quality.settings import QualitySettings

AMONG_NEW_LOANS = "among the new loans, "
"""How a finding begins that is about a snapshot's entrants alone. The ledger keeps it so."""
_LEAST_ROWS_IN_A_PANEL = 0.8
_LEAST_NEW_LOANS = 0.6
_PEAK, _LONGEST_PEAK = 1.25, 3
_ROWS_TO_TELL_A_REPEAT = 100


@dataclass(frozen=True)
class Roles:
    """``used`` columns can reach a model; ``later`` ones tell the outcome, and so are thin for young loans."""

    id: str
    used: Collection[str]
    later: Collection[str]
    arrears: str = ""


@dataclass(frozen=True)
class Setting:
    """Where a month stands: after the ``earlier`` ones, oldest first, and in place of a ``former`` version of itself.

    A ``snapshot`` is a month's own report, and not a vintage of a whole book. ``known_loans`` counts its ids that
    other months hold, where a loan should come only once. A ``first_load`` has only itself to go by. The ``newest``
    month is the last that has ended.
    """

    earlier: Sequence[MonthProfile]
    former: MonthProfile | None
    snapshot: bool
    today: int
    known_loans: int | None = None
    first_load: bool = False
    newest: bool = False


def measure_month(now: MonthProfile, setting: Setting, roles: Roles, settings: QualitySettings) -> list[Measure]:
    measures = [*_whole_month(now, setting, roles, settings), *_columns(now, setting, roles, settings)]
    # A book's own past is no break in a feed. Two units in one column, though, would spoil any card.
    lenient = setting.first_load and not setting.snapshot
    return [
        replace(each, month=now.month, soft=each.soft or (lenient and each.rule != "unit_change")) for each in measures
    ]


def measure_new_loans(moved: Movements, settings: QualitySettings) -> Iterator[Measure]:
    """The loans that a snapshot of the whole book adds, against those that each earlier month added."""
    rows = moved.whole
    made = rows["loans"][rows["before"]].groupby(rows["start"]).sum()
    if moved.months == 1 and moved.since in made.index:
        counts, new = made[made.index <= moved.since].tolist(), moved.count(~rows["before"])
        least = min(settings.least_rows or 1, _least_new_loans(counts))
        detail = f"{new:,} loans are new, against {counts[-1]:,} in {month_label(moved.since or 0)}"
        yield Measure(
            "truncated",
            1 - new / counts[-1],
            1 - least,
            detail,
            soft=counts[-1] < 20,
            by_selection=not settings.least_rows,
        )


def _least_new_loans(counts: Sequence[int]) -> float:
    """As a share of the last count. After a peak, such as December's, lending may fall back to where it was."""
    least = _least_share(counts, _LEAST_NEW_LOANS)
    for months in range(1, min(_LONGEST_PEAK + 1, len(counts))):
        # The median keeps a recovery from one thin month from passing for a peak.
        before = max(counts[-months - 1], median(counts[:-months][-6:]))
        if min(counts[-months:]) > _PEAK * before:
            return min(least, _LEAST_NEW_LOANS * before / counts[-1])
    return least


def _least_share(counts: Sequence[int], usual: float) -> float:
    """Of the last count. A feed that has fallen lately may fall further; growth says nothing of that."""
    worst_fall = max((math.log(sooner / later) for sooner, later in pairwise(counts[-7:])), default=0)
    return min(usual, max(math.exp(-2.5 * worst_fall), 0.25), math.exp(-3 * math.sqrt(2 / counts[-1])))


def _whole_month(now: MonthProfile, setting: Setting, roles: Roles, settings: QualitySettings) -> Iterator[Measure]:
    if setting.known_loans is not None:
        detail = f"{setting.known_loans:,} of {now.rows:,} rows repeat the id of a loan of another month"
        yield Measure("duplicate_keys", setting.known_loans, 0, detail, roles.id)
    if former := setting.former:
        detail = f"{now.rows:,} rows, in place of the {former.rows:,} delivered before"
        spare = 5 / former.rows  # a few loans may move to another month
        yield Measure("truncated", 1 - now.rows / former.rows, 1 - (settings.least_rows or 0.8) + spare, detail)
    elif setting.earlier and now.month is not None:
        for each in _after(now, now.month, setting.earlier, settings):
            # A whole book may have had thin months, but a file that is cut off loses its newest loans.
            yield replace(each, soft=not (setting.snapshot or (setting.newest and each.rule == "truncated")))
    if setting.earlier and now.carried is not None and (usual := setting.earlier[-1].carried or 0) >= 0.5:
        detail = f"only {now.carried:.0%} of the month before's loans are here again, against {usual:.0%} then"
        yield Measure("lost_loans", 1 - now.carried / usual, 0.5, detail, roles.id)
    if now.rows >= _ROWS_TO_TELL_A_REPEAT and setting.earlier:
        same = [month_label(each.month or 0) for each in setting.earlier if each.content == now.content]
        yield Measure("repeated_delivery", len(same), 0, f"its rows repeat those of {', '.join(same)}")


def _after(
    now: MonthProfile, month: int, earlier: Sequence[MonthProfile], settings: QualitySettings
) -> Iterator[Measure]:
    months, last = [each.month or 0 for each in earlier], earlier[-1]
    step = min((later - sooner for sooner, later in pairwise(months)), default=1)
    first, final = month_label(months[-1] + step), month_label(month - step)
    detail = f"there is no data for {first if first >= final else f'{first} to {final}'}"
    yield Measure("missing_month", month - months[-1], step, detail)

    chance = math.sqrt(2 / last.rows)
    panel = (now.carried or 0) >= 0.2 or (last.carried or 0) >= 0.2
    rows = [each.rows for each in earlier]
    least = settings.least_rows or (_least_share(rows, _LEAST_ROWS_IN_A_PANEL) if panel else _least_new_loans(rows))
    counts = f"{now.rows:,} rows, against {last.rows:,} in {month_label(months[-1])}"
    detail = f"{counts}; at least {math.ceil(least * last.rows):,} were expected"
    yield Measure(
        "truncated", 1 - now.rows / last.rows, 1 - least, detail, by_selection=not (panel or settings.least_rows)
    )
    change = math.log(now.rows / last.rows)
    detail = f"the book has {'grown' if change > 0 else 'shrunk'}: {counts}"
    yield Measure("book_size", abs(change), max(0.05 if panel and change < 0 else 0.2, 3 * chance), detail)


def _columns(now: MonthProfile, setting: Setting, roles: Roles, settings: QualitySettings) -> Iterator[Measure]:
    before = [*setting.earlier, *filter(None, [setting.former])]
    if not before or not now.rows:
        return
    for name in dict.fromkeys([*before[-1].columns, *now.columns]):
        if name not in now.columns:
            lost = Measure("lost_column", float(before[-1].columns[name].filled > 0), 0, "the column is missing")
            yield replace(lost, column=name, soft=name not in roles.used)
        elif name not in before[-1].columns:
            yield Measure("new_column", 1, 0, "the column is new", name)
        else:
            unused = name not in roles.used
            for each in _column(name, now, before, setting, roles, settings):
                yield replace(each, column=name, soft=each.soft or unused, minor=each.minor or unused)


def _column(
    name: str, now: MonthProfile, before: list[MonthProfile], setting: Setting, roles: Roles, settings: QualitySettings
) -> Iterator[Measure]:
    history = [each.columns[name] for each in before if name in each.columns]
    yield from measure_dates(now.columns[name], history, setting.today - (now.month or 0))
    measures = measure_column(now.columns[name], history, settings)
    if name == roles.arrears:  # Below zero is ahead with the payments, or a code for not late.
        measures = (each for each in measures if not (each.possible and each.possible[0] == 0))
    if name in roles.later:
        # Outcomes grow with age. Only a standing book, or the same loans delivered again, should look as before.
        same_loans = setting.former is not None or (now.carried or 0) >= 0.2
        usual = {"drift", *([] if same_loans else ["gone_empty", "gone_constant"])}
        refusing = {"replaced_codes", *(["gone_empty", "gone_constant", "unit_change"] if same_loans else [])}
        yield from (replace(each, soft=each.rule not in refusing) for each in measures if each.rule not in usual)
        return
    yield from measures
    # A break in this month's new loans hides in a large book, and theirs are the rows that reach a model.
    if name in now.entrants and (history := [each.entrants[name] for each in before if name in each.entrants]):
        for each in measure_column(now.entrants[name], history, settings):
            yield replace(each, detail=AMONG_NEW_LOANS + each.detail)
