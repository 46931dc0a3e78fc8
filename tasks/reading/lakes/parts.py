"""A table that lies in several files, and counts as one: it has one name, one stamp and one checksum."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.reading.entries import Entry, entries_in
from tasks.reading.locations import Location, is_hidden
from tasks.reading.remote import Remote

AT_ONCE = 8  # requests to a store, whose answers take longer to begin than to arrive


@dataclass(frozen=True)
class PartFile:
    """``path`` starts at the source's folder. ``kept`` is false for each row that the table has deleted."""

    file: Location
    path: str
    size: int
    partitions: Mapping[str, Any] = field(compare=False)
    kept: NDArray[np.bool_] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Parts:
    """The files of a table as they were found in the source's ``folder``. ``key`` is its name there, if it needs one.

    ``holds`` tells whether a file of that path, there now or not, would be one of its parts. ``unfinished`` is the
    sign that a job is still writing it. ``beside`` is all that their folders held.
    """

    folder: Location = field(compare=False)
    key: str = field(compare=False)
    parts: tuple[PartFile, ...]
    stamp: str = field(compare=False)
    holds: Callable[[str], bool] = field(compare=False)
    unfinished: str = field(default="", compare=False)
    beside: Collection[Location] = field(default=(), compare=False)

    def __str__(self) -> str:
        return str(self.folder / self.key if self.key else self.folder)

    @property
    def name(self) -> str:
        return self.key or self.folder.name

    def stamp_now(self) -> str:
        """Another than ``stamp`` once a part has changed, gone or got a new neighbour."""
        files = {part.file for part in self.parts}
        folders = {part.file.parent: part.path.removesuffix(part.file.name) for part in self.parts}
        with ThreadPoolExecutor(AT_ONCE) as pool:
            listed = zip(folders.values(), pool.map(entries_in, folders), strict=True)
        return joint_stamp(
            each
            for start, entries in listed
            for each in entries
            if each.place in files
            or (_may_be_data(each) and each.place not in self.beside and self.holds(start + each.name))
        )

    def checksum(self) -> str:
        """Of the parts' bytes and partitions. Their names do not count."""

        def of(part: PartFile) -> str:
            return f"{part.partitions} {file_checksum(part.file)}"

        with ThreadPoolExecutor(AT_ONCE if isinstance(self.folder, Remote) else 1) as pool:
            return digest(pool.map(of, self.parts))


@dataclass(frozen=True)
class DeltaParts(Parts):
    """The files of one version of a Delta table. ``columns`` gives the table's name for each name in the files."""

    columns: Mapping[str, str] = field(default_factory=dict, compare=False)

    def stamp_now(self) -> str:
        return self.stamp  # A version never changes.

    def checksum(self) -> str:
        return self.stamp.split(" ")[1]


TableLocation = Location | Parts


def files_of(tables: Iterable[TableLocation]) -> list[Location]:
    found = ([part.file for part in each.parts] if isinstance(each, Parts) else [each] for each in tables)
    return [file for files in found for file in files]


def file_checksum(path: Location) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]


def joint_stamp(entries: Iterable[Entry]) -> str:
    """As a file's stamp, it starts with the time: that of the newest part. Empty if a part has none."""
    found = list(entries)
    if not all(each.stamp for each in found):
        return ""
    newest, size = max((each.time for each in found), default=0), sum(each.size for each in found)
    return f"{newest} {digest(f'{each.place} {each.stamp}' for each in found)[:16]} {size}"


def digest(lines: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(sorted(lines)).encode(errors="backslashreplace")).hexdigest()


def _may_be_data(entry: Entry) -> bool:
    return bool(entry.size) and not (entry.is_folder or is_hidden(entry.name))
