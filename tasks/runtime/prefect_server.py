"""Prefect's own server, started so that it stays on loopback, off the internet and inside one folder."""

import asyncio
import fcntl
import gc
import os
import re
import socket
import sqlite3
import sys
import zlib
from contextlib import closing
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from tasks.progress import warn
from tasks.project.lock import open_lock, try_lock
from tasks.runtime.addresses import address_of
from tasks.runtime.child import Child
from tasks.runtime.pages import Application, sending_on

DATABASE = "prefect.db"
_MIGRATING, _CREATING = "migration.lock", "creating"

# A server that lives for one command only records: it schedules nothing, and nobody browses it.
_RECORDING_ONLY = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
}


def start_prefect(folder: Path, listener: socket.socket, *, full: bool) -> Child:
    """Start a server on this listening socket, and return at once: requests wait there until it is ready.

    A ``full`` server has the UI and the scheduler. Its database is SQLite, in ``folder``.
    """
    _set_aside_if_damaged(folder)
    address = address_of(listener)
    env = {name: value for name, value in os.environ.items() if not _is_foreign(name)} | {
        "PREFECT_HOME": str(folder),
        "PREFECT_API_URL": f"{address}/api",
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{DATABASE}",
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        # By default any web page open in the same browser could call the API.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "15",
        **({} if full else _RECORDING_ONLY),
    }
    arguments = {"fd": listener.fileno(), "full": full}
    with listener:
        return Child("The Prefect server", __name__, arguments, folder / "server.log", env, [listener.fileno()])


def _set_aside_if_damaged(folder: Path) -> None:
    """The database is only the log of past runs, so a damaged one must not cost a month's run."""
    database, aside = folder / DATABASE, folder / "damaged.db"
    with open_lock(folder / _MIGRATING) as lock:
        if not try_lock(lock) or not database.exists() or (folder / _CREATING).exists() or _is_whole(database):
            return
        database.replace(aside)
        for journal in folder.glob(f"{DATABASE}-*"):
            journal.unlink()
    warn(f"Prefect's database was damaged, and is set aside as {aside}. A new one begins, without the past runs' logs")


def _is_whole(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path, timeout=1)) as database:
            return database.execute("PRAGMA quick_check(1)").fetchall() == [("ok",)]
    except sqlite3.DatabaseError as error:  # A busy database, or a full disk, is no damage.
        return error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _is_foreign(name: str) -> bool:
    """Whether this variable would point the server at another installation's database or profile."""
    return name.startswith(("PREFECT_API_DATABASE_", "PREFECT_SERVER_DATABASE_", "PREFECT_PROFILE"))


def main(fd: int, full: bool) -> None:
    """The server's process."""
    gc.disable()  # Start-up makes a million objects that all live on; looking them over is wasted time.
    import uvicorn
    from prefect.server.api.server import create_app

    _migrate_once()
    app = kept_off_the_internet(create_app(ephemeral=not full))
    gc.freeze()
    gc.enable()
    config = uvicorn.Config(sending_on(app), log_level="warning", timeout_graceful_shutdown=3, timeout_keep_alive=60)
    uvicorn.Server(config).run([socket.socket(fileno=fd)])


def kept_off_the_internet(app: Application) -> Application:
    """Prefect would fetch its catalogue of workers from GitHub, and has no setting against it.

    So a request for the catalogue never reaches Prefect: the copy that comes with it is the answer.
    """
    from starlette.responses import JSONResponse, Response

    bundled = files("prefect.server.api") / "collections_data" / "views"

    async def application(scope: Any, receive: Any, send: Any) -> None:
        _, is_catalogue, view = scope.get("path", "").partition("/collections/views/")
        answer: Application
        if not is_catalogue:
            answer = app
        elif re.fullmatch(r"[\w-]+", view) and (file := bundled / f"{view}.json").is_file():
            answer = Response(file.read_bytes(), media_type="application/json")
        else:
            answer = JSONResponse({"detail": "This server does not look up catalogues on the internet."}, 404)
        await answer(scope, receive, send)

    return application


def _migrate_once() -> None:
    """Migrate only when Prefect's version has changed. A first migration that was cut short is begun afresh."""
    unfinished = Path(_CREATING)
    with open_lock(Path(_MIGRATING)) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if unfinished.exists() or not Path(DATABASE).exists():
            unfinished.touch()
            for leftover in Path().glob(f"{DATABASE}*"):
                leftover.unlink()
            _migrate()
        with closing(sqlite3.connect(DATABASE, timeout=60)) as database:
            if database.execute("PRAGMA user_version").fetchone()[0] != _stamp():
                _migrate()
        unfinished.unlink(missing_ok=True)


def _migrate() -> None:
    from prefect.server.database import provide_database_interface

    asyncio.run(provide_database_interface().create_db())
    with closing(sqlite3.connect(DATABASE, timeout=60)) as database:
        database.execute(f"PRAGMA user_version = {_stamp()}")


def _stamp() -> int:
    return zlib.crc32(version("prefect").encode()) >> 1


def _shared_server(host: str, port: str) -> None:
    """``prefect server start`` less its internet look-up, set up by Prefect's own environment variables."""
    import uvicorn
    from prefect.server.api.server import create_app

    app = kept_off_the_internet(create_app())
    uvicorn.run(app, host=host, port=int(port), log_level="warning", timeout_keep_alive=60)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit("Usage: python -m tasks.runtime.prefect_server HOST PORT")
    _shared_server(*sys.argv[1:])
