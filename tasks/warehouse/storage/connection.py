"""Short-lived connections to the warehouse, and the quoting that keeps users' text out of the SQL."""

import errno
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import duckdb

from scorecard_core.errors import NewerFormat, ScorecardError
from scorecard_core.files import replacing
from tasks.project import Project
from tasks.reading.disk_store import DiskStore
from tasks.warehouse.storage.layout import lay_out, migrate
from tasks.warehouse.storage.readers import reader

Connection = duckdb.DuckDBPyConnection
Found = TypeVar("Found")
OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_READABLE_BY = "v1.2.0"  # so that an analyst's DuckDB 1.x can open the file
ROW_GROUP = 24_576
"""A fifth of DuckDB's usual. It compresses whole groups on all cores as they come, and a smaller rest twice, on one."""
_SLOW_PACKING = "alprd,fsst"  # Trying these on every column takes a quarter of a load, and saves a twelfth of the file.
_DAMAGE = re.compile(r"Corrupt|checksum|Could not read|not a valid DuckDB|Serialization|deserialize", re.IGNORECASE)


class WarehouseError(ScorecardError):
    """The warehouse is held by another program, or cannot be written. The data is not at fault."""


def database_file(project: Project) -> Path:
    return project.workspace.warehouse / "warehouse.duckdb"


def disk_store_of(project: Project) -> DiskStore:
    """For borrowers' values that do not fit in memory. Like DuckDB's own overflow, they stay in the warehouse."""
    return DiskStore(project.workspace.warehouse)


def name(text: str) -> str:
    """An identifier."""
    return '"' + text.replace('"', '""') + '"'


def literal(text: object) -> str:
    """A string."""
    return "'" + str(text).replace("'", "''") + "'"


def parquet(paths: Path | Sequence[Path], *options: str) -> str:
    """A relation that reads exactly these files, whatever their paths hold: no pattern, no partition folders."""
    exact = (re.sub(r"[*?\[]", r"[\g<0>]", str(path)) for path in ([paths] if isinstance(paths, Path) else paths))
    return f"read_parquet([{', '.join(map(literal, exact))}], {', '.join(['hive_partitioning = false', *options])})"


def scalar(connection: Connection, query: str, *parameters: object) -> Any:
    return connection.execute(query, parameters).fetchall()[0][0]


@contextmanager
def reading(project: Project) -> Iterator[Connection]:
    """A connection that changes nothing; a warehouse that does not exist yet reads as an empty one."""
    path, config = database_file(project), _config(project)
    with plain_disk_errors(project), ExitStack() as stack:
        if path.is_file():
            connection = _patiently(project, lambda: stack.enter_context(reader(literal(path), config)))
        else:
            connection = stack.enter_context(duckdb.connect(config=config))
            lay_out(connection)
        yield _opened(project, connection, in_place=False)


@contextmanager
def writing(project: Project) -> Iterator[Connection]:
    """One transaction: all of it is stored when the block ends well, and none of it otherwise."""
    with plain_disk_errors(project):
        if not database_file(project).is_file():
            _create(project)
        with _patiently(project, lambda: _attach(project)) as connection:
            connection.begin()
            yield _opened(project, connection, in_place=True)
            connection.commit()


def compact(project: Project) -> None:
    """Write the warehouse anew. Until then DuckDB keeps the bytes of deleted rows in its file."""
    path = database_file(project)
    with writing(project):
        pass  # Closing it takes in the log that a killed writer left.
    # The old file stays open, and so closed to writers, until the new one has taken its place.
    with reading(project) as connection, replacing(path) as scratch:
        connection.execute(f"ATTACH {literal(scratch)} AS fresh (READ_WRITE, STORAGE_VERSION '{_READABLE_BY}')")
        connection.execute("COPY FROM DATABASE warehouse TO fresh; DETACH fresh")


@contextmanager
def plain_disk_errors(project: Project) -> Iterator[None]:
    """Turn a full disk or a damaged file, however a library reports it, into an error that says what to do."""
    try:
        yield
    except duckdb.OutOfMemoryException:
        raise WarehouseError("DuckDB ran out of working memory. Raise warehouse.memory_mb, and run again.") from None
    except (OSError, duckdb.Error) as error:
        if isinstance(error, duckdb.Error) and _DAMAGE.search(str(error)):
            raise _damaged(project) from None
        causes = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)]
        cause = next((each for each in causes if each in str(error)), None)
        if not cause:
            raise
        raise WarehouseError(
            f"Cannot write to {project.workspace.warehouse}: {cause}. What was loaded before is whole. "
            "Make room, and run again."
        ) from None


def _damaged(project: Project) -> WarehouseError:
    return WarehouseError(
        f"The warehouse {database_file(project)} is damaged. Restore the workspace from its backup, or load the "
        "source files into a new one. The champion still scores files."
    )


def _config(project: Project) -> dict[str, Any]:
    return OFFLINE | {
        "memory_limit": f"{project.warehouse.memory_mb}MB",
        "temp_directory": str(project.workspace.warehouse / f"spill-{os.getpid()}"),
        "storage_compatibility_version": _READABLE_BY,
    }


def _create(project: Project) -> None:
    """Built aside and moved into place: DuckDB cannot open a file whose first write was cut short."""
    project.workspace.create(project.name)
    with replacing(database_file(project)) as scratch, duckdb.connect(scratch, config=_config(project)) as connection:
        lay_out(connection)
        connection.execute("CHECKPOINT")


def _opened(project: Project, connection: Connection, in_place: bool) -> Connection:
    connection.execute("SET enable_progress_bar = false")
    try:
        migrate(connection, f"The warehouse {database_file(project)}", in_place)
    except duckdb.CatalogException:
        raise _damaged(project) from None
    return connection


def _patiently(project: Project, connect: Callable[[], Connection]) -> Connection:
    path, wait = database_file(project), project.warehouse.wait_seconds
    deadline = time.monotonic() + wait
    while True:
        try:
            return connect()
        except duckdb.Error as error:
            if not re.search("set lock|different configuration|already open|handle conflict", str(error)):
                if (
                    "No space" in str(error)
                    or not isinstance(error, duckdb.OperationalError)
                    or _DAMAGE.search(str(error))
                ):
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


def _attach(project: Project) -> Connection:
    """Only a database that is attached takes a row group's size."""
    connection, options = duckdb.connect(config=_config(project)), f"ROW_GROUP_SIZE {ROW_GROUP}"
    try:
        connection.execute(f"SET disabled_compression_methods = '{_SLOW_PACKING}'")
        connection.execute(f"ATTACH {literal(database_file(project))} AS warehouse ({options}); USE warehouse")
    except duckdb.Error:
        connection.close()
        raise
    return connection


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
