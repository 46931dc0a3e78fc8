"""Opening a table in parts as one: part after part, with the columns that their folders stand for."""

import io
import re
from collections.abc import Collection, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pyarrow as pa

from scorecard_core.errors import DataError, NotYetDelivered
from tasks.reading.cells import TEXT, Chunk, Source, numbered
from tasks.reading.formats.files import Opener, explaining_damage, open_file
from tasks.reading.formats.layout import EmptyFile
from tasks.reading.lakes.part_names import unit_of
from tasks.reading.lakes.parts import AT_ONCE, DeltaParts, PartFile, Parts, TableLocation
from tasks.reading.names import match_names, tidy_name
from tasks.reading.remote import Remote
from tasks.reading.results import Notes
from tasks.reading.settings import ReadingSettings

_SMALL_BYTES = 1 << 22


def open_table(
    table: TableLocation,
    settings: ReadingSettings,
    expected: Collection[str],
    notes: Notes,
    only: Collection[str] | None = None,
) -> AbstractContextManager[Source]:
    """As ``open_file``, for a file or a table in parts."""
    if isinstance(table, Parts):
        return _PartsOpener(table, settings, expected, notes, only).open()
    return open_file(table, settings, expected, notes, only)


@dataclass(eq=False)
class _PartsOpener:
    table: Parts
    settings: ReadingSettings
    expected: Collection[str]
    notes: Notes
    only: Collection[str] | None
    _bytes_read: int = 0

    @contextmanager
    def open(self) -> Iterator[Source]:
        table = self.table
        if table.unfinished:
            raise NotYetDelivered(
                f"{table.name} is still being written: {table.unfinished}. Run again when it is whole."
            )
        partitions = _partition_columns(table.parts, self.settings.time_zone)
        widest = self._widest()
        names = [*widest.names, *(key for key in partitions if not match_names([key], widest.names))]
        size = max(1, sum(part.size for part in table.parts))
        with closing(self._chunks(names, partitions)) as chunks:
            yield replace(widest, names=names, chunks=chunks, share_read=lambda: self._bytes_read / size)

    def _widest(self) -> Source:
        """The part with the most columns, since a table may have gained some. Of text, the first part."""
        if isinstance(self.table, DeltaParts):
            names = list(self.table.columns.values())
            wanted = match_names(map(tidy_name, names), self.only or ())
            if self.only and not self.settings.rename and len(wanted) == len(set(self.only)):
                names = [name for name in names if tidy_name(name) in wanted]
            return Source(names, iter(()))
        heads = []
        with closing(self._sources(Notes(), None)) as sources:
            for _, source in sources:
                if not source.typed:
                    # A part of a few lines could not show it.
                    self.settings = self.settings.model_copy(update={"delimiter": source.delimiter})
                    return source
                heads.append(source)
        if not heads:
            raise EmptyFile(f"{self.table.name} is empty. Check the export that made it.")
        return max(heads, key=lambda source: len(source.names))

    def _chunks(self, names: Sequence[str], partitions: dict[str, pa.Array]) -> Generator[Chunk, None, None]:
        with closing(self._sources(self.notes, self._stored(names))) as sources:
            for place, source in sources:
                part = self.table.parts[place]
                with explaining_damage(part.file, part.path):
                    chunks = filter(len, source.chunks)
                    if (first := next(chunks, None)) is None:
                        continue
                    values = {key: column[place] for key, column in partitions.items() if key in part.partitions}
                    origins = self._origins(part, source.names, values, names)
                    before = self._bytes_read
                    for chunk in chain([first], chunks):
                        arrays = [
                            chunk.arrays[each] if isinstance(each, int) else pa.repeat(each, len(chunk))
                            for each in origins
                        ]
                        self._bytes_read = before + max(1, int(part.size * source.share_read()))
                        yield _without_deleted(Chunk(arrays, chunk.lines, chunk.malformed, part.path), part)

    def _origins(
        self, part: PartFile, found: Sequence[str], values: dict[str, pa.Scalar], names: Sequence[str]
    ) -> list[int | pa.Scalar]:
        """For each of the table's columns, its place among those ``found`` in the part, or its value in all rows."""
        gap = pa.scalar(None, TEXT)
        if isinstance(self.table, DeltaParts):
            own_names = {stored.casefold(): name for stored, name in self.table.columns.items()}
            places = {own_names.get(name.casefold()): place for place, name in enumerate(found)}
            return [values[name] if name in values else places.get(name, gap) for name in names]
        if [*found, *values] == names:
            return [*range(len(found)), *values.values()]
        own, found = self._renamed(names), self._renamed(found)
        values = dict(zip(self._renamed(list(values)), values.values(), strict=True))
        matched = match_names(values, own) | match_names(found, own)
        if unknown := [name for name in found if name and name not in matched]:
            raise DataError(
                f"{part.path} has other columns than the rest of {self.table.name}, such as {unknown[0]}. Give each "
                "table a folder of its own, or set data.rename if a column has two names."
            )
        if len(set(filter(None, found))) < len(list(filter(None, found))):
            raise DataError(f"{part.path} has two columns of one name. Rename or remove one.")
        origins: dict[str | None, int | pa.Scalar] = {matched.get(key): value for key, value in values.items()}
        origins |= {matched.get(name): place for place, name in enumerate(found)}
        for name in (name for name in own if name and name not in origins):
            if self.only is None:
                self.notes.add("Columns that some parts lack are empty there", name)
            elif match_names([name], self.only):
                raise DataError(f"{part.path} lacks a column that is needed: {name}.")
        return [origins.get(name, gap) for name in own]

    def _renamed(self, names: Sequence[str]) -> list[str]:
        tidy = list(map(tidy_name, names))
        renamed = match_names(tidy, self.settings.rename)
        return [self.settings.rename[renamed[name]] if name in renamed else name for name in tidy]

    def _sources(self, notes: Notes, only: Collection[str] | None) -> Generator[tuple[int, Source], None, None]:
        """Each part that is not empty, with its place. It stays open until the next is asked for."""
        for place, (part, content) in enumerate(_fetched(self.table.parts)):
            with ExitStack() as stack:
                try:
                    with explaining_damage(part.file, part.path):
                        file = content or stack.enter_context(part.file.open("rb"))
                        source = Opener(part.path, self.settings, self.expected, only, notes, stack).open(file)
                except EmptyFile:
                    continue
                yield place, source

    def _stored(self, names: Sequence[str]) -> list[str] | None:
        """The files' own names of the columns to read, if not all are needed."""
        if self.only is None:
            return None
        if isinstance(self.table, DeltaParts):
            needed = [stored for stored, name in self.table.columns.items() if name in names]
        else:
            needed = list(self.only)
        keys = match_names(needed, (key for part in self.table.parts for key in part.partitions))
        return [name for name in needed if name not in keys]


