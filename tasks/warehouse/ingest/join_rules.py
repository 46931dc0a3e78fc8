"""How well the loans match the tables that are joined to them, when either side is delivered."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tasks.project import Project
from tasks.quality.column_rules import Measure
from tasks.warehouse.ingest.planning import Load
from tasks.warehouse.sampling.loan_events import starts_at_origination
from tasks.warehouse.storage.columns import MONTH
from tasks.warehouse.storage.connection import Connection
from tasks.warehouse.storage.parts import Part, kinds_of, last_month, parts_as_of, stack

_ORDINARY_FALL = 0.15


def measure_matches(connection: Connection, project: Project, load: Load) -> Iterator[Measure]:
    """New loans against the months before them; a joined table against what it replaces."""
    if project.joined_to:
        main, name = project.joined_to
        loans = parts_as_of(connection, main)
        yield from _fall(connection, main, name, (loans, load.before), (loans, load.after), None)
    elif load.before and load.added:
        month = last_month(load.added)
        new = [part for part in load.after if part.month == month]
        old = [part for part in load.before if month is None or month - 6 <= (part.month or 0) <= month]
        for name in project.data.join:
            rows = parts_as_of(connection, project.table(name))
            yield from _fall(connection, project, name, (old, rows), (new, rows), month)


Sides = tuple[Sequence[Part], Sequence[Part]]


def _fall(
    connection: Connection, project: Project, name: str, before: Sides, after: Sides, month: int | None
) -> Iterator[Measure]:
    if not all((*before, *after)):
        return
    then, now = (_matched(connection, project, name, *sides) for sides in (before, after))
    if not (then and now):
        return
    noise = 3 * math.sqrt(0.25 / now.loans + 0.25 / then.loans)
    join = project.data.join[name]
    row = f"a row in {name} that was known in time" if join.dated else f"a row in {name}"
    detail = f"{now.share:.0%} of the loans have {row}, against {then.share:.0%} before"
    yield Measure("match_rate", then.share - now.share, _ORDINARY_FALL + noise, detail, join.key_columns[0], month)


class _Matched(NamedTuple):
    share: float
    loans: int


def _matched(
    connection: Connection, project: Project, name: str, loans: Sequence[Part], rows: Sequence[Part]
) -> _Matched | None:
    """A row that is dated after the loan is no match: a table that is overwritten with newer ones keeps its keys."""
    if not (ours := _keys(connection, project, name, loans)):
        return None
    join = project.data.join[name]
    theirs = stack(
        f"SELECT {part.key_of(join.key_columns)} AS key, {_day_of(part, join.dated)} AS day FROM {part.relation}"
        for part in rows
    )
    in_time = "t.day <= o.day OR o.day IS NULL" if join.dated else "true"
    query = f"""SELECT avg(coalesce(t.key IS NOT NULL AND ({in_time}), false)::INTEGER), count(*) FROM {ours} o
                LEFT JOIN (SELECT key, min(day) AS day FROM {theirs} GROUP BY key) t ON t.key = o.key"""
    return _Matched(*connection.execute(query).fetchall()[0])


def _keys(connection: Connection, project: Project, name: str, loans: Sequence[Part]) -> str | None:
    """A relation of each loan's ``key`` to this table, its own or from an earlier one, and the ``day`` it was seen."""
    key, tables = project.data.join[name].key_columns, list(project.data.join)
    if set(key) <= set(kinds_of(loans)):
        return stack(f"SELECT {p.key_of(key)} AS key, {_observed(project, p)} AS day FROM {p.relation}" for p in loans)
    for earlier in tables[: tables.index(name)]:
        rows, link = parts_as_of(connection, project.table(earlier)), project.data.join[earlier].key_columns
        if set(key) <= set(kinds_of(rows)) and (ours := _keys(connection, project, earlier, loans)):
            links = stack(f"SELECT {p.key_of(link)} AS link, {p.key_of(key)} AS key FROM {p.relation}" for p in rows)
            return f"""(SELECT t.key, o.day FROM {ours} o
                        LEFT JOIN (SELECT link, min(key) AS key FROM {links} GROUP BY link) t ON t.link = o.key)"""
    return None


def _observed(project: Project, part: Part) -> str:
    if starts_at_origination(project):
        return _day_of(part, project.data.originated)
    return _day_of(part, project.data.as_of) if project.data.as_of else f"last_day({MONTH})"


def _day_of(part: Part, column: str | None) -> str:
    return f"{part.value(column, 'date')}::DATE"
