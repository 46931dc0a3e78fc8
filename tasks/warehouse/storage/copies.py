"""The analysts' copy: the current loans, the ledger and the scores as Parquet files, which no lock guards."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from scorecard_core.errors import DataError, SettingsError, check_format
from scorecard_core.files import replacing
from tasks.warehouse.storage.columns import ROW, digest_of
from tasks.warehouse.storage.connection import (
    OFFLINE,
    Connection,
    at_a_glance,
    database_file,
    literal,
    name,
    parquet,
    reading,
)
from tasks.warehouse.storage.erasures import has_unfinished_erasure
from tasks.warehouse.storage.outline import save_outline
from tasks.warehouse.storage.parts import Part, last_month, parts_as_of
from tasks.warehouse.storage.shared_rows import Share, shares

if TYPE_CHECKING:
    import pyarrow as pa

from tasks.project import Project

FORMAT = 1
"""Of the note in each file of ``earlier/``, which says what extracts its rows make up."""
_NOTE = "scorecard"
_LEDGER = {
    "deliveries": """SELECT delivery, source, status, received, months, rows, rows_added, checksum, reason, accepted_by,
                     accepted_at, accepted_because FROM deliveries ORDER BY delivery""",
    "model_deliveries": "FROM model_deliveries",
    "erasures": "SELECT * EXCLUDE (salt) FROM erasures",
}


def copies_folder(project: Project) -> Path:
    return project.workspace.warehouse / "parquet"


def refresh_copies(project: Project, ready: Mapping[int, Path | None] | None = None) -> None:
    """Bring the copy in line with the warehouse, however it was left. ``ready`` holds parts' files to move in."""
    if project.joined_to:
        project, ready = project.joined_to[0], None
    folder = copies_folder(project)
    with reading(project) as connection:
        save_outline(connection, project)
        wanted = {folder / each[0]: each[1:] for each in _files(connection, parts_as_of(connection, project))}
        (folder / "loans").mkdir(parents=True, exist_ok=True)
        for path, (query, number, note) in wanted.items():
            if staged := (ready or {}).get(number):
                with replacing(path) as scratch:
                    staged.replace(scratch)
            elif not _is_whole(path):
                export(connection, query, path, note)
        for stale in {*folder.glob("loans/*.parquet"), *folder.glob("earlier/*.parquet")} - set(wanted):
            stale.unlink()
        for table, query in _LEDGER.items():
            export(connection, query, folder / f"{table}.parquet")


def _files(connection: Connection, parts: Sequence[Part]) -> Iterator[tuple[str, str, int, str]]:
    """Each file's name and query, the part that it holds alone, and its note. Extracts that share rows share a file."""
    known, newest, earlier = shares(connection), last_month(parts), defaultdict[str, list[Part]](list)
    for part in parts:
        if part.number in known and part.kind == "snapshot" and part.month != newest:
            earlier[known[part.number].table].append(part)
        else:
            yield f"loans/{part.label}_{part.number}.parquet", f"FROM {part.relation}", part.number, ""
    for table, held in earlier.items():
        note = json.dumps({"format": FORMAT, "parts": [(asdict(known[p.number]), p.columns) for p in held]})
        query = f"FROM {table} WHERE {' OR '.join(known[part.number].holds for part in held)}"
        yield f"earlier/{held[0].label}_to_{held[-1].label}_{digest_of(note)}.parquet", query, 0, note
    for (table,) in connection.execute(
        "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'scores'"
    ).fetchall():
        yield f"scores/{table.lower()}.parquet", f"FROM scores.{name(table)}", 0, ""


def _is_whole(path: Path) -> bool:
    from pyarrow import ArrowException
    from pyarrow.parquet import read_metadata

    try:
        read_metadata(path)
    except (OSError, ArrowException):
        return False
    return True


def export(connection: Connection, query: str, path: Path, note: str = "") -> None:
    noted = f", KV_METADATA {{{_NOTE}: {literal(note)}}}" if note else ""
    with replacing(path) as scratch:
        connection.execute(f"COPY ({query}) TO {literal(scratch)} (FORMAT parquet {noted})")


def run_query(project: Project, query: str) -> "pa.Table":
    """Run SQL on the copy: ``loans``, ``deliveries``, ``model_deliveries``, ``erasures`` and ``scores.<table>``.

    The decision log is the table ``decisions``.
    """
    from tasks.warehouse.storage.decision_log import logged_batches
    from tasks.warehouse.storage.decisions_view import declare_decisions

    folder = copies_folder(project)
    if not (folder.is_dir() or database_file(project).is_file()):
        raise DataError("The warehouse holds no loans yet. Load them with: scorecard ingest")
    if at_a_glance(project, has_unfinished_erasure):
        raise DataError(
            "An erasure is not finished, so the analysts' copy may be incomplete or still hold the erased loans. "
            "If it was cut short, finish it with: scorecard ingest"
        )
    # The ledger is written last, so a copy that lacks it was cut short.
    if not all(map(_is_whole, [folder / "deliveries.parquet", *folder.rglob("*.parquet")])):
        from tasks.project.lock import workspace_lock

        with workspace_lock(project):
            refresh_copies(project)
    views = {name(path.stem): f"FROM {parquet(path)}" for path in folder.glob("*.parquet")}
    views |= {f"scores.{name(path.stem)}": f"FROM {parquet(path)}" for path in folder.glob("scores/*.parquet")}
    months = [rows for path in sorted(folder.glob("earlier/*.parquet")) for rows in _extracts_in(path)]
    if months := months + [parquet(path) for path in sorted(folder.glob("loans/*.parquet"))]:
        views["loans"] = " UNION ALL BY NAME ".join(f"SELECT * EXCLUDE ({ROW}) FROM {rows}" for rows in months)
    tables = [view.replace('"', "") for view in views]
    if batches := logged_batches(project):
        tables.append("decisions")
    with duckdb.connect(config=OFFLINE | {"temp_directory": str(folder.with_name("spill-query"))}) as connection:
        try:
            connection.execute("SET enable_progress_bar = false; CREATE SCHEMA scores")
            for view, rows in views.items():
                connection.execute(f"CREATE VIEW {view} AS {rows}")
            if batches and "decisions" in query.lower():  # Each of the log's files is opened for it.
                declare_decisions(connection, batches)
            return connection.sql(query).to_arrow_table()
        except duckdb.Error as error:
            raise SettingsError(f"{error}\nThe tables are: {', '.join(sorted(tables))}.") from None


def _extracts_in(path: Path) -> list[str]:
    from pyarrow.parquet import read_metadata

    note = json.loads(read_metadata(path).metadata[_NOTE.encode()])
    check_format(str(path), note.get("format"), FORMAT)
    return [f"({Share(**share).rows(parquet(path), columns)})" for share, columns in note["parts"]]
