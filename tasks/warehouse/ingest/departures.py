"""Loans that leave the extract, as in a sale of debt, stay in the warehouse as they were last seen.

Without them the bads that were sold would never have been made, and every PD would be too low.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from tasks.project import Project
from tasks.warehouse.ingest.month_comparison import Comparison
from tasks.warehouse.ingest.planning import Load
from tasks.warehouse.storage.columns import LOAN
from tasks.warehouse.storage.connection import Connection, scalar
from tasks.warehouse.storage.parts import Part, last_month, parts_as_of, stack


@dataclass(frozen=True)
class Departed:
    """A ``part`` to store, with SQL for its ``rows``. It may be what remains of an ``earlier`` part of such loans."""

    part: Part
    rows: str
    earlier: Part | None = None


def find_departed(connection: Connection, project: Project, load: Load, comparison: Comparison) -> Iterator[Departed]:
    """The loans that this load no longer holds, and those that had left before, if it brings some of them back."""
    if not (project.data.id and load.after and (load.added or load.retired)):
        return
    delivered = stack(f"SELECT {LOAN} FROM {part.relation}" for part in load.after)

    def absent(part: Part, valid_from: int | None) -> tuple[Part, str]:
        rows = f"FROM {part.relation} ANTI JOIN {delivered} USING ({LOAN}) WHERE {LOAN} IS NOT NULL"
        since = max(valid_from or 0, part.valid_from or 0) or None
        return replace(part, rows=scalar(connection, f"SELECT count(*) {rows}"), valid_from=since), rows

    for earlier in (part for part in parts_as_of(connection, project) if part.last_seen is not None):
        part, rows = absent(earlier, _first_served(load, earlier.month))
        if part.rows < earlier.rows:
            yield Departed(part, rows, earlier)
    for old in _left_behind(load, comparison):
        part, rows = absent(old, load.outlived[old.number] + 1 if old.number in load.outlived else None)
        last_seen = old.seen_through if old.kind == "vintage" else last_month(load.before)
        if part.rows:
            yield Departed(replace(part, last_seen=last_seen or 0), rows)


def _left_behind(load: Load, comparison: Comparison) -> Sequence[Part]:
    """The replaced parts whose missing loans have left. In a mere correction they should never have been there."""
    broken = {each.rule for each in comparison.measures if each.observed > each.limit}
    if "changed_ids" in broken:  # They are still there, under other ids.
        return []
    # Earlier snapshots of a standing book hold its loans already.
    standing = any((profile.carried or 0) >= 0.2 for profile in comparison.profiles.values())
    if "lost_bads" in broken and not standing:
        return load.retired
    return [part for part in load.retired if part.number in load.outlived]


def _first_served(load: Load, month: int | None) -> int | None:
    """The first month whose run sees the load's rows of this month; None if every run does."""
    added = [part for part in load.added if part.month == month] or load.added
    return min((part.valid_from or 0 for part in added), default=0) or None
