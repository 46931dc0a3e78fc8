"""Reading a file again, as under a new reading key, is no delivery: what came after it in the ledger still stands."""

from collections.abc import Sequence
from dataclasses import replace

from tasks.project import Project
from tasks.warehouse.ingest.staged import Staged
from tasks.warehouse.storage.columns import feed_of
from tasks.warehouse.storage.connection import Connection
from tasks.warehouse.storage.parts import Part, delivered_parts


def without_replaced(connection: Connection, project: Project, files: Sequence[Staged]) -> list[Staged]:
    """The files without those of their months in which a later delivery has taken their place."""
    current = delivered_parts(connection, project)
    vacated = _vacated_months(current, files)
    query = "SELECT DISTINCT month FROM parts WHERE feed = ?"
    ever_stored = {month for (month,) in connection.execute(query, [feed_of(project)]).fetchall()}

    def rest_of(file: Staged) -> Staged:
        own = {part.month for part in current if part.source == file.arrival.source}
        had = [month for month in file.arrival.had if month not in vacated]
        ceded = (ever_stored.intersection(had) - own) if own else {None, *had}
        return replace(
            file,
            arrival=replace(file.arrival, had=had),
            parts=tuple(part for part in file.parts if part.month not in ceded),
            error=file.error if own else "",
        )

    return [rest_of(file) if file.arrival.again else file for file in files]


def _vacated_months(current: Sequence[Part], files: Sequence[Staged]) -> set[int | None]:
    """Those that a file held only because its dates were misread. What it replaced there has its turn again."""
    given_up = {
        file.arrival.source: set(file.arrival.had) - {part.month for part in file.parts} - set(file.later)
        for file in files
        if not file.error
    }
    held = {part.month for part in current if part.month not in given_up.get(part.source, ())}
    return {part.month for part in current} - held
