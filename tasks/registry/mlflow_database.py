"""The workspace's own MLflow database: created if it is new, mended if it was moved, replaced if it is damaged."""

import fcntl
import logging
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from scorecard_core.files import replacing
from tasks.progress import warn
from tasks.project import Project
from tasks.project.empty_databases import create_empty
from tasks.project.lock import open_lock

REFILL = "Nothing is lost: `scorecard run` fills a new one with the versions in registry/."
_NO_PLACE = "mlflow-artifacts:/unplaced"  # until `repoint` names the workspace
_STORED_PATHS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
)
# A file that is locked, read-only or on a full disk gives other codes. One without its tables gives the last.
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def database_path(project: Project) -> Path:
    return project.workspace.mlflow / "mlflow.db"


def artifact_root(project: Project) -> str:
    return (project.workspace.mlflow / "artifacts").as_uri()


def ready_database(project: Project) -> Path:
    path = database_path(project)
    with open_lock(path.with_name("creating.lock")) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # `scorecard ui` and a run may both get here.
        if not path.is_file():
            _create(path)
        elif is_damaged(path):
            aside = _start_afresh(path)
            warn(f"{path} was damaged, and is set aside as {aside.name}. {REFILL}")
    repoint(project)
    return path


def is_damaged(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            return database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",) or not _stored_root(database)
    except UnicodeDecodeError:  # SQLite's message quotes the garbage.
        return True
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF in _DAMAGE:
            return True
        raise


def repoint(project: Project) -> None:
    """MLflow stores absolute paths. After the workspace was moved or restored, point them at where it is now."""
    with closing(sqlite3.connect(database_path(project), timeout=60)) as database, database:
        old, root = _stored_root(database), artifact_root(project)
        for table, column in _STORED_PATHS if old != root else ():
            database.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column}, 1, length(:old)) = :old",
                {"old": old, "new": root},
            )


def _stored_root(database: sqlite3.Connection) -> str | None:
    found = database.execute("SELECT artifact_location FROM experiments WHERE experiment_id = 0").fetchone()
    return found[0].removesuffix("/0") if found else None


def _start_afresh(path: Path) -> Path:
    """Returns the copy of the damaged file. The new one is written into the same file, which `ui` may hold open."""
    aside = path.with_name(f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S}")
    empty = path.with_name("empty.db")
    _create(empty)
    shutil.copy(path, aside)
    for suffix in ("-journal", "-wal", "-shm"):  # SQLite would play these into the new database.
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{aside}{suffix}")
    path.write_bytes(b"")
    with closing(sqlite3.connect(empty)) as source, closing(sqlite3.connect(path, timeout=60)) as target:
        source.backup(target)
    empty.unlink()
    return aside


def _create(path: Path) -> None:
    """MLflow's migrations are not atomic, so they run on a scratch file that is moved into place when whole."""

    def build() -> None:
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        logging.getLogger("mlflow").setLevel(logging.ERROR)
        SqlAlchemyStore(f"sqlite:///{scratch}", _NO_PLACE).engine.dispose()

    with replacing(path) as scratch:
        create_empty("mlflow", scratch, build)
