"""Threads for large tables. Work is split the same way whatever their number, so the result is the same too."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

BLOCK = 1 << 16  # rows worked on at a time, so that they stay in the processor's cache
_WORTH_THREADS = 50_000  # with fewer rows, threads mostly wait for the interpreter's lock
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def threaded(rows: int, threads: int | None = None) -> Iterator[None]:
    """Lets `each` use threads. BLAS is held to one, since the way it splits a sum changes the last digits."""
    from threadpoolctl import threadpool_limits  # The MLflow model bundles this module, and does without it.

    with threadpool_limits(1, user_api="blas"), _pooled(rows, threads or min(_cores(), 8)):
        yield


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order."""
    pool = _pool.get()
    return list(pool.map(function, items) if pool else map(function, items))


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], rows: int) -> list[Result]:
    """`each`, for one job on this many rows. Every thread holds its own item's arrays, so they are few."""
    with _pooled(rows, min(_cores(), 4)):
        return each(function, items)


def ahead(items: Iterable[Item]) -> Iterator[Item]:
    """The items, each made in a second thread while the one before is in use."""
    rest = ([item] for item in items)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, rest, None)
        while made := coming.result():
            coming = pool.submit(next, rest, None)
            yield made[0]


def blocks(rows: int, size: int = BLOCK) -> list[slice]:
    return [slice(start, start + size) for start in range(0, rows, size)]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _pooled(rows: int, threads: int) -> Iterator[None]:
    with ThreadPoolExecutor(threads) as pool:
        token = _pool.set(pool if threads > 1 and rows >= _WORTH_THREADS else None)
        try:
            yield
        finally:
            _pool.reset(token)
