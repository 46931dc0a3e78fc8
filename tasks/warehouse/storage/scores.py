"""A month's loans out of the warehouse for scoring, and their scores back in."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from scorecard_core.errors import DataError, SettingsError
from scorecard_core.files import replacing
from scorecard_core.months import month_label
from tasks.progress import warn
from tasks.project import Project
from tasks.warehouse.storage.connection import name, parquet, plain_disk_errors, reading, writing
from tasks.warehouse.storage.copies import copies_folder
from tasks.warehouse.storage.erasures import Erased, id_column
from tasks.warehouse.storage.parts import kinds_of, last_month, parts_as_of, select


def month_batches(
    project: Project, month: int | None, columns: Sequence[str] | None = None, rows: int = 100_000
) -> Iterator[pd.DataFrame]:
    """The rows of a snapshot or a vintage (default: the last; in a book without dates, all), typed as when read.

    Of ``columns``, those that the month lacks are left out. The warehouse is held for reading until the last batch.
    """
    with reading(project) as connection:
        parts = parts_as_of(connection, project)
        last = last_month(parts)
        chosen = [part for part in parts if part.month == (month or last) or last is None]
        if not chosen:
            held = f"Its last month is {month_label(last)}." if last else "Load some with: scorecard ingest"
            raise DataError(f"The warehouse has no loans{f' for {month_label(month)}' if month else ''}. {held}")
        everything = kinds_of(parts)
        kinds = {column: everything[column] for column in kinds_of(chosen)}
        kinds = {column: kind for column, kind in kinds.items() if column in (columns or kinds)} or kinds
        for batch in connection.sql(f"FROM {select(chosen, kinds)}").to_arrow_reader(rows):
            yield batch.to_pandas()


def write_scores(
    project: Project,
    table: str,
    batches: Iterable[pd.DataFrame | pa.Table],
    when_whole: Callable[[], None] | None = None,
) -> int:
    """Replace the table ``scores.<table>`` with these rows, all or none. Returns how many there were.

    ``when_whole`` is called just before the table is put in place, and stops that if it fails.
    """
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]{0,99}", table):
        raise SettingsError(f"'{table}' cannot name a table. Use letters, digits and underscores.")
    project.workspace.create(project.name)
    with plain_disk_errors(project), replacing(copies_folder(project) / "scores" / f"{table.lower()}.parquet") as copy:
        # Spooled first: the batches may come from the warehouse, which cannot be read and written at once.
        rows = _spool(_without_erased(project, batches), copy)
        with writing(project) as connection:
            connection.execute(f"CREATE OR REPLACE TABLE scores.{name(table)} AS FROM {parquet(copy)}")
            if when_whole:
                when_whole()
    return rows


def score_key(project: Project, columns: Sequence[str]) -> str | None:
    """The column of a table of scores that names the loan: the project's, or the one that ``--id`` put first."""
    first = columns[0] if columns[0] != "score" and "score" in columns else None
    return id_column(project, columns) or first


def _without_erased(project: Project, batches: Iterable[pd.DataFrame | pa.Table]) -> Iterator[pa.Table]:
    with reading(project) as connection:
        erased, left_out = Erased.read(connection), 0
    for batch in batches:
        table = batch if isinstance(batch, pa.Table) else pa.Table.from_pandas(batch, preserve_index=False)
        if erased.hashes and (key := score_key(project, table.column_names)):
            gone = erased.among(table[key])
            table, left_out = table.filter(~gone), left_out + int(gone.sum())
        yield table
    if left_out:
        warn(f"The scores of erased loans ({left_out:,}) are not kept in the warehouse. Use -o FILE to have them.")


def _spool(tables: Iterator[pa.Table], path: Path) -> int:
    if (first := next(tables, None)) is None:
        raise DataError("There are no rows to write.")
    plain = (
        pa.string() if pa.types.is_null(kind) or pa.types.is_dictionary(kind) else kind for kind in first.schema.types
    )
    schema, rows = pa.schema(zip(first.column_names, plain, strict=True)), 0
    with pq.ParquetWriter(path, schema) as writer:
        for each in chain([first], tables):
            writer.write_table(each.cast(schema))
            rows += each.num_rows
    return rows
