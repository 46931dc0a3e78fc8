"""Hashes of rows that depend on neither the order of the rows nor that of the columns."""

import hashlib
import threading
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scorecard_core.threads import blocks, in_threads

Hashes = NDArray[np.uint64]
_DROPPED_BITS = 41  # of a float's 52, which leaves three or four significant digits


def row_hashes(frame: pd.DataFrame, columns: Iterable[str], coarse: bool = False) -> Hashes:
    """A sum over the cells that are filled, so an empty column counts for nothing. ``coarse`` rounds numbers first."""
    total, adding = np.zeros(len(frame), dtype=np.uint64), threading.Lock()

    def add(column: tuple[str, pd.Series]) -> None:
        name, values = column
        salt = np.uint64(int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]))
        for rows, cells, filled in _cells(values, coarse):
            hashes = pd.util.hash_array(cells ^ salt) * filled
            with adding:
                total[rows] += hashes

    in_threads(add, [(name, frame[name]) for name in columns], len(frame))
    return total


def _cells(values: pd.Series, coarse: bool) -> Iterator[tuple[slice, Hashes, NDArray[np.bool_]]]:
    """A block of rows at a time: 64 bits for each cell, and whether it is filled."""
    spans = blocks(len(values))
    if values.dtype.kind in "fM":
        numbers = values.to_numpy()
        for rows in spans:
            cells = numbers[rows].view(np.uint64)
            if coarse and values.dtype.kind == "f":
                cells = (cells + np.uint64(1 << (_DROPPED_BITS - 1))) >> np.uint64(_DROPPED_BITS)
            yield rows, cells, ~np.isnan(numbers[rows])
    elif isinstance(values.dtype, pd.CategoricalDtype):
        known, codes = np.append(_of_texts(values.cat.categories), np.uint64(0)), values.cat.codes.to_numpy()
        yield from ((rows, known[codes[rows]], codes[rows] >= 0) for rows in spans)
    else:
        yield from ((rows, _of_texts(values.iloc[rows]), values.iloc[rows].notna().to_numpy()) for rows in spans)


def _of_texts(texts: pd.Series | pd.Index) -> Hashes:
    return pd.util.hash_array(texts.to_numpy(dtype=object, na_value=""), categorize=False)


def digest_hashes(frame: pd.DataFrame, keys: Collection[str]) -> tuple[Hashes, Hashes]:
    """Of each row with its ids and dates, and without them. A part's digest is the sum of each."""
    content = row_hashes(frame, [name for name in frame if name not in keys])
    return content + row_hashes(frame, keys), content


def digest_without(digest: str, rows: pd.DataFrame, keys: Collection[str]) -> str:
    halves = zip((digest[:16], digest[16:]), digest_hashes(rows, keys), strict=True)
    return "".join(f"{(int(half, 16) - int(hashes.sum())) % 2**64:016x}" for half, hashes in halves)


def content_keys(frame: pd.DataFrame, columns: Iterable[str], months: NDArray[np.int64], whole: Hashes) -> pd.Series:
    """Ids for loans that have none: a hash of the row and its month, and a count among rows that are alike.

    Numbers are rounded first, so that one table gives the same ids from a CSV and from a binary format.
    """
    alike = row_hashes(frame, columns, coarse=True) + pd.util.hash_array(months.astype(np.int64))
    order = np.lexsort((whole, alike))
    counts = np.empty(len(frame), dtype=np.uint64)
    counts[order] = np.arange(len(frame)) - np.searchsorted(alike[order], alike[order])
    return pd.Series(pc.cast(pa.array(alike + counts), pa.string()), dtype="str")
