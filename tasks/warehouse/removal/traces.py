"""Searching the workspace for ids after an erasure: another loan's row or a person's words may still name one."""

import mmap
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from tasks.project import Project
from tasks.warehouse.storage.connection import name, reading, scalar

_SHORTEST = 6  # A shorter id is also a count, an amount or a version in many a place.


def as_word(ids: Sequence[str]) -> str:
    """A pattern for any of these ids, where it is no piece of a longer word or number."""
    return rf"(?<![A-Za-z0-9])(?<![0-9][.,])(?:{'|'.join(map(re.escape, ids))})(?![A-Za-z0-9]|[.,][0-9])"


def find_traces(project: Project, ids: Sequence[str]) -> list[str]:
    telling = [each for each in ids if len(each) >= _SHORTEST]
    return sorted({*_in_tables(project, telling), *_in_files(project, telling)}) if telling else []


def _in_tables(project: Project, ids: Sequence[str]) -> Iterator[str]:
    pattern = rf"(^|[^A-Za-z0-9])({'|'.join(map(re.escape, ids))})($|[^A-Za-z0-9])"
    query = """SELECT schema_name, table_name, column_name FROM duckdb_columns() SEMI JOIN duckdb_tables()
               USING (table_oid) WHERE data_type = 'VARCHAR' AND schema_name IN ('stored', 'scores')"""
    with reading(project) as connection:
        for schema, table, column in connection.execute(query).fetchall():
            found = f"SELECT count(*) FROM {schema}.{name(table)} WHERE regexp_matches({name(column)}, ?)"
            if scalar(connection, found, pattern):
                yield f"column {column} of other {'rows' if schema == 'stored' else f'rows of scores.{table}'}"


def _in_files(project: Project, ids: Sequence[str]) -> Iterator[str]:
    workspace, pattern = project.workspace, re.compile(as_word(ids).encode())
    for folder in set(workspace.folders) - {workspace.warehouse}:
        for path in folder.rglob("*"):
            with (
                suppress(OSError, ValueError),  # A folder, or an empty file.
                path.open("rb") as file,
                mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
            ):
                if any(content.find(each.encode()) >= 0 for each in ids) and pattern.search(content):
                    yield str(path)
