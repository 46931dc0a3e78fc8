"""Hashes of rows that depend on neither the order of the rows nor that of the columns."""

import hashlib
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Hashes = NDArray[np.uint64]
_DROPPED_BITS = 41  # of a float's 52, which leaves three or four significant digits


def row_hashes(frame: pd.DataFrame, columns: Iterable[str], coarse: bool = False) -> Hashes:
    """A sum over the cells that are filled, so an empty column counts for nothing. ``coarse`` rounds numbers first."""
    total = np.zeros(len(frame), dtype=np.uint64)
    for column in columns:
        values = frame[column]
        if values.dtype.kind in "fM":
            cells = values.to_numpy().view(np.uint64)
            if coarse and values.dtype.kind == "f":
                cells = (cells + np.uint64(1 << (_DROPPED_BITS - 1))) >> np.uint64(_DROPPED_BITS)
        else:
            codes, texts = pd.factorize(values)
            cells = np.append(pd.util.hash_array(texts.to_numpy(dtype=object), categorize=False), np.uint64(0))[codes]
        salt = np.uint64(int.from_bytes(hashlib.sha256(column.encode()).digest()[:8]))
        total += np.where(values.notna().to_numpy(), pd.util.hash_array(cells ^ salt), np.uint64(0))
    return total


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
