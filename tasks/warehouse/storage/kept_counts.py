"""Counts over stored parts, kept from run to run, so that a month need not count its whole history again."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scorecard_core.errors import check_format
from scorecard_core.files import write_text
from tasks.project import Project
from tasks.warehouse.storage.connection import Connection
from tasks.warehouse.storage.parts import Part

FORMAT = 1
Rows = list[list[int]]


@dataclass
class KeptCounts:
    """A title keeps its last answer, which holds while the query and the content of its parts stay the same."""

    connection: Connection
    kept: dict[str, Any]
    changed: bool = False

    def known(self, title: str, query: str, parts: Sequence[Part]) -> Rows | None:
        entry = self.kept.get(title, {})
        return entry.get("rows") if entry.get("key") == _key(query, parts) else None

    def count(self, title: str, query: str, parts: Sequence[Part], quicker: str | None = None) -> Rows:
        """The rows of a query that reads these ``parts``. A ``quicker`` query must give the same ones."""
        if (rows := self.known(title, query, parts)) is None:
            rows = list(map(list, self.connection.execute(quicker or query).fetchall()))
            self.kept[title], self.changed = {"key": _key(query, parts), "rows": rows}, True
        return rows


@contextmanager
def kept_counts(connection: Connection, project: Project) -> Iterator[KeptCounts]:
    """Their file holds no loan, and may be lost or be unwritable: that only costs time."""
    path = project.workspace.warehouse / "counts.json"
    counts = KeptCounts(connection, _read(path))
    yield counts
    if counts.changed:
        with suppress(OSError):
            write_text(path, json.dumps({"format": FORMAT, "counts": counts.kept}))
            project.workspace.protect(path)


def _key(query: str, parts: Sequence[Part]) -> str:
    return hashlib.sha256(json.dumps([query, [(part.rows, part.digest) for part in parts]]).encode()).hexdigest()


def _read(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
        version, counts = stored["format"], {title: dict(each) for title, each in dict(stored["counts"]).items()}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    check_format(str(path), version, FORMAT)
    return counts
