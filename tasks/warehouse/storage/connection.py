"""Short-lived connections to the warehouse, and the quoting that keeps users' text out of the SQL."""

import errno
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import duckdb

from scorecard_core.errors import NewerFormat, ScorecardError, check_format
from scorecard_core.files import replacing
from tasks.project import Project

Connection = duckdb.DuckDBPyConnection
Found = TypeVar("Found")
FORMAT = 1
OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}

_TABLES = f"""
CREATE SCHEMA stored;
CREATE SCHEMA scores;
CREATE TABLE format AS SELECT {FORMAT} AS version;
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


class WarehouseError(ScorecardError):
    """The warehouse is held by another program, or cannot be written. The data is not at fault."""


def database_file(project: Project) -> Path:
    return project.workspace.warehouse / "warehouse.duckdb"


def name(text: str) -> str:
    """An identifier."""
    return '"' + text.replace('"', '""') + '"'


def literal(text: object) -> str:
    """A string."""
    return "'" + str(text).replace("'", "''") + "'"


def parquet(path: Path) -> str:
    """A relation that reads exactly this file, whatever its path holds: no pattern, no partition folders."""
    exact = re.sub(r"[*?\[]", r"[\g<0>]", str(path))
    return f"read_parquet({literal(exact)}, hive_partitioning = false)"


def scalar(connection: Connection, query: str, *parameters: object) -> Any:
    return connection.execute(query, parameters).fetchall()[0][0]


@contextmanager
def reading(project: Project) -> Iterator[Connection]:
    """A connection that changes nothing; a warehouse that does not exist yet reads as an empty one."""
    with plain_disk_errors(project):
        if database_file(project).is_file():
            connection = _connect(project, read_only=True)
        else:
            connection = duckdb.connect(config=_config(project))
            connection.execute(_TABLES)
        with connection:
            yield _opened(project, connection)


@contextmanager
def writing(project: Project) -> Iterator[Connection]:
    """One transaction: all of it is stored when the block ends well, and none of it otherwise."""
    with plain_disk_errors(project):
        if not database_file(project).is_file():
            _create(project)
        with _connect(project, read_only=False) as connection:
            _opened(project, connection).begin()
            yield connection
            connection.commit()


@contextmanager
def plain_disk_errors(project: Project) -> Iterator[None]:
    """Turn a full disk, however a library reports it, into an error that says what to do."""
    try:
        yield
    except duckdb.OutOfMemoryException:
        raise WarehouseError("DuckDB ran out of working memory. Raise warehouse.memory_mb, and run again.") from None
    except (OSError, duckdb.Error) as error:
        causes = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)]
        if not (cause := next((cause for cause in causes if cause in str(error)), None)):
            raise
        raise WarehouseError(
            f"Cannot write to {project.workspace.warehouse}: {cause}. What was loaded before is whole. "
            "Make room, and run again."
        ) from None


def _config(project: Project) -> dict[str, Any]:
    return OFFLINE | {
        "memory_limit": f"{project.warehouse.memory_mb}MB",
        "temp_directory": str(project.workspace.warehouse / f"spill-{os.getpid()}"),
        "storage_compatibility_version": "v1.2.0",  # so that an analyst's DuckDB 1.x can open the file
    }


def _create(project: Project) -> None:
    """Built aside and moved into place: DuckDB cannot open a file whose first write was cut short."""
    project.workspace.create(project.name)
    with replacing(database_file(project)) as scratch, duckdb.connect(scratch, config=_config(project)) as connection:
        connection.execute(_TABLES)
        connection.execute("CHECKPOINT")


def _opened(project: Project, connection: Connection) -> Connection:
    connection.execute("SET enable_progress_bar = false")
    check_format(f"The warehouse {database_file(project)}", scalar(connection, "SELECT version FROM format"), FORMAT)
    return connection


def _connect(project: Project, read_only: bool) -> Connection:
    path, wait = database_file(project), project.warehouse.wait_seconds
    deadline = time.monotonic() + wait
    while True:
        try:
            return duckdb.connect(path, read_only=read_only, config=_config(project))
        except (duckdb.IOException, duckdb.ConnectionException) as error:
            if not re.search("set lock|different configuration|already open", str(error)):
                if "No space" in str(error):
                    raise
                raise WarehouseError(f"Cannot open the warehouse: {error} If it is damaged, restore it.") from None
            if time.monotonic() >= deadline:
                holder = re.search(r"\(PID (\d+)\)", str(error))
                raise WarehouseError(
                    f"The warehouse {path} is held by {f'process {holder[1]}' if holder else 'another connection'}; "
                    f"gave up after {wait:g} s (warehouse.wait_seconds). Close that connection and run again. "
                    f"`scorecard query` and the files in {path.with_name('parquet')} never block a run."
                ) from None
            time.sleep(0.2)


def at_a_glance(project: Project, read: Callable[[Project], Found]) -> Found | None:
    """What ``read`` finds, for a command that must work without the warehouse. None while that is absent or held."""
    if not database_file(project).is_file():
        return None
    impatient = project.model_copy(update={"warehouse": project.warehouse.model_copy(update={"wait_seconds": 1})})
    try:
        return read(impatient)
    except NewerFormat:
        raise
    except ScorecardError:
        return None
