"""A delivery that has been read, and waits to be checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tasks.reading import Schema
from tasks.warehouse.ingest.arrivals import Arrival
from tasks.warehouse.storage.bad_rows import BadRow
from tasks.warehouse.storage.parts import Part


@dataclass(frozen=True, eq=False)
class Staged:
    """An arrival that was read, or the ``error`` that stopped that. ``later`` counts by month the rows held back.

    No row should be dated after the month ``reported``. ``bad_rows`` were set aside, from a file with that
    ``bad_rate``. ``lines`` gives the line of each row of a part, by its month.
    """

    arrival: Arrival
    parts: tuple[Part, ...] = ()
    schema: Schema | None = None
    notes: tuple[str, ...] = ()
    later: Mapping[int, int] = field(default_factory=dict)
    reported: int = 0
    error: str = ""
    bad_rows: tuple[BadRow, ...] = ()
    bad_rate: float = 0.0
    lines: Mapping[int | None, NDArray[np.int64]] = field(default_factory=dict)
