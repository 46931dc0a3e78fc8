"""Prefect and MLflow take many seconds to build an empty database. Like bytecode, one is kept for each installation."""

import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from scorecard_core.files import replacing

FOLDER = Path(__file__).with_name("__pycache__")
_STAMP = "SELECT * FROM alembic_version"


def create_empty(library: str, path: Path, build: Callable[[], None]) -> None:
    """Put the library's empty SQLite database at ``path``. ``build`` makes it there, and must name no workspace."""
    kept = FOLDER / f"empty-{library}-{version(library)}.db"
    with suppress(OSError, sqlite3.Error):
        shutil.copyfile(kept, path)
        with closing(sqlite3.connect(path)) as copy:
            if copy.execute("PRAGMA quick_check(1)").fetchall() == [("ok",)] and copy.execute(_STAMP).fetchone():
                return
    path.unlink(missing_ok=True)
    build()
    # The installation may be read-only.
    with suppress(OSError, sqlite3.Error), replacing(kept) as scratch, closing(sqlite3.connect(path)) as built:
        built.execute("VACUUM INTO ?", [str(scratch)])