def _fetched(parts: Sequence[PartFile]) -> Iterator[tuple[PartFile, io.BytesIO | None]]:
    """Each part, and the content of a small one on object storage. These are fetched side by side."""

    def content(part: PartFile) -> io.BytesIO | None:
        if part.size > _SMALL_BYTES:
            return None
        with part.file.open("rb") as file:
            return io.BytesIO(file.read())

    for start in range(0, len(parts), AT_ONCE):
        some = parts[start : start + AT_ONCE]
        if isinstance(some[0].file, Remote):
            with ThreadPoolExecutor(AT_ONCE) as pool:
                contents = list(pool.map(content, some))
        else:
            contents = [None] * len(some)
        yield from zip(some, contents, strict=True)


def _partition_columns(parts: Sequence[PartFile], zone: str | None) -> dict[str, pa.Array]:
    """By partition column, a value for each part. Digits are numbers, unless they are codes such as 007."""
    columns = {}
    for key in dict.fromkeys(key for part in parts for key in part.partitions):
        values = [part.partitions.get(key) for part in parts]
        whole = r"\d{1,8}" if unit_of(key) else r"0|-?[1-9]\d{0,14}"
        if all(value is None or (isinstance(value, str) and re.fullmatch(whole, value)) for value in values):
            values = [None if value is None else int(value) for value in values]
        (columns[key],) = next(numbered(iter([[pa.array(values)]]), zone)).arrays
    return columns


def _without_deleted(chunk: Chunk, part: PartFile) -> Chunk:
    if part.kept is None:
        return chunk
    return chunk.without(np.flatnonzero(np.isin(chunk.lines - 1, np.flatnonzero(~part.kept))))
