"""A table from a database, through any SQLAlchemy connection URL."""

import os
import re
import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

import sqlalchemy
from sqlalchemy import exc

from scorecard_core.card.schema import Schema
from scorecard_core.errors import DataError, SettingsError
from tasks.reading.cells import Source, from_values, numbered
from tasks.reading.disk_store import DiskStore
from tasks.reading.locations import VARIABLE, redact
from tasks.reading.request import Request
from tasks.reading.results import Notes, Table
from tasks.reading.settings import ReadingSettings
from tasks.reading.tables import whole_table

_FETCH_ROWS = 20_000
_CONNECT_SECONDS = 20
# SQLSTATE classes that pass with time: connection, deadlock, resources, shutdown.
_PASSING = ("08", "40", "53", "57P")


def read_query(
    url: str,
    query: str,
    settings: ReadingSettings | None = None,
    schema: Schema | None = None,
    *,
    text_columns: Collection[str] = (),
    date_columns: Collection[str] = (),
    expected: Collection[str] = (),
    until: tuple[str, int] | None = None,
    folder: str | os.PathLike[str] = ".",
    spare: float = 0.0,
    shelf: DiskStore | None = None,
) -> Table:
    """Run the query and type its rows as ``read_table`` would. Nothing is committed.

    ``${NAME}`` in the URL is taken from the environment. A lost connection is tried again from the start. A relative
    SQLite file is looked for in ``folder``.
    """
    request = Request.of(redact(url), settings, schema, text_columns, date_columns, expected, spare=spare)
    engine, attempt = _engine(url, Path(folder)), 0
    while True:
        connected = False
        try:
            with engine.connect() as connection:
                connected = True
                table = _fetch(connection, query, request, until, shelf)
            retried = (f"The database answered at attempt {attempt + 1}.",) if attempt else ()
            return replace(table, notes=retried + table.notes)
        except exc.DBAPIError as error:
            reason = _reason(error, engine.url)
            if not connected and re.search("(?i)authentication|access denied|login failed|does not exist", reason):
                raise SettingsError(f"{request.label} refused the login: {reason}. Check data.source.") from None
            if connected and not _may_pass(error):
                raise SettingsError(f"{request.label} could not run the query: {reason}. Check data.query.") from None
            if attempt == request.settings.retries:
                raise DataError(
                    f"{request.label} gave no answer in {attempt + 1} attempts: {reason}. Check that it is up; "
                    "data.retries and data.retry_seconds allow a longer wait."
                ) from None
        time.sleep(request.settings.retry_seconds * 2**attempt)
        attempt += 1


def _engine(url: str, folder: Path) -> sqlalchemy.Engine:
    def secret(found: re.Match[str]) -> str:
        if found[1] not in os.environ:
            raise SettingsError(f"data.source needs the environment variable {found[1]}, which is not set.")
        return os.environ[found[1]] if found[0] == url else quote(os.environ[found[1]], safe="")

    whole = re.sub("^postgres://", "postgresql://", VARIABLE.sub(secret, url))
    try:
        address = sqlalchemy.make_url(whole)
    except (exc.ArgumentError, ValueError):
        raise SettingsError(
            f"{redact(url)} is not a connection URL, such as postgresql://user:${{PASSWORD}}@host/db."
        ) from None
    backend = address.get_backend_name()
    if backend == "sqlite" and address.database:
        # Connecting would create a missing file.
        if not (file := folder / address.database).is_file():
            raise SettingsError(f"There is no SQLite database at {file}. Check data.source.")
        address = address.set(database=str(file))
    if backend == "postgresql" and "psycopg" in address.get_driver_name() and "connect_timeout" not in address.query:
        address = address.update_query_dict({"connect_timeout": str(_CONNECT_SECONDS)})
    try:
        return sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)
    except (exc.NoSuchModuleError, ImportError) as error:
        raise SettingsError(f"{redact(url)} needs a SQLAlchemy driver that is not installed: {error}.") from None


def _fetch(
    connection: sqlalchemy.Connection,
    query: str,
    request: Request,
    until: tuple[str, int] | None,
    disk: DiskStore | None,
) -> Table:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")
    elif connection.dialect.name == "postgresql":
        connection.execution_options(postgresql_readonly=True)
    # Without parameters, the driver leaves % and : in the query alone.
    result = connection.exec_driver_sql(query, execution_options={"stream_results": True, "no_parameters": True})
    if not result.returns_rows:
        raise SettingsError(f"{request.label}: data.query must be a query that gives rows.")
    with result:
        batches = (
            [from_values(_in_zone(column, request.settings.time_zone)) for column in zip(*rows, strict=True)]
            for rows in result.partitions(_FETCH_ROWS)
        )
        return whole_table(Source(list(result.keys()), numbered(batches)), request, Notes(), until, disk)


def _in_zone(values: Sequence[Any], zone: str | None) -> Sequence[Any]:
    """The driver gives times in the zone of the database session."""
    return (
        [each.astimezone(ZoneInfo(zone)) if getattr(each, "tzinfo", None) else each for each in values]
        if zone
        else values
    )


def _may_pass(error: exc.DBAPIError) -> bool:
    state = getattr(error.orig, "sqlstate", None) or ""
    return error.connection_invalidated or state.startswith(_PASSING) or "database is locked" in str(error.orig)


def _reason(error: exc.DBAPIError, address: sqlalchemy.URL) -> str:
    """The driver's first line, without the password. Of a message that would quote a value, only the kind."""
    if isinstance(error, exc.DataError | exc.IntegrityError):
        return f"a value could not be converted ({type(error.orig).__name__})"
    reason = (str(error.orig).strip().splitlines() or [type(error.orig).__name__])[0].rstrip(".")
    return reason.replace(address.password, "***") if address.password else reason
