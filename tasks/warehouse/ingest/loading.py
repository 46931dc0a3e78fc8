"""Storing a load: its rows, its lines in the ledger and the parts it replaces, in one transaction."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from scorecard_core.files import write_text
from scorecard_core.months import month_label
from tasks.progress import counted
from tasks.project import Project
from tasks.quality.data_docs import write_data_docs
from tasks.quality.gate import QualityResult
from tasks.quality.page import result_page
from tasks.warehouse.ingest.departures import Departed, find_departed
from tasks.warehouse.ingest.month_comparison import Comparison
from tasks.warehouse.ingest.planning import Load
from tasks.warehouse.ingest.replaced_refusals import close_replaced_refusals
from tasks.warehouse.ingest.staged import Staged
from tasks.warehouse.ingest.stored_digests import stored_digest
from tasks.warehouse.storage.bad_rows import record_bad_rows
from tasks.warehouse.storage.columns import feed_of, reading_digest
from tasks.warehouse.storage.connection import Connection, plain_disk_errors, scalar, writing
from tasks.warehouse.storage.copies import refresh_copies
from tasks.warehouse.storage.ledger import Delivery, enter, ledger_of, now
from tasks.warehouse.storage.parts import Part, declare_loans, stored_parts
from tasks.warehouse.storage.shared_rows import store_rows


@dataclass(frozen=True, eq=False)
class Checked:
    load: Load
    comparison: Comparison
    result: QualityResult


def store(project: Project, checked: Checked, accepted: dict[str, Any] | None = None) -> list[Delivery]:
    """``accepted`` holds the ledger's ``accepted_*`` fields, when a refusal is overruled."""
    load = checked.load
    if load.added and not accepted:
        write_page(project, checked, f"{sum(part.rows for part in load.added):,} rows passed the gate.")
    with writing(project) as connection:
        number = scalar(connection, "SELECT coalesce(max(load), 0) + 1 FROM deliveries")
        lines, departed = [], list(find_departed(connection, project, load, checked.comparison))
        adopted: dict[int, Path | None] = {}
        for file in load.files:
            source = file.arrival.source
            parts = [part for part in load.added if part.source == source]
            status = load.set_aside.get(source) or ("accepted" if accepted else "loaded" if parts else "unchanged")
            line = ledger_line(project, load, file, checked.result, status)
            line = replace(line, load=number, rows_added=sum(part.rows for part in parts), **accepted or {})
            lines.append(enter(connection, line, file.schema))
            record_bad_rows(connection, lines[-1].delivery, file.bad_rows)
            adopted |= {
                _add_part(connection, load, part, lines[-1]): part.file for part in counted(parts, "storing the months")
            }
        for each in departed:
            _keep_departed(connection, project, each, [line for line in lines if line.source not in load.set_aside][-1])
        _update_parts(connection, project, checked, number)
        again = {file.arrival.source for file in load.files if file.arrival.again}
        _supersede_refusals(connection, [line for line in lines if line.status != "later" and line.source not in again])
        if not project.joined_to:
            declare_loans(connection, project)
        ledger = ledger_of(connection, project)
    refresh_copies(project, adopted)
    close_replaced_refusals(project, ledger)
    return lines


def write_page(project: Project, checked: Checked, summary: str) -> None:
    load = checked.load
    sources, notes = [file.arrival.source for file in load.in_play], [n for file in load.in_play for n in file.notes]
    with plain_disk_errors(project):
        page = result_page(load.label, sources, summary, checked.result, notes, checked.comparison.compared)
        write_text(project.workspace.quality / f"{load.label}.html", page)
        write_data_docs(project.workspace.data_docs, load.label, sources, summary, checked.result)


