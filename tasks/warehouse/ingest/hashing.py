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
DIGEST_LENGTH = 48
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
    """Of each row with its ids and dates, and without them."""
    content = row_hashes(frame, [name for name in frame if name not in keys])
    return content + row_hashes(frame, keys), content


def stirred_sum(hashes: Hashes) -> int:
    """A sum over rows that shows which row has which value. A plain one would be a mere sum over all the cells."""
    return int(pd.util.hash_array(hashes).sum())


def digest_from(whole: Hashes, content: Hashes) -> str:
    """Three sums: a plain one, which only orders a month's parts as in every release; of the content; of the whole."""
    return _written([int(whole.sum()), stirred_sum(content), stirred_sum(whole)])


def digest_of_rows(frames: Iterable[pd.DataFrame], keys: Collection[str]) -> str:
    """The digest of a part that is read a piece at a time."""
    pieces = [_sums(digest_from(*digest_hashes(frame, keys))) for frame in frames]
    return _written(sum(piece[place] for piece in pieces) for place in range(3))


def digest_without(digest: str, rows: pd.DataFrame, keys: Collection[str]) -> str:
    """A shorter digest, of an earlier release, stays short and so is still taken anew."""
    pairs = zip(_sums(digest), _sums(digest_of_rows([rows], keys)), strict=False)
    return _written(total - gone for total, gone in pairs)


def _sums(digest: str) -> list[int]:
    return [int(digest[start : start + 16], 16) for start in range(0, len(digest), 16)]


def _written(sums: Iterable[int]) -> str:
    return "".join(f"{each % 2**64:016x}" for each in sums)


def content_keys(frame: pd.DataFrame, columns: Iterable[str], months: NDArray[np.int64], whole: Hashes) -> pd.Series:
    """Ids for loans that have none: a hash of the row and its month, and a count among rows that are alike.

    Numbers are rounded first, so that one table gives the same ids from a CSV and from a binary format.
    """
    alike = row_hashes(frame, columns, coarse=True) + pd.util.hash_array(months.astype(np.int64))
    order = np.lexsort((whole, alike))
    counts = np.empty(len(frame), dtype=np.uint64)
    counts[order] = np.arange(len(frame)) - np.searchsorted(alike[order], alike[order])
    return pd.Series(pc.cast(pa.array(alike + counts), pa.string()), dtype="str")
