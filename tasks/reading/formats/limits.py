"""Limits on columns, cells and unpacked size, so that a wrong or damaged file is refused before it fills the memory."""

import numpy as np

from scorecard_core.errors import DataError
from tasks.reading.cells import MIXED, TEXT, Chunk, Source, offsets_and_bytes
from tasks.reading.settings import ReadingSettings

_ANY_RATIO_UP_TO = 100e6


def check_columns(count: int, settings: ReadingSettings, label: str) -> None:
    if count > settings.max_columns:
        raise DataError(
            f"{label} has {count:,} columns; the limit is {settings.max_columns:,}. "
            "If the file is right, raise data.max_columns."
        )


def check_unpacked(size: int, packed: int | None, settings: ReadingSettings, label: str) -> None:
    if size > settings.max_unpacked_mb * 1e6:
        raise DataError(
            f"{label} unpacks to more than the limit of {settings.max_unpacked_mb:,g} MB. "
            "If the file is right, raise data.max_unpacked_mb."
        )
    if packed and size > max(_ANY_RATIO_UP_TO, packed * settings.max_packing_ratio):
        raise DataError(
            f"{label} unpacks to more than {settings.max_packing_ratio:g} times its size. "
            "If the file is right, raise data.max_packing_ratio."
        )


def check_cells(chunk: Chunk, source: Source, settings: ReadingSettings, label: str) -> Chunk:
    for name, array in zip(source.names, chunk.arrays, strict=True):
        if array.type in (TEXT, MIXED) and array.nbytes > settings.max_cell_bytes:
            sizes = np.diff(offsets_and_bytes(array if array.type == TEXT else array.field("text"))[0])
            if sizes.max(initial=0) > settings.max_cell_bytes:
                raise DataError(
                    f"{chunk.part or label}, column {name[:80]}, {source.line_word} {chunk.lines[sizes.argmax()]}: a "
                    f"cell of {sizes.max():,} bytes; the limit is {settings.max_cell_bytes:,}. Look for a stray quote, "
                    "or raise data.max_cell_bytes."
                )
    return chunk
