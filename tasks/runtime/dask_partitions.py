"""The partitions of a sample on Dask. Workers get the places of their rows, and read those from the shelf."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import cloudpickle
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.partitions import ranges
from tasks.reading.shelf import Shelf
from tasks.reading.shelved import Shelved

if TYPE_CHECKING:
    from tasks.runtime.dask_cluster import Cluster


@dataclass(frozen=True, eq=False)
class _Table:
    """Every column on a shelf; of text, the codes of its ``categories``."""

    columns: pd.DataFrame
    categories: dict[Any, pd.CategoricalDtype]

    @classmethod
    def of(cls, frame: pd.DataFrame, shelf: Shelf) -> "_Table":
        columns, categories = {}, {}
        for name, values in frame.items():
            if isinstance(values.dtype, pd.CategoricalDtype):
                columns[name], categories[name] = shelf.column(values.cat.codes.to_numpy()), values.dtype
            elif isinstance(values.array, Shelved):
                columns[name] = values.array
            else:  # A date is never binned as it is, but a formula may need it.
                columns[name] = shelf.column(values.to_numpy()) if values.dtype == np.float64 else values.array
        return cls(pd.DataFrame(columns, pd.RangeIndex(len(frame)), copy=False), categories)

    def at(self, rows: slice | NDArray[np.intp]) -> "_Table":
        return _Table(self.columns.iloc[rows].reset_index(drop=True), self.categories)

    def opened(self) -> pd.DataFrame:
        texts = {
            name: pd.Categorical.from_codes(Shelved.read(self.columns[name].array), dtype=kind)
            for name, kind in self.categories.items()
        }
        return self.columns.assign(**texts)


@dataclass(frozen=True, eq=False)
class DaskPartitions:
    """Each is a task's result, so Dask makes it again on another worker if its own dies."""

    cluster: "Cluster"
    table: _Table
    homes: Sequence[str]
    held: Sequence[Any]

    @classmethod
    def of(cls, cluster: "Cluster", frame: pd.DataFrame, shelf: Shelf) -> "DaskPartitions":
        return cls._dealt(cluster, _Table.of(frame, shelf))

    @classmethod
    def _dealt(cls, cluster: "Cluster", table: _Table) -> "DaskPartitions":
        cluster.threads()
        workers, spans = sorted(cluster.client.nthreads()), ranges(len(table.columns))
        homes = [workers[place % len(workers)] for place in range(len(spans))]
        jobs = zip(homes, spans, strict=True)
        return cls(cluster, table, homes, [_submit(cluster, home, table.at(rows).opened) for home, rows in jobs])

    def take(self, rows: NDArray[np.intp]) -> "DaskPartitions":
        return self._dealt(self.cluster, self.table.at(rows))

    def apply(self, function: Callable[..., Any], *vectors: NDArray[Any] | None) -> "DaskPartitions":
        results = [
            _submit(self.cluster, home, function, held, *(None if each is None else each[rows] for each in vectors))
            for home, held, rows in zip(self.homes, self.held, ranges(len(self.table.columns)), strict=True)
        ]
        return DaskPartitions(self.cluster, self.table, self.homes, results)

    def gather(self, function: Callable[..., Any], *vectors: NDArray[Any] | None) -> list[Any]:
        return self.cluster.results(self.apply(function, *vectors).held, "a partition of the loans")


def _submit(cluster: "Cluster", home: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """The call goes as bytes, so that Dask does not walk through it."""
    held, call = arguments[:1], cloudpickle.dumps((function, arguments[1:]))
    key = f"partition-{uuid4().hex}"
    return cluster.client.submit(_work, call, *held, key=key, pure=False, workers=[home], allow_other_workers=True)


def _work(call: bytes, *held: Any) -> Any:
    function, vectors = cloudpickle.loads(call)
    return function(*held, *vectors)
