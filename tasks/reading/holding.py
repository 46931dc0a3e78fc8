"""Holding all the cells of a file until each column has its type: in memory, or on disk once they are many."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.errors import DataError
from tasks.progress import Tally
from tasks.reading.cells import Chunk, Source, join
from tasks.reading.formats.limits import check_cells
from tasks.reading.formats.memory import check_memory
from tasks.reading.request import Request

if TYPE_CHECKING:
    from tasks.reading.disk_store import DiskStore

MOST_BYTES_HELD = 600e6
# Giving the columns their types takes this much of the room of their text.
_WHILE_TYPING = 1.3
# From this much of a file, the room for all of it is foretold.
_TELLING_BYTES = 100e6
# With a disk store, a row needs room only for its id, its dates, its hashes and the cells of one column.
_BYTES_OF_A_DISK_BACKED_ROW = 150


@dataclass(eq=False)
class Held:
    """``rows`` has the lines alone. ``disk`` is there only if the file needed it.

    The lines of a table in ``parts`` are counted on through them; each is given by the count before its first.
    """

    pieces: list[list[Callable[[], pa.Array]]]
    rows: Chunk
    disk: "DiskStore | None" = None
    parts: dict[int, str] = field(default_factory=dict)
    _kept: NDArray[np.bool_] | None = field(default=None, init=False)

    def column(self, place: int, last_time: bool = False) -> pa.Array:
        array = join([piece() for piece in self.pieces[place]])
        if last_time:
            self.pieces[place] = []
        return array if self._kept is None else array.filter(self._kept)

    def keep_only(self, kept: NDArray[np.bool_]) -> None:
        self._kept, self.rows = kept, Chunk([], self.rows.lines[kept], self.rows.malformed)


def hold(source: Source, request: Request, disk: "DiskStore | None") -> Held:
    pieces: list[list[Callable[[], pa.Array]]] = [[] for _ in source.names]
    recent: list[list[pa.Array]] = [[] for _ in source.names]
    lines: list[NDArray[np.int64]] = []
    malformed: dict[int, tuple[str, str]] = {}
    held, rows, on_disk = 0, 0, False
    before: dict[str, int] = {}
    progress = Tally("reading", 1)
    for chunk in source.chunks:
        progress.done = source.share_read()
        check_cells(chunk, source, request.settings, request.label)
        held, rows = held + chunk.lines.nbytes + sum(array.nbytes for array in chunk.arrays), rows + len(chunk)
        for column, array in zip(recent, chunk.arrays, strict=True):
            column.append(array)
        start = before.setdefault(chunk.part, int(lines[-1][-1]) if lines else 0)
        if len(chunk):
            lines.append(chunk.lines + start)
        malformed |= {start + line: why for line, why in chunk.malformed.items()}
        if held > _TELLING_BYTES:
            needed = _WHILE_TYPING * held / source.share_read()
            if disk:
                needed = min(needed, MOST_BYTES_HELD + _BYTES_OF_A_DISK_BACKED_ROW * rows / source.share_read())
            check_memory(needed, request.label, held)
        most_held = MOST_BYTES_HELD / 4 if on_disk else MOST_BYTES_HELD
        if disk and held > most_held:
            for own, column in zip(pieces, recent, strict=True):
                own.extend(map(disk.put, column))
                column.clear()
            held, on_disk = 0, True
    if not rows:
        raise DataError(f"{request.label} has column names but no rows. Check the export that made it.")
    for own, column in zip(pieces, recent, strict=True):
        own.extend(lambda array=array: array for array in column)  # type: ignore[misc]
    parts = {start: part for part, start in before.items() if part}
    return Held(pieces, Chunk([], np.concatenate(lines), malformed), disk if on_disk else None, parts)
