"""How well the loans match the tables that are joined to them, when either side is delivered."""

import math
from collections.abc import Iterator, Sequence

from tasks.project import Project
from tasks.quality.column_rules import Measure
from tasks.warehouse.ingest.planning import Load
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
    key = project.data.join[name].key_columns
    if not all((*before, *after)) or not set(key) <= set(kinds_of(after[0])):
        return
    (was, then), (now, loans) = (_matched(connection, key, *sides) for sides in (before, after))
    noise = 3 * math.sqrt(0.25 / loans + 0.25 / then)
    detail = f"{now:.0%} of the loans have a row in {name}, against {was:.0%} before"
    yield Measure("match_rate", was - now, _ORDINARY_FALL + noise, detail, key[0], month)


def _matched(
    connection: Connection, key: Sequence[str], loans: Sequence[Part], rows: Sequence[Part]
) -> tuple[float, int]:
    ours, theirs = (stack(f"SELECT {p.key_of(key)} AS key FROM {p.relation}" for p in side) for side in (loans, rows))
    query = f"SELECT avg(coalesce(key IN (FROM {theirs}), false)::INTEGER), count(*) FROM {ours}"
    share, count = connection.execute(query).fetchall()[0]
    return float(share), int(count)
