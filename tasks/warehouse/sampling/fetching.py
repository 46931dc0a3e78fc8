"""Filling a frame with chosen rows of the warehouse, a batch at a time, so that only the result is ever held."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.threads import ahead, in_threads
from tasks.progress import Tally
from tasks.reading.disk_backed import DiskBacked, Rows
from tasks.reading.disk_store import DiskStore, append
from tasks.warehouse.sampling.loan_events import PART_SPAN
from tasks.warehouse.storage.columns import ROW
from tasks.warehouse.storage.connection import Connection, name
from tasks.warehouse.storage.parts import SQL_TYPES, Part, select

_BATCH_ROWS = 122_880
Batch = tuple[NDArray[np.int64], list[pa.Array]]
"""Where its rows belong in the frame, and their columns."""


class _Column:
    """A column being filled in any order. Text is held as codes from the start; numbers go to ``disk``, if any."""

    def __init__(self, kind: str, rows: int, disk: DiskStore | None) -> None:
        self._codes: dict[str, int] | None = {} if kind == "text" else None
        self._disk, self._file = disk, disk.new_file() if disk and kind not in ("text", "date") else None
        self._values = np.empty(0 if self._file else rows, {"text": "int8", "date": "datetime64[us]"}.get(kind, "f8"))

    def fill(self, targets: NDArray[np.int64], values: pa.Array) -> None:
        if self._file:
            append(self._file, values.to_numpy(zero_copy_only=False))
        elif self._codes is None:
            self._values[targets] = values.to_numpy(zero_copy_only=False)
        else:
            encoded = values.dictionary_encode()
            codes = [self._codes.setdefault(text, len(self._codes)) for text in encoded.dictionary.to_pylist()]
            self._values = self._values.astype(np.min_scalar_type(-len(self._codes) - 1), copy=False)
            self._values[targets] = np.array([*codes, -1])[encoded.indices.fill_null(-1).to_numpy()]

    def finished(self, as_they_came: Rows) -> Any:
        if self._file:
            return DiskBacked(self._file, as_they_came, owner=self._disk)
        if self._codes is None:
            return self._values
        met = pd.Categorical.from_codes(self._values, pd.Index(list(self._codes), dtype="str"))
        return met.reorder_categories(met.categories.sort_values())


def fetch_rows(
    connection: Connection,
    parts: Sequence[Part],
    places: NDArray[np.int64],
    kinds: Mapping[str, str],
    disk: DiskStore | None = None,
) -> pd.DataFrame:
    """The rows at these distinct ``places`` (see ``evidence``), in that order; text comes as categories."""

    def batches() -> Iterator[Batch]:
        order = np.argsort(places)
        bounds = np.searchsorted(places[order], np.arange(len(parts) + 1) * PART_SPAN)
        for part, low, high in zip(parts, bounds, bounds[1:], strict=False):
            if low == high or not kinds:
                continue
            rows = places[order[low:high]] % PART_SPAN
            target_of = np.empty(rows[-1] + 1, dtype=np.int64)
            target_of[rows] = order[low:high]
            query = f"FROM {select([part], kinds, ROW)}"
            if len(rows) < part.rows:
                connection.register("wanted", pa.table({ROW: rows}))
                query += f" SEMI JOIN wanted USING ({ROW})"
            for batch in connection.sql(query).to_arrow_reader(_BATCH_ROWS):
                yield target_of[batch.column(0).to_numpy()], batch.columns[1:]

    return _filled(batches(), len(places), kinds, disk)


def fetch_numbered(
    connection: Connection, relation: str, rows: int, kinds: Mapping[str, str], disk: DiskStore | None = None
) -> pd.DataFrame:
    """These columns of a relation that has one row for each ``_n`` from 0 on, in that order."""
    values = "".join(f", {name(column)}::{SQL_TYPES[kind]}" for column, kind in kinds.items())
    reader = connection.sql(f"SELECT _n {values} FROM {relation}").to_arrow_reader(_BATCH_ROWS)
    return _filled(((batch.column(0).to_numpy(), batch.columns[1:]) for batch in reader), rows, kinds, disk)


def _filled(batches: Iterable[Batch], rows: int, kinds: Mapping[str, str], disk: DiskStore | None) -> pd.DataFrame:
    columns = {column: _Column(kind, rows, disk) for column, kind in kinds.items()}
    arrival, progress = np.zeros(rows if disk else 0, np.min_scalar_type(-rows - 1)), Tally("fetching the loans", rows)
    arrived = 0
    for targets, values in ahead(batches):
        jobs = ((column, targets, found) for column, found in zip(columns.values(), values, strict=True))
        in_threads(lambda job: _Column.fill(*job), jobs, 4 * len(targets))
        if disk:
            arrival[targets] = arrived + np.arange(len(targets))
        arrived += len(targets)
        progress.add(len(targets))
    order = Rows(arrival)
    return pd.DataFrame({each: columns.pop(each).finished(order) for each in kinds}, pd.RangeIndex(rows), copy=False)
