"""The rows that were set aside at ingest, each with its line and cause."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

from tasks.warehouse.storage.connection import Connection, scalar
from tasks.warehouse.storage.parts import Part


@dataclass(frozen=True)
class BadRow:
    """``bad`` says whether the loan has gone bad, or its outcome is the very cell at fault."""

    line: int
    column: str
    cause: str
    bad: bool


def record_bad_rows(connection: Connection, delivery: int, rows: Sequence[BadRow]) -> None:
    if rows:
        connection.executemany(
            "INSERT INTO rows_set_aside VALUES (?, ?, ?, ?, ?)", [(delivery, *astuple(r)) for r in rows]
        )


def count_bad_rows(connection: Connection, parts: Sequence[Part]) -> int:
    """Those of the deliveries behind these parts. A file that came several times counts as it last came."""
    latest = {part.source: part.delivery for part in sorted(parts, key=lambda part: part.delivery)}
    return int(scalar(connection, "SELECT count(*) FROM rows_set_aside WHERE delivery IN ?", list(latest.values())))
