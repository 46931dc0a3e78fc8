"""A pandas column of numbers that lies in a file, and is in memory only while it is used.

Choosing rows reads nothing: the columns of a frame then share one list of positions.
"""

import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray, ExtensionDtype


class Rows:
    """Positions in a file: the first so many, a range, or a list."""

    def __init__(self, places: int | range | NDArray[np.integer]) -> None:
        self.places = range(places) if isinstance(places, int) else places
        self._asked: NDArray[np.integer] | None = None
        self._last: Callable[[], Rows | None] = lambda: None

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (self.places,)

    def take(self, asked: NDArray[np.integer]) -> "Rows":
        """pandas asks each column in turn for the same rows, and all get the same answer."""
        last = self._last()
        if last is None or last._asked is None or not np.array_equal(last._asked, asked):
            places, size = self.places, len(self.places)
            if len(asked) and not -size <= asked.min() <= asked.max() < size:
                raise IndexError(f"A position is outside the {size:,} rows.")
            if isinstance(places, range):
                last = Rows(_narrowed(places.start + places.step * np.where(asked < 0, asked + size, asked)))
            else:
                last = Rows(places[asked])
            last._asked, self._last = _narrowed(asked), weakref.ref(last)
        return last


def _narrowed(places: NDArray[np.integer]) -> NDArray[np.integer]:
    return places.astype(np.int32 if np.abs(places).max(initial=0) < 2**31 else np.int64)


class DiskBackedType(ExtensionDtype):
    name = "disk-backed"
    type = np.float64
    kind = "f"
    itemsize = 8
    na_value = np.nan
    _is_numeric = True

    def construct_array_type(self) -> Any:
        return DiskBacked

    def _get_common_dtype(self, dtypes: list[Any]) -> Any:
        plain = [np.dtype(float) if isinstance(each, DiskBackedType) else each for each in dtypes]
        return np.result_type(*plain) if all(isinstance(each, np.dtype) for each in plain) else None


class DiskBacked(ExtensionArray):
    """Read-only. ``source`` is a file of ``stored`` numbers, which ``owner`` keeps in being, or else an array."""

    def __init__(self, source: Path | NDArray, rows: Rows, stored: Any = np.float64, owner: object = None) -> None:
        self._source, self._rows, self._stored, self._owner = source, rows, stored, owner

    def __reduce__(self) -> tuple[Any, ...]:
        return DiskBacked, (self._source, self._rows, self._stored)

    def read(self) -> NDArray:
        places, source = self._rows.places, self._source
        if not len(places):
            return np.zeros(0, self._stored)
        # Mapped only for this read, so that the file's pages do not stay in the process.
        values = np.asarray(np.memmap(source, self._stored, "r")) if isinstance(source, Path) else source
        if isinstance(places, range):
            return values[places.start :: places.step][: len(places)].copy()
        return values.take(places)

    @property
    def dtype(self) -> DiskBackedType:
        return DiskBackedType()

    @property
    def nbytes(self) -> int:
        return 0

    def __len__(self) -> int:
        return len(self._rows.places)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.read())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        return self.read().astype(dtype or float, copy=False)

    def to_numpy(self, dtype: Any = None, copy: bool = False, na_value: Any = pd.api.extensions.no_default) -> NDArray:
        if na_value is np.nan or na_value is pd.api.extensions.no_default:
            return np.asarray(self, dtype)
        return pd.Series(self.read()).to_numpy(dtype, na_value=na_value)

    def __arrow_array__(self, type: Any = None) -> Any:
        from tasks.reading.cells import with_nulls

        values = with_nulls(self.read())
        return values if type is None else values.cast(type)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer):
            return self.take([key]).read()[0]
        if isinstance(key, tuple):  # pandas may add an ellipsis
            (key,) = (each for each in key if each is not Ellipsis)
        if isinstance(key, slice):
            return self._at(Rows(self._rows.places[key]))
        key = pd.api.indexers.check_array_indexer(self, key)
        return self.take(np.flatnonzero(key) if key.dtype == bool else key)

    def take(self, indexer: Any, *, allow_fill: bool = False, fill_value: Any = None) -> "DiskBacked":
        asked = np.asarray(indexer, dtype=np.intp)
        if allow_fill and asked.min(initial=0) < 0:
            filled = pd.api.extensions.take(self.read(), asked, allow_fill=True, fill_value=fill_value)
            return self._from_sequence(filled)
        return self._at(self._rows.take(asked))

    def _at(self, rows: Rows) -> "DiskBacked":
        return DiskBacked(self._source, rows, self._stored, self._owner)

    def copy(self) -> "DiskBacked":
        return self._at(self._rows)

    def isna(self) -> NDArray[np.bool_]:
        return np.isnan(self.read())

    def _values_for_factorize(self) -> tuple[NDArray, float]:
        return self.read(), np.nan

    def _reduce(self, name: str, *, skipna: bool = True, keepdims: bool = False, **options: Any) -> Any:
        result = getattr(pd.Series(self.read()), name)(skipna=skipna, **options)
        return np.array([result]) if keepdims else result

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> "DiskBacked":
        return cls(np.array(scalars, dtype=float), Rows(len(scalars)))

    @classmethod
    def _from_factorized(cls, values: NDArray, original: Any) -> "DiskBacked":
        return cls._from_sequence(values)

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence["DiskBacked"]) -> "DiskBacked":
        return cls._from_sequence(np.concatenate([each.read() for each in to_concat]))


def _on_the_numbers(name: str) -> Callable[..., Any]:
    def work(column: DiskBacked, *others: Any) -> Any:
        return getattr(column.read(), name)(*(np.asarray(each) for each in others))

    return work


for _name in ("eq", "ne", "lt", "le", "gt", "ge", "neg", "abs"):
    setattr(DiskBacked, f"__{_name}__", _on_the_numbers(f"__{_name}__"))
for _name in (side + name for name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow") for side in ("", "r")):
    setattr(DiskBacked, f"__{_name}__", _on_the_numbers(f"__{_name}__"))
