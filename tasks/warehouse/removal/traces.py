"""Searching the workspace for ids after an erasure: another loan's row or a person's words may still name one."""

import mmap
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from tasks.project import Project
from tasks.warehouse.storage.connection import name, reading, scalar
from tasks.warehouse.storage.decision_log import INPUT, logged_batches

_SHORTEST = 6  # A shorter id is also a count, an amount or a version in many a place.


def as_word(ids: Sequence[str]) -> str:
    """A pattern for any of these ids, where it is no piece of a longer word or number."""
    return rf"(?<![A-Za-z0-9])(?<![0-9][.,])(?:{'|'.join(map(re.escape, ids))})(?![A-Za-z0-9]|[.,][0-9])"


def find_traces(project: Project, ids: Sequence[str]) -> list[str]:
    telling = [each for each in ids if len(each) >= _SHORTEST]
    if not telling:
        return []
    return sorted({*_in_tables(project, telling), *_in_log(project, telling), *_in_files(project, telling)})


def _in_a_cell(ids: Sequence[str]) -> str:
    """``as_word`` for DuckDB and Arrow, whose patterns cannot look around."""
    return rf"(^|[^A-Za-z0-9])({'|'.join(map(re.escape, ids))})($|[^A-Za-z0-9])"


def _in_log(project: Project, ids: Sequence[str]) -> Iterator[str]:
    for batch in logged_batches(project):
        inputs = [INPUT + name for file in batch.note().files for name in file.columns]
        for table in batch.tables(inputs):
            for column in (each.name for each in table.schema if pa.types.is_large_string(each.type)):
                if pc.any(pc.match_substring_regex(table[column].unique(), _in_a_cell(ids))).as_py():
                    yield f"column {column.removeprefix(INPUT)} of other decisions"


def _in_tables(project: Project, ids: Sequence[str]) -> Iterator[str]:
    pattern = _in_a_cell(ids)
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
