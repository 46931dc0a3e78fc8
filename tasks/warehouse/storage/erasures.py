"""The record of erasures. It knows an erased loan only by a salted hash of its id, to keep it out from then on."""

import hashlib
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import duckdb

from tasks.project import Project
from tasks.warehouse.storage.connection import OFFLINE, Connection, reading, scalar

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Erased:
    salt: str
    hashes: frozenset[str]

    @classmethod
    def read(cls, connection: Connection) -> "Erased":
        hashes = frozenset(each for (each,) in connection.execute("SELECT hash FROM erased_loans").fetchall())
        return cls(scalar(connection, "SELECT any_value(salt) FROM erasures") or secrets.token_hex(16), hashes)

    def hash_of(self, loan: str) -> str:
        return hashlib.sha256((self.salt + loan).encode()).hexdigest()

    def among(self, ids: "pa.Array | pa.ChunkedArray") -> "NDArray[np.bool_]":
        import numpy as np
        import pyarrow as pa

        found = np.zeros(len(ids), dtype=bool)
        if self.hashes:
            with duckdb.connect(config=OFFLINE) as connection:
                connection.register("ids", pa.table({"id": ids, "place": np.arange(len(ids))}))
                connection.register("erased", pa.table({"hash": list(self.hashes)}))
                query = "SELECT place FROM ids WHERE sha256(? || id::VARCHAR) IN (FROM erased)"
                found[connection.execute(query, [self.salt]).fetchnumpy()["place"]] = True
        return found


def id_column(project: Project, columns: Collection[str]) -> str | None:
    """The column of any of the project's tables that holds loans' ids."""
    name = (project.joined_to[0] if project.joined_to else project).data.id
    return next((column for column in columns if name and column.lower() == name.lower()), None)


def has_unfinished_erasure(project: Project) -> bool:
    with reading(project) as connection:
        return bool(scalar(connection, "SELECT count(*) FROM erasures WHERE NOT finished"))


def list_erasures(project: Project) -> list[dict[str, Any]]:
    """Oldest first. ``versions`` are those that can no longer be rebuilt for it."""
    keys = ("erasure", "time", "by", "reason", "loans", "rows", "versions")
    query = """SELECT erasure, strftime(time, '%Y-%m-%dT%H:%M:%SZ'), erased_by, reason, loans, rows, versions
               FROM erasures ORDER BY erasure"""
    with reading(project) as connection:
        return [dict(zip(keys, row, strict=True)) for row in connection.execute(query).fetchall()]
