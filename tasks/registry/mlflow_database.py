"""The workspace's own MLflow database: created if new, migrated if older, mended if moved, replaced if damaged."""

import fcntl
import logging
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from uuid import uuid4

from scorecard_core.errors import ScorecardError
from scorecard_core.files import replacing
from tasks.progress import warn
from tasks.project import Project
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


class UnusableSchema(ScorecardError):
    """The database is whole, but the installed MLflow can neither use nor migrate it."""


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
        else:
            _migrate_if_older(path)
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
    _copy(empty, path)
    empty.unlink()
    return aside


def _create(path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(_empty_database())


@cache
def _empty_database() -> bytes:
    """MLflow's migrations are not atomic, and each waits for the disk. So they run in memory, once."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    in_memory = f"file:{uuid4().hex}?mode=memory&cache=shared"
    with closing(sqlite3.connect(in_memory, uri=True)) as built:
        SqlAlchemyStore(f"sqlite:///{in_memory}&uri=true", _NO_PLACE).engine.dispose()
        return built.serialize()


def _migrate_if_older(path: Path) -> None:
    """Bring the schema up to that of the installed MLflow, and keep the database as it was beside it.

    A copy is migrated, and then written back in one transaction: a kill leaves either schema, and never a mixture.
    """
    newest, *older = _known_revisions()
    with closing(sqlite3.connect(path, timeout=60)) as database:
        (revision,) = database.execute("SELECT max(version_num) FROM alembic_version").fetchone()
    if revision == newest:
        return
    if revision not in older:
        raise UnusableSchema(
            f"{path} has a schema ({revision}) that MLflow {version('mlflow')} does not know. "
            f"Install the later MLflow that wrote it, or move the file away. {REFILL}"
        )
    backup, folder = path.with_name(f"{path.name}.schema-{revision}"), path.with_name("migrating")
    with replacing(backup) as scratch:
        _copy(path, scratch)
    shutil.rmtree(folder, ignore_errors=True)  # A killed attempt leaves its copy, and perhaps a journal.
    folder.mkdir()
    try:
        migrated = Path(shutil.copy(backup, folder / path.name))
        _upgrade(migrated, path)
        _copy(migrated, path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    warn(f"{path} is migrated to the schema of MLflow {version('mlflow')}. Its backup is {backup.name}.")


def _upgrade(copy: Path, original: Path) -> None:
    """``mlflow db upgrade``, in this process, so that it ends with a run that is killed."""
    from mlflow.db import commands

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    try:
        commands.main(["upgrade", f"sqlite:///{copy}"], standalone_mode=False)
    except Exception as error:  # A migration is a script, and may raise anything.
        cause = str(error).strip().partition("\n")[0][:300]
        raise UnusableSchema(
            f"MLflow {version('mlflow')} could not migrate {original} ({cause}), which is unchanged. "
            f"Mend that, or move the file away. {REFILL}"
        ) from None


@cache
def _known_revisions() -> list[str]:
    """The schemas that the installed MLflow has had, newest first."""
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory(str(files("mlflow.store.db_migrations")))
    return [script.revision for script in scripts.walk_revisions()]


def _copy(source: Path, target: Path) -> None:
    """One transaction, in the target's own file, which `ui` may hold open."""
    with closing(sqlite3.connect(source, timeout=60)) as old, closing(sqlite3.connect(target, timeout=60)) as new:
        old.backup(new)
