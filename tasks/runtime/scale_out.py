"""Running one function over many items, or over a sample's rows: in this process, or on Dask."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from tasks.project import Project
    from tasks.project.sections.schedule import ScaleOutSettings
    from tasks.runtime.dask_cluster import Cluster

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class _Kept:
    closing: ExitStack
    clusters: "dict[ScaleOutSettings, Cluster]" = field(default_factory=dict)

    def cluster(self, project: "Project") -> "Cluster":
        from tasks.runtime.dask_cluster import open_cluster

        if project.scale_out not in self.clusters:
            self.clusters[project.scale_out] = self.closing.enter_context(open_cluster(project))
        return self.clusters[project.scale_out]


_kept: ContextVar[_Kept | None] = ContextVar("kept_clusters", default=None)


def spread(
    project: "Project", function: Callable[[Item], Result], items: Iterable[Item], name: str = "Part"
) -> list[Result]:
    """``[function(item) for item in items]``, on Dask if the project's ``scale_out`` says so.

    There the function is sent once (bind shared data with ``functools.partial``), items are drawn only as workers come
    free, and each call is a Prefect task called ``name`` and its number. A call whose worker dies is made again on
    another, so the function must be safe to repeat. It must never open the warehouse for writing.
    """
    if not project.scale_out.enabled:
        return [function(item) for item in items]
    with keeping_clusters() as kept:
        return kept.cluster(project).map(function, items, name)


@contextmanager
def on_partitions(project: "Project") -> Iterator[None]:
    """With ``scale_out``, the fits and the scoring inside pass over a large sample's rows on Dask."""
    from scorecard_core.partitions import spreading
    from tasks.runtime.dask_partitions import DaskPartitions
    from tasks.warehouse.storage.connection import disk_store_of

    with keeping_clusters() as kept:

        def spreader(table: Any) -> DaskPartitions:
            return DaskPartitions.of(kept.cluster(project), table, disk_store_of(project))

        with spreading(spreader if project.scale_out.enabled else None):
            yield


@contextmanager
def keeping_clusters() -> Iterator[_Kept]:
    """Let every ``spread`` inside share one cluster, started when the first needs it."""
    if outer := _kept.get():
        yield outer
        return
    with ExitStack() as closing:
        kept = _Kept(closing)
        closing.callback(_kept.reset, _kept.set(kept))
        yield kept
