"""Counts over stored parts, kept from run to run, so that a month need not count its whole history again."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from scorecard_core.errors import check_format
from scorecard_core.files import write_text
from tasks.project import Project
from tasks.warehouse.storage.connection import Connection
from tasks.warehouse.storage.parts import Part

FORMAT = 1
Count = Callable[[str, str, Sequence[Part]], list[list[int]]]
"""From a title, a query, and the parts that it reads, to the query's rows."""


@contextmanager
def kept_counts(connection: Connection, project: Project) -> Iterator[Count]:
    """A title keeps its last answer, which holds while the query and the content of its parts stay the same.

    The file holds no loan, and may be lost or be unwritable: that only costs time.
    """
    path = project.workspace.warehouse / "counts.json"
    kept, new = _read(path), {}

    def count(title: str, query: str, parts: Sequence[Part]) -> list[list[int]]:
        key = hashlib.sha256(json.dumps([query, [(part.rows, part.digest) for part in parts]]).encode()).hexdigest()
        if kept.get(title, {}).get("key") == key:
            return list(kept[title]["rows"])
        rows = list(map(list, connection.execute(query).fetchall()))
        new[title] = {"key": key, "rows": rows}
        return rows

    yield count
    if new:
        with suppress(OSError):
            write_text(path, json.dumps({"format": FORMAT, "counts": kept | new}))
            project.workspace.protect(path)


def _read(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
        version, counts = stored["format"], {title: dict(each) for title, each in dict(stored["counts"]).items()}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    check_format(str(path), version, FORMAT)
    return counts
