"""The tables that a file name, a folder or a pattern stands for. A table is a file, or lies in parts."""

import os
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from pathlib import Path

from scorecard_core.errors import SettingsError
from tasks.reading.entries import Entry, entries_in, entries_like
from tasks.reading.lakes.grouping import Grouping
from tasks.reading.lakes.jobs import is_marked, is_of_spark, sign_of_writing
from tasks.reading.lakes.part_names import month_in_name, partition_of, partitions_in, table_of_part
from tasks.reading.lakes.parts import PartFile, Parts, TableLocation, files_of, joint_stamp
from tasks.reading.locations import TABLE_SUFFIXES, Location, NoDataFile, is_hidden, is_scratch, locate, table_files
from tasks.reading.remote import Remote

Given = str | os.PathLike[str] | Remote
_WILDCARD = re.compile(r"[*?\[]")


def list_files(source: Given, folder: str | os.PathLike[str] = ".") -> list[Location]:
    """The files that a file name, folder or pattern stands for, sorted. A relative source starts from ``folder``."""
    return sorted(files_of(list_tables(source, folder)), key=lambda file: file.parts)


def list_tables(
    source: Given, folder: str | os.PathLike[str] = ".", without: Collection[Location] = ()
) -> list[TableLocation]:
    """As ``list_files``, with the parts of a table as one. The resolved files in ``without`` are left out."""
    if found := tables_at(source, folder, without=without):
        return list(found.values())
    raise nothing_at(source, folder)


def nothing_at(source: Given, folder: str | os.PathLike[str]) -> NoDataFile:
    place = locate(source, folder)
    where = place if isinstance(place, Remote) else os.path.abspath(place)
    return NoDataFile(f"There is no data file at {where}. Check the path; in a project file it is data.source.")


def tables_at(
    source: Given,
    folder: str | os.PathLike[str] = ".",
    undated: Collection[str] = (),
    without: Collection[Location] = (),
) -> dict[str, TableLocation]:
    """By their names inside the source's folder, in order. Partitions by an ``undated`` column part no deliveries."""
    place = _absolute(locate(source, folder))
    if place.is_file():
        return {} if without and place.resolve() in without else {place.name: place}
    listing = _Listing(*root_and_pattern(source, folder))
    files = {path: each for path, each in listing.files().items() if not without or each.place.resolve() not in without}
    tables = listing.grouped(files, Grouping.of(files, undated).key) | listing.delta_tables()
    if not tables and isinstance(listing.root, Remote):
        listing.root.check_bucket()
    return dict(sorted(tables.items(), key=lambda pair: pair[0].split("/")))


def one_table(source: Given | Parts) -> TableLocation:
    """A file as it is; a folder or pattern as the one table in it, all its months together."""
    if isinstance(source, Parts):
        return source
    place = locate(source)
    if place.is_file() or not (place.is_dir() or _WILDCARD.search(str(place))):
        return place
    listing = _Listing(*root_and_pattern(source, "."))
    files = listing.files()
    found = list((listing.grouped(files, partial(_as_one, Grouping(()))) | listing.delta_tables()).values())
    return found[0] if len(found) == 1 and isinstance(found[0], Parts) else place


def root_and_pattern(source: Given, folder: str | os.PathLike[str]) -> tuple[Location, str]:
    """The source's own folder, and the pattern below it if there is one."""
    place, given = _absolute(locate(source, folder)), locate(source)
    if place.is_dir():
        return place, ""
    if isinstance(given, Remote):
        return given.root, given.url.removeprefix(given.root.url).strip("/")
    fixed = list(takewhile(lambda part: not _WILDCARD.search(part), given.parts))
    return _absolute(Path(folder, *fixed)), "/".join(given.parts[len(fixed) :])


def _absolute(place: Location) -> Location:
    return Remote(place.url.rstrip("/")) if isinstance(place, Remote) else Path(os.path.abspath(place))


def _as_one(grouping: Grouping, path: str) -> str | None:
    return None if grouping.key(path) is None else ""


