"""The ledger: a line for every delivery that was ever offered, and what became of it."""

import json
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from typing import Any

from scorecard_core.months import parse_month
from tasks.project import Project
from tasks.reading import Schema
from tasks.warehouse.storage.columns import JOINED, feed_of
from tasks.warehouse.storage.connection import Connection, reading, scalar


@dataclass(frozen=True)
class Delivery:
    """One file, or one answer to the query.

    ``status`` is loaded; unchanged (its rows were there already); later (it holds only later months); refused;
    accepted (refused, then loaded on the record); or superseded (never loaded, as another took its place).
    ``load`` numbers the transaction that settled it. ``next_month`` is the first month that it holds and we held back.
    ``label`` names its page and its place in quarantine, which files that were checked together share.
    """

    delivery: int
    source: str
    status: str
    received: datetime
    rows: int
    rows_added: int
    months: str
    checksum: str
    stamp: str
    feed: str
    recipe: str
    next_month: int | None
    label: str
    notes: str
    results: str
    load: int | None = None
    reason: str | None = None
    accepted_by: str | None = None
    accepted_at: datetime | None = None
    accepted_because: str | None = None

    @property
    def month_range(self) -> range:
        """From its first month to its last."""
        if not self.months:
            return range(0)
        months = self.months.split(" to ")
        return range(parse_month(months[0]), parse_month(months[-1]) + 1)

    def to_dict(self, project: Project) -> dict[str, Any]:
        shown = (
            "delivery",
            "source",
            "status",
            "months",
            "rows",
            "rows_added",
            "reason",
            "accepted_by",
            "accepted_because",
        )
        page = project.workspace.quality / f"{self.label}.html"
        return {key: getattr(self, key) for key in shown} | {
            "received": f"{self.received:%Y-%m-%dT%H:%M:%SZ}",
            "accepted_at": self.accepted_at and f"{self.accepted_at:%Y-%m-%dT%H:%M:%SZ}",
            "notes": json.loads(self.notes),
            "findings": json.loads(self.results)["breaches"],
            "page": str(page) if page.is_file() else None,
        }


_FIELDS = ", ".join(field.name for field in fields(Delivery))


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


def ledger_of(connection: Connection, project: Project) -> list[Delivery]:
    query = f"SELECT {_FIELDS} FROM deliveries WHERE feed = ? ORDER BY delivery"
    return [Delivery(*row) for row in connection.execute(query, [feed_of(project)]).fetchall()]


def whole_ledger_of(connection: Connection, project: Project) -> list[Delivery]:
    """With the lines of the time when the project's rows were keyed in another way."""
    if project.joined_to:
        return ledger_of(connection, project)
    query = f"SELECT {_FIELDS} FROM deliveries WHERE NOT starts_with(feed, ?) ORDER BY delivery"
    return [Delivery(*row) for row in connection.execute(query, [JOINED]).fetchall()]


def list_deliveries(project: Project) -> list[dict[str, Any]]:
    """The ledger, oldest first, with the model versions that used each delivery."""
    with reading(project) as connection:
        query = "SELECT delivery, list(version ORDER BY version) FROM model_deliveries GROUP BY delivery"
        used = dict(connection.execute(query).fetchall())
        ledger = sorted(
            (line for table in project.tables for line in ledger_of(connection, table)), key=lambda line: line.delivery
        )
    return [each.to_dict(project) | {"versions": used.get(each.delivery, [])} for each in ledger]


def enter(connection: Connection, entry: Delivery, schema: Schema | None) -> Delivery:
    """Write the line and give it its number. A refused delivery that is offered again keeps its line."""
    same = "FROM deliveries WHERE status = 'refused' AND source = ? AND checksum = ? AND feed = ?"
    key = [entry.source, entry.checksum, entry.feed]
    if before := connection.execute(f"SELECT delivery, received, reason {same}", key).fetchone():
        entry = replace(entry, delivery=before[0], received=before[1], reason=entry.reason or before[2])
        connection.execute(f"DELETE {same}", key)
    else:
        entry = replace(entry, delivery=scalar(connection, "SELECT coalesce(max(delivery), 0) + 1 FROM deliveries"))
    values = [*vars(entry).values(), schema and json.dumps(schema.to_dict())]
    connection.execute(f"INSERT INTO deliveries ({_FIELDS}, schema) VALUES ({', '.join('?' * len(values))})", values)
    return entry


def schema_in(connection: Connection, project: Project) -> Schema | None:
    """How the last delivery that was loaded was read."""
    query = """SELECT schema FROM deliveries WHERE feed = ? AND status IN ('loaded', 'unchanged', 'accepted')
               ORDER BY load DESC, delivery DESC LIMIT 1"""
    found = connection.execute(query, [feed_of(project)]).fetchall()
    return Schema.from_dict(json.loads(found[0][0])) if found else None


def stored_schema(project: Project) -> Schema:
    """How the project's files are read; it has no columns until something has been loaded."""
    with reading(project) as connection:
        return schema_in(connection, project) or Schema()
