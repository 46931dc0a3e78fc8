"""What a scorer must know of the warehouse, in a file of its own, so that it never waits for DuckDB's lock."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from scorecard_core.card.schema import Schema
from scorecard_core.errors import check_format
from scorecard_core.files import intact, write_text
from tasks.project import Project
from tasks.warehouse.storage.connection import Connection, at_a_glance, reading, scalar
from tasks.warehouse.storage.erasures import Erased
from tasks.warehouse.storage.ledger import schema_in
from tasks.warehouse.storage.parts import last_month, parts_as_of

FORMAT = 1
NONE_ERASED = Erased("", frozenset())


@dataclass(frozen=True)
class Outline:
    """How the loans and each ``joined`` table are read, the latest ``month``, and the number of the latest ``load``."""

    schema: Schema = field(default_factory=Schema)
    joined: Mapping[str, Schema] = field(default_factory=dict)
    month: int | None = None
    load: int | None = None
    erased: Erased = NONE_ERASED


def save_outline(connection: Connection, project: Project) -> None:
    outline = _outline_in(connection, project)
    document = {
        "format": FORMAT,
        "schema": outline.schema.to_dict(),
        "joined": {title: schema.to_dict() for title, schema in outline.joined.items()},
        "month": outline.month,
        "load": outline.load,
        "salt": outline.erased.salt,
        "erased": sorted(outline.erased.hashes),
    }
    write_text(_file(project), json.dumps(document))
    project.workspace.protect(_file(project))


def read_outline(project: Project) -> Outline:
    """A warehouse of an earlier release has no such file until its next ingest, and is asked itself."""
    if outline := saved_outline(project) or at_a_glance(project, _asked):
        return outline
    return _asked(project) if _has_erasures(project) else Outline()


def saved_outline(project: Project) -> Outline | None:
    if not (path := _file(project)).is_file():
        return None
    with intact(path, "Delete it: the next ingest writes it again."):
        stored = dict(json.loads(path.read_bytes()))
        check_format(str(path), stored.get("format"), FORMAT)
        joined = {title: Schema.from_dict(schema) for title, schema in stored["joined"].items()}
        erased = Erased(stored["salt"], frozenset(stored["erased"]))
        return Outline(Schema.from_dict(stored["schema"]), joined, stored["month"], stored["load"], erased)


def _asked(project: Project) -> Outline:
    with reading(project) as connection:
        return _outline_in(connection, project)


def _outline_in(connection: Connection, project: Project) -> Outline:
    erased = Erased.read(connection)
    return Outline(
        schema_in(connection, project) or Schema(),
        {title: schema_in(connection, project.table(title)) or Schema() for title in project.data.join},
        last_month(parts_as_of(connection, project)),
        scalar(connection, "SELECT coalesce(max(load), 0) FROM deliveries"),
        erased if erased.hashes else NONE_ERASED,
    )


def _has_erasures(project: Project) -> bool:
    from pyarrow.parquet import read_metadata

    copy = project.workspace.warehouse / "parquet" / "erasures.parquet"
    return copy.is_file() and read_metadata(copy).num_rows > 0


def _file(project: Project) -> Path:
    return project.workspace.warehouse / "outline.json"
