"""Searching every byte and table under a folder for a text, also inside what is packed."""

import sqlite3
import zipfile
from contextlib import closing

import duckdb
import pyarrow.parquet as pq


def places_with(text, folder):
    return sorted(
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*")
        if text in path.name or (path.is_file() and any(text.encode() in each for each in _contents(path)))
    )


def _contents(path):
    yield path.read_bytes()
    if path.suffix == ".parquet":
        yield repr(pq.ParquetFile(path).read().to_pydict()).encode()
    elif path.suffix == ".duckdb":
        with duckdb.connect(path, read_only=True) as connection:
            for schema, table in connection.execute("SELECT schema_name, table_name FROM duckdb_tables()").fetchall():
                yield repr(connection.execute(f'FROM {schema}."{table}"').fetchall()).encode()
    elif path.suffix == ".db":
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as connection:
            yield "".join(connection.iterdump()).encode()
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            yield from map(archive.read, archive.namelist())
