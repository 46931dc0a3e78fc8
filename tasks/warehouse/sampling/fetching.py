"""Fetching chosen rows of the warehouse into one frame, with little more memory than the frame itself takes."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from tasks.warehouse.sampling.loan_events import PART_SPAN
from tasks.warehouse.storage.columns import ROW
from tasks.warehouse.storage.connection import Connection, name
from tasks.warehouse.storage.parts import SQL_TYPES, Part, select

_BATCH_ROWS = 122_880


class _Column:
    """A column being filled in any order. Text is held as codes from the start."""

    def __init__(self, kind: str, rows: int) -> None:
        self._codes: dict[str, int] | None = {} if kind == "text" else None
        self._values = np.empty(rows, {"text": "int32", "date": "datetime64[us]"}.get(kind, "float64"))

    def fill(self, targets: NDArray[np.int64], values: pa.Array) -> None:
        if self._codes is None:
            self._values[targets] = values.to_numpy(zero_copy_only=False)
            return
        encoded = values.dictionary_encode()
        codes = [self._codes.setdefault(text, len(self._codes)) for text in encoded.dictionary.to_pylist()]
        self._values[targets] = np.array([*codes, -1])[encoded.indices.fill_null(-1).to_numpy()]

    def finished(self) -> np.ndarray | pd.Categorical:
        if self._codes is None:
            return self._values
        met = pd.Categorical.from_codes(self._values, pd.Index(list(self._codes), dtype="str"))
        return met.reorder_categories(met.categories.sort_values())


def fetch_rows(
    connection: Connection, parts: Sequence[Part], places: NDArray[np.int64], kinds: Mapping[str, str]
) -> pd.DataFrame:
    """The rows at these distinct ``places`` (see ``evidence``), in that order; text comes as categories."""
    columns = {column: _Column(kind, len(places)) for column, kind in kinds.items()}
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
            targets = target_of[batch.column(0).to_numpy()]
            for column, values in zip(columns.values(), batch.columns[1:], strict=True):
                column.fill(targets, values)
    return pd.DataFrame({each: columns.pop(each).finished() for each in kinds}, pd.RangeIndex(len(places)), copy=False)


def fetch_numbered(connection: Connection, relation: str, rows: int, kinds: Mapping[str, str]) -> pd.DataFrame:
    """These columns of a relation that has one row for each ``_n`` from 0 on, in that order."""
    columns = {column: _Column(kind, rows) for column, kind in kinds.items()}
    values = "".join(f", {name(column)}::{SQL_TYPES[kind]}" for column, kind in kinds.items())
    for batch in connection.sql(f"SELECT _n {values} FROM {relation}").to_arrow_reader(_BATCH_ROWS):
        for column, found in zip(columns.values(), batch.columns[1:], strict=True):
            column.fill(batch.column(0).to_numpy(), found)
    return pd.DataFrame({each: columns.pop(each).finished() for each in kinds}, pd.RangeIndex(rows), copy=False)