def ledger_line(project: Project, load: Load, file: Staged, result: QualityResult, status: str) -> Delivery:
    arrival = file.arrival
    months = sorted({part.month for part in file.parts if part.month} or filter(None, [arrival.month]))
    aside = arrival.source in load.set_aside
    own = arrival.refused.results if arrival.refused else QualityResult((), {}).to_json()
    return Delivery(
        delivery=0,
        source=arrival.source,
        status=status,
        received=now(),
        rows=sum(part.rows for part in file.parts),
        rows_added=0,
        months=" to ".join(dict.fromkeys(map(month_label, months[:1] + months[-1:]))),
        checksum=arrival.checksum,
        stamp=arrival.stamp,
        feed=feed_of(project),
        recipe=reading_digest(project),
        next_month=load.deferred_to.get(arrival.source) or min(file.later, default=None),
        label=arrival.refused.label if aside and arrival.refused else load.label,
        notes=json.dumps(file.notes),
        results=own if aside else result.to_json(),
    )


def _add_part(connection: Connection, load: Load, part: Part, line: Delivery) -> int:
    number = _next_part(connection)
    earlier = [each for each in load.retired if each.month == part.month]
    if part.kind == "snapshot":
        month_before = "SELECT max(month) FROM parts WHERE feed = $1 AND month < $2 AND replaced_in IS NULL"
        condition = f"feed = $1 AND replaced_in IS NULL AND last_seen IS NULL AND month = ({month_before})"
        earlier += stored_parts(connection, condition, line.feed, part.month)
    store_rows(connection, part, number, earlier)
    _enter_part(connection, part, number, line)
    return number


def _keep_departed(connection: Connection, project: Project, departed: Departed, line: Delivery) -> None:
    part = replace(departed.part, number=_next_part(connection), source=line.source)
    if departed.earlier:
        connection.execute(
            "UPDATE parts SET replaced_in = ?, valid_until = ? WHERE part = ?",
            [line.load, part.valid_from and part.valid_from - 1, departed.earlier.number],
        )
    if part.rows:
        connection.execute(f"CREATE TABLE {part.relation} AS {departed.rows}")
        connection.execute("INSERT INTO departed_parts VALUES (?, ?)", [part.number, part.last_seen])
        _enter_part(connection, replace(part, digest=stored_digest(connection, project, part)), part.number, line)


def _next_part(connection: Connection) -> int:
    return int(scalar(connection, "SELECT coalesce(max(part), 0) + 1 FROM parts"))


def _enter_part(connection: Connection, part: Part, number: int, line: Delivery) -> None:
    entry = {
        key: getattr(part, key)
        for key in ("source", "kind", "month", "rows", "digest", "edition", "seen_through", "valid_from")
    }
    entry |= {"part": number, "delivery": line.delivery, "added_in": line.load, "feed": line.feed}
    entry["columns"] = json.dumps(part.columns)
    connection.execute(
        f"INSERT INTO parts ({', '.join(entry)}) VALUES ({', '.join('$' + key for key in entry)})", entry
    )


def _update_parts(connection: Connection, project: Project, checked: Checked, number: int) -> None:
    load = checked.load
    for part in load.retired:
        connection.execute(
            "UPDATE parts SET replaced_in = ?, valid_until = ?, profile = NULL WHERE part = ?",
            [number, load.outlived.get(part.number), part.number],
        )
    for part in load.confirmed:
        connection.execute(
            "UPDATE parts SET source = ?, edition = ?, seen_through = ? WHERE part = ?",
            [part.source, part.edition, part.seen_through, part.number],
        )
    for month, profile in checked.comparison.profiles.items():
        connection.execute(
            "UPDATE parts SET profile = ? WHERE feed = ? AND replaced_in IS NULL AND month IS NOT DISTINCT FROM ?",
            [profile.to_json(), feed_of(project), month],
        )


def _supersede_refusals(connection: Connection, lines: Sequence[Delivery]) -> None:
    for line in lines:
        connection.execute(
            """UPDATE deliveries SET status = 'superseded'
               WHERE status = 'refused' AND feed = ? AND (source = ? OR (months = ? AND months <> ''))""",
            [line.feed, line.source, line.months],
        )
