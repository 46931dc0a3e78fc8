"""Following each loan from the accepted extracts into a load, for the rules on outcomes, ids and dates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

from scorecard_core.outcomes import Delinquency, EventDate, Flag, Surplus
from tasks.project import Project
from tasks.quality.column_rules import Measure
from tasks.quality.event_rules import measure_events
from tasks.quality.loan_rules import measure_bookings, measure_keys, measure_losses, measure_outcomes, measure_values
from tasks.quality.month_rules import measure_new_loans
from tasks.quality.movements import UNDATED, WHOLE, Movements
from tasks.quality.profiles import MonthProfile
from tasks.warehouse.ingest.planning import Load
from tasks.warehouse.sampling.lender_decisions import is_booked
from tasks.warehouse.sampling.loan_events import WHOLE_BOOK, corrects_flags, readings_of
from tasks.warehouse.storage import columns as roles
from tasks.warehouse.storage.columns import LOAN
from tasks.warehouse.storage.connection import Connection
from tasks.warehouse.storage.parts import Part, by_month, kinds_of, last_month, last_whole_month, stack, today

_EARLIER_STEPS = 3
_MOST_SEGMENTS, _MOST_VALUES = 8, 12


def compare_loans(
    connection: Connection, project: Project, load: Load, profiles: Mapping[int | None, MonthProfile]
) -> Iterator[Measure]:
    changed = [*load.added, *load.retired]
    if not changed:
        return
    segments, known_by = _segments(project, profiles), load.as_of or today()

    def moved(old: Sequence[Part], new: Sequence[Part]) -> Movements:
        return _movements(connection, project, old, new, segments, known_by)

    if changed[0].kind != "snapshot":
        if load.before and load.after:
            found = _replacing(project, moved(load.before, load.after), standing=bool(load.retired or load.confirmed))
            found += _overwritten(connection, project, load.retired, load.added)
            yield from (replace(each, month=last_month(load.after)) for each in found)
        return

    before, after = by_month(load.before), by_month(load.after)
    months = list(after)
    step = cache(lambda place: moved(after[months[place - 1]], after[months[place]]))
    for month in (month for month in by_month(changed) if month in after):
        place, found = months.index(month), []
        if month in before:
            found += _replacing(project, moved(before[month], after[month]), standing=False)
            found += _overwritten(connection, project, before[month], after[month])
        if place:
            found += _following(project, step(place), [step(each) for each in range(1, place)[-_EARLIER_STEPS:]])
        # A book's own past is no break in a feed.
        lenient = not before and month != months[-1]
        yield from (replace(each, month=month, soft=each.soft or lenient) for each in found)


def _replacing(project: Project, moved: Movements, standing: bool) -> list[Measure]:
    """The same loans again: a new edition of the book, or a month delivered anew."""
    outcome, loans = project.outcome, moved.booked
    of_outcomes = [*measure_outcomes(loans, isinstance(outcome, Surplus)), *measure_losses(loans, None)]
    if project.data.id or moved.carried >= WHOLE_BOOK:
        of_outcomes += measure_events(loans, (), isinstance(outcome, EventDate), standing)
    of_keys = measure_keys(moved, replaces=True) if project.data.id and moved.since else ()
    return _named(project, of_outcomes, list(of_keys)) + _bookings(project, moved)


def _following(project: Project, moved: Movements, earlier: Sequence[Movements]) -> list[Measure]:
    """The next snapshot. Arrears may be cured in it, and loans may leave."""
    outcome, dated, standing = project.outcome, isinstance(project.outcome, EventDate), moved.carried >= 0.5
    loans, earlier = moved.booked, [each.booked for each in earlier]
    of_outcomes: list[Measure] = []
    of_keys = list(measure_keys(moved, replaces=False)) if project.data.id else []
    lasting = dated or isinstance(outcome, Surplus) or (corrects_flags(project) and moved.carried >= WHOLE_BOOK)
    if lasting and not outcome.once_bad:
        of_outcomes += measure_outcomes(loans, isinstance(outcome, Surplus))
    if standing:
        # A panel begins to write loans off some day, and at first nothing shows how many it usually does.
        whole_book = not (project.data.as_of or outcome.closed or isinstance(outcome, Delinquency))
        leeway = 0.05 if whole_book and (dated or earlier) else 0.35 if earlier else 1
        of_outcomes += measure_losses(loans, earlier, leeway)
        of_keys += measure_new_loans(moved, project.quality) if project.data.id else ()
    if earlier or not isinstance(outcome, Delinquency):
        of_outcomes += measure_events(loans, earlier, dated, standing)
    return _named(project, of_outcomes, of_keys) + _bookings(project, moved)


def _bookings(project: Project, moved: Movements) -> list[Measure]:
    if project.decision is None:
        return []
    return [replace(each, column=project.decision.column) for each in measure_bookings(moved)]


def _named(project: Project, of_outcomes: Sequence[Measure], of_keys: Sequence[Measure]) -> list[Measure]:
    named = project.outcome.columns
    keys = {"changed_dates": project.data.originated, "truncated": ""}
    return [
        *(replace(each, column=named.get("column") or named["collected"]) for each in of_outcomes),
        *(replace(each, column=keys.get(each.rule, project.data.id) or "") for each in of_keys),
    ]


def _segments(project: Project, profiles: Mapping[int | None, MonthProfile]) -> list[str]:
    """The project's segments, then other text columns with few values: a feed often fails for one product alone."""
    columns = max(profiles.values(), key=lambda profile: profile.rows).columns if profiles else {}
    barred = {*roles.later_columns(project), *project.outcome.columns.values(), *project.features.protected}
    few = [name for name, each in columns.items() if 1 < each.distinct <= _MOST_VALUES and name not in barred]
    named = [name for name in project.validation.segments if name in few]
    candidates = roles.feature_columns(project, {name: columns[name].kind for name in few})
    others = [name for name in sorted(few) if columns[name].kind == "text" and name in candidates]
    return list(dict.fromkeys([*named, *others]))[: max(_MOST_SEGMENTS, len(named))]


