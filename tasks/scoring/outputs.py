"""Writing a stream of frames to one file, which appears only when it is whole."""

import gzip
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from scorecard_core.errors import SettingsError
from scorecard_core.files import replacing
from tasks.project.sections.scoring import OUTPUT_ENDINGS

Write = Callable[[pd.DataFrame], None]
_ENDINGS = (*OUTPUT_ENDINGS, ".xlsx")


def check_output(path: Path) -> None:
    if not path.name.lower().endswith(_ENDINGS):
        raise SettingsError(f"Cannot tell how to write {path}. End its name in {', '.join(_ENDINGS)}.")
    if path.is_dir():
        raise SettingsError(f"{path} is a folder. Name a file to write.")


@contextmanager
def explaining_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SettingsError(f"Cannot write {path}: {error.strerror or error}. It is left as it was.") from None


@contextmanager
def writing(path: Path) -> Iterator[Write]:
    """Yield a function to call with each frame, at least once. A frame is written while the next is being scored."""
    with explaining_write_errors(path), replacing(path) as scratch, ExitStack() as closing:
        file = closing.enter_context(scratch.open("wb"))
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
