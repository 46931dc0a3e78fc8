"""The analysts' copy: the current loans, the ledger and the scores as Parquet files, which no lock guards."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from scorecard_core.errors import DataError, SettingsError
from scorecard_core.files import replacing
from tasks.warehouse.storage.columns import ROW
from tasks.warehouse.storage.connection import OFFLINE, Connection, literal, name, parquet, reading
from tasks.warehouse.storage.parts import parts_as_of

if TYPE_CHECKING:
    import pyarrow as pa

from tasks.project import Project

_LEDGER = {
    "deliveries": """SELECT delivery, source, status, received, months, rows, rows_added, checksum, reason, accepted_by,
                     accepted_at, accepted_because FROM deliveries ORDER BY delivery""",
    "model_deliveries": "FROM model_deliveries",
}


def copies_folder(project: Project) -> Path:
    return project.workspace.warehouse / "parquet"


def refresh_copies(project: Project, ready: Mapping[int, Path | None] | None = None) -> None:
    """Bring the copy in line with the warehouse, however it was left. ``ready`` holds parts' files to move in."""
    if project.joined_to:
        project, ready = project.joined_to[0], None
    folder = copies_folder(project)
    with reading(project) as connection:
        wanted = {folder / "loans" / f"{p.label}_{p.number}.parquet": p for p in parts_as_of(connection, project)}
        (folder / "loans").mkdir(parents=True, exist_ok=True)
        for stale in set((folder / "loans").glob("*.parquet")) - set(wanted):
            stale.unlink()
        for path, part in wanted.items():
            if staged := (ready or {}).get(part.number):
                with replacing(path) as scratch:
                    staged.replace(scratch)
            elif not path.is_file():
                export(connection, f"FROM {part.relation}", path)
        for table, query in _LEDGER.items():
            export(connection, query, folder / f"{table}.parquet")


def export(connection: Connection, query: str, path: Path) -> None:
    with replacing(path) as scratch:
        connection.execute(f"COPY ({query}) TO {literal(scratch)} (FORMAT parquet)")


def run_query(project: Project, query: str) -> "pa.Table":
    """Run SQL on the copy: ``loans``, ``deliveries``, ``model_deliveries``, and ``scores.<table>``."""
    folder = copies_folder(project)
    if not folder.is_dir():
        raise DataError("The warehouse holds no loans yet. Load them with: scorecard ingest")
    views = {name(path.stem): f"FROM {parquet(path)}" for path in folder.glob("*.parquet")}
    views |= {f"scores.{name(path.stem)}": f"FROM {parquet(path)}" for path in folder.glob("scores/*.parquet")}
    if months := sorted(folder.glob("loans/*.parquet")):
        views["loans"] = " UNION ALL BY NAME ".join(f"SELECT * EXCLUDE ({ROW}) FROM {parquet(path)}" for path in months)
    with duckdb.connect(config=OFFLINE | {"temp_directory": str(folder.with_name("spill-query"))}) as connection:
        try:
            connection.execute("SET enable_progress_bar = false; CREATE SCHEMA scores")
            for view, rows in views.items():
                connection.execute(f"CREATE VIEW {view} AS {rows}")
            return connection.sql(query).to_arrow_table()
        except duckdb.Error as error:
            raise SettingsError(
                f"{error}\nThe tables are: {', '.join(sorted(view.replace(chr(34), '') for view in views))}."
            ) from None
