"""Running one function over many items: in this process, or on Dask."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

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
    from tasks.runtime.dask_cluster import open_cluster

    with keeping_clusters() as kept:
        if project.scale_out not in kept.clusters:
            kept.clusters[project.scale_out] = kept.closing.enter_context(open_cluster(project))
        return kept.clusters[project.scale_out].map(function, items, name)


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
