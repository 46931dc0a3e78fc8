"""The partitions of a sample on Dask. Workers get the places of their rows, and read those from disk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.partitions import ranges
from tasks.reading.disk_backed import DiskBacked
from tasks.reading.disk_store import DiskBackedObject, DiskStore
from tasks.reading.formats.memory import give_back_memory

if TYPE_CHECKING:
    from tasks.runtime.dask_cluster import Cluster


@dataclass(frozen=True, eq=False)
class _Table:
    """Every column disk-backed; of text, the codes of its ``categories``."""

    columns: pd.DataFrame
    categories: dict[Any, pd.CategoricalDtype]

    @classmethod
    def of(cls, frame: pd.DataFrame, disk: DiskStore) -> "_Table":
        columns, categories = {}, {}
        for name, values in frame.items():
            if isinstance(values.dtype, pd.CategoricalDtype):
                columns[name], categories[name] = disk.column(values.cat.codes.to_numpy()), values.dtype
            elif isinstance(values.array, DiskBacked):
                columns[name] = values.array
            else:  # A date is never binned as it is, but a formula may need it.
                columns[name] = disk.column(values.to_numpy()) if values.dtype == np.float64 else values.array
        return cls(pd.DataFrame(columns, pd.RangeIndex(len(frame)), copy=False), categories)

    def at(self, rows: slice | NDArray[np.intp]) -> "_Table":
        return _Table(self.columns.iloc[rows].reset_index(drop=True), self.categories)

    def opened(self) -> pd.DataFrame:
        texts = {
            name: pd.Categorical.from_codes(DiskBacked.read(self.columns[name].array), dtype=kind)
            for name, kind in self.categories.items()
        }
        return self.columns.assign(**texts)


@dataclass(frozen=True, eq=False)
class _Task:
    """Dask makes its result again on another worker if its own dies, so the ``call`` and its ``source`` are kept."""

    future: Any
    call: DiskBackedObject[Any]
    source: "_Task | None"


@dataclass(frozen=True, eq=False)
class DaskPartitions:
    cluster: "Cluster"
    disk: DiskStore
    table: _Table
    homes: Sequence[str] = ()
    held: Sequence[_Task] = ()

    @classmethod
    def of(cls, cluster: "Cluster", frame: pd.DataFrame, disk: DiskStore) -> "DaskPartitions":
        return cls(cluster, disk, _Table.of(frame, disk))._dealt()

    def take(self, rows: NDArray[np.intp]) -> "DaskPartitions":
        return replace(self, table=self.table.at(rows))._dealt()

    def apply(self, function: Callable[..., Any], *vectors: NDArray[Any] | None) -> "DaskPartitions":
        results = [
            self._submit(home, held, function, [None if each is None else each[rows] for each in vectors])
            for home, held, rows in zip(self.homes, self.held, ranges(len(self.table.columns)), strict=True)
        ]
        return replace(self, held=results)

    def gather(self, function: Callable[..., Any], *vectors: NDArray[Any] | None) -> list[Any]:
        applied = self.apply(function, *vectors)
        results = self.cluster.results([each.future for each in applied.held], "a partition of the loans")
        self.cluster.note_holdings([each.future for each in self.held], ranges(len(self.table.columns)))
        give_back_memory()
        return results

    def _dealt(self) -> "DaskPartitions":
        workers, spans = self.cluster.workers(), ranges(len(self.table.columns))
        homes = list(islice(cycle(workers), len(spans)))
        held = [
            self._submit(home, None, self.table.at(rows).opened, []) for home, rows in zip(homes, spans, strict=True)
        ]
        return replace(self, homes=homes, held=held)

    def _submit(self, home: str, source: _Task | None, function: Callable[..., Any], vectors: list[Any]) -> _Task:
        """The call goes by way of the disk, for Dask's scheduler would keep all that passes through it in memory."""
        call, held = self.disk.put((function, vectors)), [source.future] if source else []
        placed = {"key": f"partition-{uuid4().hex}", "workers": [home], "allow_other_workers": True}
        return _Task(self.cluster.client.submit(_work, call.path, *held, **placed), call, source)


def _work(call: Path, *held: Any) -> Any:
    function, vectors = DiskBackedObject[Any](call)()
    return function(*held, *vectors)