def bad_month(project: Project, part: Part) -> str:
    readings = readings_of(project, part)
    match project.outcome:
        case EventDate():
            return readings["event"]
        case Flag():
            return f"CASE WHEN ({readings['flag']}) = 1 THEN {UNDATED} END"
        case Delinquency() as outcome:
            return f"CASE WHEN {readings['arrears']} >= {outcome.bad_from} THEN {UNDATED} END"
    return "NULL::INTEGER"


def _loans(project: Project, parts: Sequence[Part], columns: Mapping[str, str]) -> str:
    """A row for each loan, with ``columns`` as c0, c1 and so on."""
    total = project.outcome.collected if project.outcome.collected_as == "total" else None
    rows = stack(
        f"""SELECT {LOAN} AS loan, {part.month_of(project.data.originated)} AS start,
                   {bad_month(project, part)} AS bad, {part.value(total, "number")} AS collected,
                   {is_booked(project, part)} AS booked
                   {"".join(f", {part.value(*each)} AS c{place}" for place, each in enumerate(columns.items()))}
            FROM {part.relation} WHERE {LOAN} IS NOT NULL"""
        for part in parts
    )
    # A repeated id has a rule of its own. Here it must only not multiply the join.
    return f"(FROM {rows} SEMI JOIN (SELECT loan FROM {rows} GROUP BY loan HAVING count(*) = 1) USING (loan))"


def _movements(
    connection: Connection,
    project: Project,
    old: Sequence[Part],
    new: Sequence[Part],
    segments: Sequence[str],
    known_by: int,
) -> Movements:
    texts, places = dict.fromkeys(segments, "text"), range(len(segments))
    keys = 'start, was, now, "before", "after", booked_before, booked_after, restarted, refunded'
    table = connection.execute(
        f"""SELECT {"".join(f"c{p}, " for p in places)} {keys}, count(*) AS loans FROM (
                SELECT {"".join(f"coalesce(o.c{p}, n.c{p}, 'empty') AS c{p}, " for p in places)}
                       coalesce(o.start, n.start)::DOUBLE AS start, o.bad::DOUBLE AS was, n.bad::DOUBLE AS now,
                       o.loan IS NOT NULL AS "before", n.loan IS NOT NULL AS "after",
                       coalesce(o.booked, false) AS booked_before, coalesce(n.booked, false) AS booked_after,
                       coalesce(o.booked AND o.start <> n.start, false) AS restarted,
                       coalesce(n.collected < 0.99 * o.collected, false) AS refunded
                FROM {_loans(project, old, texts)} o FULL JOIN {_loans(project, new, texts)} n ON o.loan = n.loan)
            GROUP BY GROUPING SETS (({keys}) {"".join(f", (c{p}, {keys})" for p in places)})"""
    ).df()
    table["where"] = WHOLE
    for place, segment in enumerate(segments):
        values = table.pop(f"c{place}").dropna().astype(str)
        table.loc[values.index, "where"] = f" where {segment} is " + values
    if not (table["where"] == WHOLE).any():  # No loan has a usable id.
        table.loc[0] = [None, None, None, False, False, False, False, False, False, 0, WHOLE]
        table = table.astype(dict.fromkeys(("start", "was", "now"), float))
    since, until = (last_month(each) if each[-1].kind == "snapshot" else last_whole_month(each) for each in (old, new))
    return Movements(table, since, until, known_by)


def _overwritten(connection: Connection, project: Project, old: Sequence[Part], new: Sequence[Part]) -> list[Measure]:
    if not (project.data.id and old and new):
        return []
    was, now = kinds_of(old), kinds_of(new)
    features = set(roles.feature_columns(project, now)) - set(project.outcome.columns.values())
    kinds = {name: kind for name, kind in now.items() if name in features and was.get(name) == kind != "empty"}
    changes = []
    for place, kind in enumerate(kinds.values()):
        change = f"o.c{place} IS DISTINCT FROM n.c{place}"
        if kind == "number":
            change += f" AND NOT coalesce(abs(o.c{place} - n.c{place}) <= 1e-6 * abs(o.c{place}), false)"
        changes.append(change)
    query = f"""SELECT n.bad IS NOT NULL, count(*) {"".join(f", count(*) FILTER ({each})" for each in changes)}
                FROM {_loans(project, old, kinds)} o JOIN {_loans(project, new, kinds)} n USING (loan)
                WHERE o.booked GROUP BY 1"""
    counts = {row[0]: row[1:] for row in connection.execute(query).fetchall()}
    bads, goods = (counts.get(side, [0] * (len(kinds) + 1)) for side in (True, False))
    return [
        measure
        for place, name in enumerate(kinds, start=1)
        for measure in measure_values(name, bads[0], goods[0], bads[place], goods[place])
    ]
