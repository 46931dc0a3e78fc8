"""A table's rows in ranges, each of which a worker reads for itself and keeps. The caller supplies the workers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

ROWS = 1 << 20
"""Of a partition. One process adds up its rows in the same ranges, so every sum is the same to the last digit."""


class Partitions(Protocol):
    """``function`` gets what a partition holds, and then its range of each vector. It must be safe to repeat."""

    def gather(self, function: Callable[..., Any], *vectors: NDArray[Any] | None) -> list[Any]:
        """Each partition's result, in the order of the rows."""

    def apply(self, function: Callable[..., Any], *vectors: NDArray[Any] | None) -> "Partitions":
        """Partitions that hold the results."""

    def take(self, rows: NDArray[np.intp]) -> "Partitions":
        """Partitions of these rows of the table, in this order."""


Spreader = Callable[[pd.DataFrame], Partitions]
_spreader: ContextVar[Spreader | None] = ContextVar("spreader", default=None)


@contextmanager
def spreading(spreader: Spreader | None) -> Iterator[None]:
    token = _spreader.set(spreader)
    try:
        yield
    finally:
        _spreader.reset(token)


def partitioned(table: pd.DataFrame) -> Partitions | None:
    """None if there are no workers, or the table is no more than one partition."""
    spreader = _spreader.get()
    return spreader(table) if spreader and len(table) > ROWS else None


def ranges(rows: int) -> list[slice]:
    return [slice(start, min(start + ROWS, rows)) for start in range(0, rows, ROWS)]
