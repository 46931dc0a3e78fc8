"""Writing a stream of frames to one file, which appears only when it is whole."""

import gzip
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from scorecard_core.errors import SettingsError
from tasks.project.sections.scoring import OUTPUT_ENDINGS
from tasks.reading import Location
from tasks.reading.destinations import new_file

Write = Callable[[pd.DataFrame], None]
_ENDINGS = (*OUTPUT_ENDINGS, ".xlsx")


def check_output(path: Location) -> None:
    if not path.name.lower().endswith(_ENDINGS):
        raise SettingsError(f"Cannot tell how to write {path}. End its name in {', '.join(_ENDINGS)}.")
    if path.is_dir():
        raise SettingsError(f"{path} is a folder. Name a file to write.")


@contextmanager
def writing(
    path: Location, made_from: Sequence[Location], when_whole: Callable[[], None] | None = None
) -> Iterator[Write]:
    """Yield a function to call with each frame, at least once. A frame is written while the next is being scored.

    ``when_whole`` is called just before the file is put in place, and stops that if it fails.
    """
    with new_file(path, made_from) as file, ExitStack() as closing:
        writers: list[Any] = []
        pending: list[Future[None]] = []

        def write(rows: pd.DataFrame) -> None:
            table = pa.table({str(name): pa.array(column, from_pandas=True) for name, column in rows.items()})
            if not writers:
                writers.append(closing.enter_context(_writer(path.name.lower(), file, table.schema)))
            if pending:
                pending.pop().result()
            pending.append(background.submit(writers[0].write_table, table))

        with ThreadPoolExecutor(1) as background:
            yield write
            pending.pop().result()
        closing.close()
        if when_whole:
            when_whole()


@contextmanager
def _writer(name: str, file: IO[bytes], schema: pa.Schema) -> Iterator[Any]:
    if name.endswith(".parquet"):
        from pyarrow.parquet import ParquetWriter

        with ParquetWriter(file, schema) as writer:
            yield writer
        return
    if name.endswith(".xlsx"):
        from tasks.scoring.sheet import sheet_writer

        with sheet_writer(file, schema) as sheet:
            yield sheet
        return
    from pyarrow.csv import CSVWriter

    with ExitStack() as closing:
        sink = closing.enter_context(gzip.GzipFile("", "wb", 3, file, mtime=0)) if name.endswith(".gz") else file
        yield closing.enter_context(CSVWriter(sink, schema))
