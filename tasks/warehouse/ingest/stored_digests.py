"""The digests of rows that are stored already, and the renewal of those that releases up to 0.2.0 took.

Those were sums over single cells. They did not show which loan had which value, so a correction that only moved values
between loans passed for a repeat.
"""

from tasks.progress import counted
from tasks.project import Project
from tasks.warehouse.ingest.hashing import DIGEST_LENGTH, digest_of_rows
from tasks.warehouse.storage.columns import feed_of, key_columns
from tasks.warehouse.storage.connection import ROW_GROUP, Connection, reading, writing
from tasks.warehouse.storage.parts import Part, select, stored_parts


def stored_digest(connection: Connection, project: Project, part: Part) -> str:
    batches = connection.sql(f"FROM {select([part], part.columns)}").to_arrow_reader(ROW_GROUP)
    return digest_of_rows((batch.to_pandas() for batch in batches), list(key_columns(project).values()))


def renew_digests(project: Project) -> None:
    """Take the old digests anew, and have each file read again whose rows, or some of them, passed for a repeat."""
    feed, outdated = feed_of(project), f"feed = ? AND replaced_in IS NULL AND length(digest) < {DIGEST_LENGTH}"
    with reading(project) as connection:
        parts = stored_parts(connection, outdated, feed)
    if not parts:
        return
    with writing(project) as connection:
        for part in counted(parts, "checking the stored months"):
            digest = stored_digest(connection, project, part)
            connection.execute("UPDATE parts SET digest = ? WHERE part = ?", [digest, part.number])
        # A file could also pass for a repeat of one that came with it, and which then counted as superseded.
        connection.execute(
            """UPDATE deliveries SET recipe = '' WHERE feed = ? AND load NOTNULL
               AND (rows_added < rows OR load IN (SELECT load FROM deliveries WHERE status = 'superseded'))""",
            [feed],
        )