@dataclass(eq=False)
class _Listing:
    """One look at a source, in which no folder is listed twice. ``_deltas`` are the Delta tables met so far."""

    root: Location
    pattern: str
    _deltas: set[Location] = field(default_factory=set)
    _listed: dict[Location, dict[str, Entry]] = field(default_factory=dict)

    def inside(self, folder: Location) -> list[Entry]:
        return list(self._names_in(folder).values())

    def files(self) -> dict[str, Entry]:
        """The data files that are in no Delta table, by their paths from the root."""
        if self._is_in_delta_table(self.root):
            return {}
        found = self._matches() if self.pattern else self._walk(self.root)
        return {self._path(each.place): each for each in found}

    def grouped(self, files: dict[str, Entry], key_of: Callable[[str], str | None]) -> dict[str, TableLocation]:
        tables: dict[str, TableLocation] = {}
        groups: dict[str, dict[str, Entry]] = {}
        for path, entry in sorted(files.items()):
            if (key := key_of(path)) is None:
                tables[path] = entry.place
            elif entry.size:
                groups.setdefault(key, {})[path] = entry
        entries = {key: list(group.values()) for key, group in groups.items()}
        marked = any(is_of_spark(each) and is_marked(each, self.inside) for each in entries.values())
        for key, group in groups.items():
            parts = [PartFile(e.place, path, e.size, partitions_in(path.split("/")[:-1])) for path, e in group.items()]
            unfinished = sign_of_writing(entries[key], self.root, self.inside, marked)
            holds = partial(self._holds, key_of, key)
            folders = {each.place.parent for each in entries[key]}
            beside = {each.place for folder in folders for each in self.inside(folder) if each.size}
            table = Parts(self.root, key, tuple(parts), joint_stamp(entries[key]), holds, unfinished, beside)
            tables[key or "part-*"] = table
        return tables

    def delta_tables(self) -> dict[str, TableLocation]:
        """Those that ``files`` has met."""
        if not self._deltas:
            return {}
        from tasks.reading.lakes.delta import delta_table

        keys = {each: self._path(each) if len(each.parts) > len(self.root.parts) else "" for each in self._deltas}
        tables = (delta_table(each, self.root, key, self._is_wanted) for each, key in keys.items())
        return {each.name: each for each in tables}

    def _walk(self, folder: Location) -> Iterator[Entry]:
        """A folder's own files, and those of the folders in it that are partitions or tables."""
        entries = [each for each in self.inside(folder) if not is_hidden(each.name)]
        files = {each.place: each for each in entries if not each.is_folder}
        tables = set(table_files(list(files)))
        yield from (each for place, each in files.items() if place in tables or _is_bare_part(place))
        for each in entries:
            if each.is_folder and self._is_table_folder(each.place) and not self._is_in_delta_table(each.place):
                yield from self._walk(each.place)

    def _matches(self) -> Iterator[Entry]:
        for each in entries_like(self.pattern, self.root):
            if self._is_hidden(self._path(each.place)) or each.place == self.root:
                continue
            if not each.is_folder:
                if not is_scratch(each.place) and not self._is_in_delta_table(each.place.parent):
                    yield each
            elif self._is_table_folder(each.place) and not self._is_in_delta_table(each.place):
                yield from self._walk(each.place)

    def _is_table_folder(self, folder: Location) -> bool:
        """Any other, such as an archive, is no part of the source unless a pattern reaches into it."""
        if partition_of(folder.name):
            return True
        if not (folder.suffix.lower() in TABLE_SUFFIXES or month_in_name(folder.name)):
            return False
        names = self._names_in(folder)
        return any(name == "_delta_log" or partition_of(name) or table_of_part(name) == "" for name in names)

    def _is_in_delta_table(self, folder: Location) -> bool:
        """Other tables with a log of their own are refused: their files, too, hold rows that were deleted."""
        names = self._names_in(folder)
        if "_delta_log" in names:
            self._deltas.add(folder)
            return True
        iceberg = "metadata" in names and any(".metadata.json" in name for name in self._names_in(folder / "metadata"))
        if iceberg or ".hoodie" in names:
            raise SettingsError(
                f"{folder} is {'an Iceberg' if iceberg else 'a Hudi'} table, which is not read: its files also hold "
                "rows that were deleted or replaced. Export its rows to plain Parquet files, in a folder of their own."
            )
        may_be_inside = len(folder.parts) > len(self.root.parts) or partition_of(folder.name) or folder.name == "data"
        return bool(may_be_inside) and folder.parent != folder and self._is_in_delta_table(folder.parent)

    def _names_in(self, folder: Location) -> dict[str, Entry]:
        if folder not in self._listed:
            try:
                self._listed[folder] = {each.name: each for each in entries_in(folder)}
            except SettingsError:
                if len(folder.parts) >= len(self.root.parts):
                    raise
                self._listed[folder] = {}  # Access may have been granted to the source's own folder alone.
        return self._listed[folder]

    def _is_hidden(self, path: str) -> bool:
        """A pattern may ask for such names, as ``_export_*.csv`` does."""
        asked = tuple(_WILDCARD.split(part)[0] for part in self.pattern.split("/") if is_hidden(part))
        return any(is_hidden(name) and not name.startswith(asked) for name in path.split("/"))

    def _holds(self, key_of: Callable[[str], str | None], key: str, path: str) -> bool:
        return key_of(path) == key and self._is_wanted(self.root / path)

    def _is_wanted(self, file: Location) -> bool:
        """Whether the source stands for this file, or for a folder that holds it."""
        if file.parts[: len(self.root.parts)] != self.root.parts:
            return False
        from fsspec.utils import glob_translate

        names, pattern = file.parts[len(self.root.parts) :], glob_translate(self.pattern or "**")
        return any(re.match(pattern, "/".join(names[: end + 1])) for end in range(len(names)))

    def _path(self, place: Location) -> str:
        return "/".join(place.parts[len(self.root.parts) :])


def _is_bare_part(file: Location) -> bool:
    """Hive and Athena give a part no suffix. One in a format that is not read is refused, and not passed over."""
    return table_of_part(file.name) is not None and file.suffix in ("", ".orc", ".avro")
