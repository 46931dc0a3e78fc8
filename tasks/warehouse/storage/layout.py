"""The warehouse's own tables, and the migration from one format to the next."""

from duckdb import DuckDBPyConnection

from scorecard_core.errors import check_format

FORMAT = 3
"""In format 2 a part may be a view on shared rows, lack erased loans, or be pruned.

In format 3 it may hold loans that have left the extract, and its digest is longer: see ``ingest.stored_digests``.
"""

_FIRST = """
CREATE SCHEMA stored;
CREATE SCHEMA scores;
CREATE TABLE format AS SELECT 1 AS version;
CREATE TABLE deliveries (
    delivery INTEGER, source TEXT, status TEXT, received TIMESTAMP, rows BIGINT, rows_added BIGINT, months TEXT,
    reason TEXT, accepted_by TEXT, accepted_at TIMESTAMP, accepted_because TEXT, checksum TEXT, stamp TEXT,
    feed TEXT, recipe TEXT, next_month INTEGER, load INTEGER, label TEXT, schema TEXT, notes TEXT, results TEXT
);
CREATE TABLE parts (
    part INTEGER, delivery INTEGER, source TEXT, kind TEXT, month INTEGER, rows BIGINT, digest TEXT, columns TEXT,
    edition INTEGER, seen_through INTEGER, valid_from INTEGER, valid_until INTEGER, added_in INTEGER,
    replaced_in INTEGER, feed TEXT, profile TEXT
);
CREATE TABLE model_deliveries (version INTEGER, delivery INTEGER, as_of TEXT, fingerprint TEXT);
CREATE TABLE training_loans (version INTEGER, loan TEXT);
"""
_ADDED = {
    "training_weights": "version INTEGER, loan TEXT, weight DOUBLE, young_bad DOUBLE",
    "rows_set_aside": "delivery INTEGER, line BIGINT, name TEXT, cause TEXT, bad BOOLEAN",
    "shared_parts": "part INTEGER, base INTEGER, stamps TEXT",
    "pruned_parts": "part INTEGER, time TIMESTAMP",
    "departed_parts": "part INTEGER, last_seen INTEGER",
    "erasures": """erasure INTEGER, time TIMESTAMP, erased_by TEXT, reason TEXT, loans BIGINT, rows BIGINT,
                   versions INTEGER[], salt TEXT, finished BOOLEAN""",
    "erased_loans": "erasure INTEGER, hash TEXT",
}


def lay_out(connection: DuckDBPyConnection) -> None:
    connection.execute(_FIRST)
    migrate(connection, "A new warehouse", in_place=True)


def migrate(connection: DuckDBPyConnection, what: str, in_place: bool) -> None:
    """Give an older warehouse the tables that it lacks: for good, or else for this connection alone."""
    ((version,),) = connection.execute("SELECT version FROM format").fetchall()
    check_format(what, version, FORMAT)
    if version == FORMAT:
        return
    query = "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'main'"
    for table in _ADDED.keys() - {name for (name,) in connection.execute(query).fetchall()}:
        connection.execute(f"CREATE {'' if in_place else 'TEMP'} TABLE {table} ({_ADDED[table]})")
    if in_place:
        connection.execute(f"UPDATE format SET version = {FORMAT}")
