"""Parquet, whose encodings let a few bytes stand for any number of rows, or for a long text in each of them."""

from collections.abc import Collection, Iterator
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from tasks.reading.cells import Source, numbered
from tasks.reading.formats.limits import check_columns, check_unpacked
from tasks.reading.formats.memory import check_memory, is_capped
from tasks.reading.names import match_names, tidy_name
from tasks.reading.settings import ReadingSettings

_BATCH_CELLS = 2_000_000
_UTC = pa.timestamp("us", "UTC")
_TEXTS = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def open_parquet(
    file: IO[bytes], size: int, settings: ReadingSettings, only: Collection[str] | None, label: str
) -> Source:
    metadata = pyarrow.parquet.read_metadata(file)
    check_columns(metadata.num_columns, settings, label)
    groups = [metadata.row_group(place) for place in range(metadata.num_row_groups)]
    check_unpacked(sum(group.total_byte_size for group in groups), None, settings, label)
    check_unpacked(metadata.num_rows * metadata.num_columns, size, settings, label)  # at one byte a cell
    parquet = pyarrow.parquet.ParquetFile(
        file,
        metadata=metadata,
        read_dictionary=_coded_texts(groups, metadata.schema),
        buffer_size=1 << 20,
        pre_buffer=False,
        coerce_int96_timestamp_unit="us",  # In nanoseconds, a time after 2262 wraps round.
    )
    # The old form of a time, which Spark still writes, is an instant in UTC, though nothing in the file says so.
    instants = {column.path for column in metadata.schema if column.physical_type == "INT96"}
    # pandas stores its row labels under such a name.
    names = [name for name in parquet.schema_arrow.names if not name.startswith("__index_level_")]
    if only is not None and not settings.rename:
        wanted = match_names(map(tidy_name, names), only)
        if len(wanted) == len(set(only)) > 0:
            names = [name for name in names if tidy_name(name) in wanted]
    rows, done = max(1_000, _BATCH_CELLS // max(1, len(names))), 0

    threads = metadata.num_rows > 2 * rows and not is_capped()

    def batches() -> Iterator[list[pa.Array]]:
        nonlocal done
        for batch in parquet.iter_batches(rows, columns=list(dict.fromkeys(names)), use_threads=threads):
            check_memory(2 * sum(map(_spelt_out, batch.columns)), label)
            done += len(batch)
            named = zip(batch.schema.names, batch.columns, strict=True)
            yield [array.cast(_UTC) if name in instants else array for name, array in named]

    return Source(names, numbered(batches(), settings.time_zone), share_read=lambda: done / metadata.num_rows)


def _coded_texts(groups: list[Any], schema: Any) -> list[str]:
    """The text columns that are stored as a dictionary. Read as one, their size is known before they are spelt out."""
    flat = {column.path for column in schema if column.physical_type == "BYTE_ARRAY" and column.path == column.name}
    coded: dict[str, bool] = {}
    for column in (group.column(place) for group in groups for place in range(group.num_columns)):
        if column.path_in_schema in flat:
            encodings = " ".join(column.encodings)
            fits = "DICTIONARY" in encodings and "DELTA" not in encodings
            coded[column.path_in_schema] = coded.get(column.path_in_schema, True) and fits
    return [name for name, fits in coded.items() if fits]


def _spelt_out(array: pa.Array) -> int:
    if not (pa.types.is_dictionary(array.type) and array.type.value_type in _TEXTS):
        return int(array.nbytes)
    return int(pc.sum(pc.binary_length(array.dictionary).take(array.indices), min_count=0).as_py())
