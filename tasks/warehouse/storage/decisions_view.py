"""The decision log as one table, for ``scorecard query``."""

from collections.abc import Sequence

import pyarrow as pa

from scorecard_core.card.reasons import REASON_COLUMNS
from tasks.warehouse.storage.connection import Connection, name, parquet
from tasks.warehouse.storage.decision_log import INPUT, LoggedBatch

_OWN = ("id", "time", "version", "application", "month", "score", "pd", "decision", *REASON_COLUMNS)
_MONTH = "make_date(month // 12, month % 12 + 1, 1) AS month"


def declare_decisions(connection: Connection, batches: Sequence[LoggedBatch]) -> None:
    """Make the view ``decisions``. An input has the project's name, after ``input_`` if that name is taken."""
    notes = [batch.note() for batch in batches]
    about = {
        "filename": [str(batch.path) for batch in batches],
        "time": [batch.time.replace(tzinfo=None) for batch in batches],
        "version": [note.version for note in notes],
        "application": [note.applications for note in notes],
    }
    connection.register("logged_batches", pa.table(about))
    rows = parquet([batch.path for batch in batches], "filename = true", "union_by_name = true")
    selected = [_MONTH if column == "month" else name(column) for column in _OWN]
    for column in connection.sql(f"FROM {rows}").columns:
        if column.startswith(INPUT):
            plain = column.removeprefix(INPUT)
            selected.append(f"{name(column)} AS {name(column if plain.lower() in _OWN else plain)}")
    connection.execute(
        f"CREATE TEMP VIEW decisions AS SELECT {', '.join(selected)} FROM {rows} JOIN logged_batches USING (filename)"
    )
