"""Threads for large fits. Work is split the same way whatever their number, so the result is the same too."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTH_THREADS = 50_000  # with fewer rows, threads mostly wait for the interpreter's lock
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def fitting_threads(rows: int, threads: int | None) -> Iterator[None]:
    """Lets `each` use threads. BLAS is held to one, since the way it splits a sum changes the last digits."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = threads or min(cores, 8)
    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(threads) as pool:
        token = _pool.set(pool if threads > 1 and rows >= _WORTH_THREADS else None)
        try:
            yield
        finally:
            _pool.reset(token)


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order."""
    pool = _pool.get()
    return list(pool.map(function, items) if pool else map(function, items))
