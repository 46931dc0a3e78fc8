"""The deliveries at the source, each a file or a table in parts: their names, stamps and checksums."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from scorecard_core.errors import DataError
from scorecard_core.months import month_label
from tasks.project import Project
from tasks.reading import Parts, ReadingSettings, TableLocation, is_url, locate, match_names
from tasks.reading.entries import disk_stamp
from tasks.reading.lakes.part_names import month_in_name, partitions_in
from tasks.reading.lakes.parts import DeltaParts, file_checksum
from tasks.reading.listing import nothing_at, root_and_pattern, tables_at
from tasks.reading.remote import Remote
from tasks.warehouse.storage.ledger import Delivery


def is_one_source(project: Project) -> bool:
    """One file, Delta table or query, and not a folder or glob: each delivery then takes the place of the last."""
    if is_url(project.data.source) or locate(project.data.source, project.folder).is_file():
        return True
    root, _ = root_and_pattern(project.data.source, project.folder)
    return (root / "_delta_log").is_dir()


def source_files(project: Project) -> dict[str, TableLocation]:
    """By their names inside the source's folder, which stay the same when that folder moves."""
    # Partitions by the loans' own start are one book, and no series of deliveries.
    undated = [project.data.originated] if project.data.originated else []
    found = tables_at(project.data.source, project.folder, undated)
    root, _ = root_and_pattern(project.data.source, project.folder)
    # In a folder that is there, the files may be yet to come, or have been archived.
    if not found and isinstance(root, Path) and not root.is_dir():
        raise nothing_at(project.data.source, project.folder)
    return found


def as_in_ledger(
    project: Project, files: Mapping[str, TableLocation], ledger: Sequence[Delivery]
) -> dict[str, TableLocation]:
    """Release 0.2 took each part for a delivery. A table that it loaded stays so for as long as it is unchanged."""
    lines: dict[str, list[Delivery]] = {}
    for line in ledger:
        lines.setdefault(line.source, []).append(line)
    known: dict[str, TableLocation] = {}
    for name, table in files.items():
        month = month_in_name(name) if project.warehouse.month_in_name and not project.data.as_of else None
        if type(table) is Parts and name not in lines and _was_loaded_part_by_part(table, month, lines):
            known |= {part.path: part.file for part in table.parts}
        else:
            known[name] = table
    return known


def _was_loaded_part_by_part(table: Parts, month: int | None, lines: Mapping[str, Sequence[Delivery]]) -> bool:
    for part in table.parts:
        own = lines.get(part.path, ())
        last = max((each for each in own if each.load), key=lambda each: each.load or 0, default=None)
        if last is None or (month and last.months != month_label(month)):
            return False
        if last.checksum != checksum_and_stamp(part.file, own)[0]:
            return False
    return True


def names_at_source(files: Mapping[str, TableLocation]) -> set[str]:
    """With those of the parts, under which an earlier release has entered them."""
    return {*files, *(name for table in files.values() for name in part_names(table))}


def part_names(table: TableLocation | None) -> set[str]:
    return {part.path for part in table.parts} if isinstance(table, Parts) else set()


def has_rewritten(project: Project, table: TableLocation | None, name: str) -> bool:
    """Whether a file that was loaded under its own name was a part of this table, which now stands for it.

    A part that has gone may also have been archived. Ids tell the two apart, and so does a Delta table's log.
    """
    return isinstance(table, Parts) and (isinstance(table, DeltaParts) or not project.data.id) and table.holds(name)


def without_own_month(
    table: TableLocation, settings: ReadingSettings, used: Collection[str]
) -> tuple[TableLocation, ReadingSettings]:
    """The partitions that name a delivery's month are columns only if the project has ``used`` them.

    Otherwise each would be a candidate for the card, drift every month, and hide an old month that is sent again.
    """
    if not isinstance(table, Parts):
        return table, settings
    dating = partitions_in(table.key.split("/"))
    unused = dating.keys() - match_names(dating, [*used, *settings.rename]).keys()
    parts = tuple(replace(part, partitions=_without(part.partitions, unused)) for part in table.parts)
    return replace(table, parts=parts), settings.model_copy(update={"types": _without(settings.types, unused)})


def _without(given: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if key not in keys}


def stamp_of(path: TableLocation) -> str:
    if isinstance(path, Parts):
        return path.stamp_now()
    return path.stamp() if isinstance(path, Remote) else disk_stamp(path.stat())


def wait_until_quiet(path: TableLocation, seconds: float) -> None:
    """Until a file, or the newest of a table's parts, is so old. An object, or a version in a log, appears whole."""
    if isinstance(path, Path):
        written = path.stat().st_mtime
    elif type(path) is Parts and path.stamp:
        written = int(path.stamp.split(" ")[0]) / 1e9
    else:
        return
    time.sleep(min(max(written + seconds - time.time(), 0), seconds))


def checksum_and_stamp(path: TableLocation, lines: Sequence[Delivery]) -> tuple[str, str]:
    """A file that has not been touched since it was hashed is not hashed again, so old months cost nothing."""
    try:
        stamp = path.stamp if isinstance(path, Parts) else stamp_of(path)
        if known := next((each.checksum for each in reversed(lines) if stamp and each.stamp == stamp), None):
            return known, stamp
        return path.checksum() if isinstance(path, Parts) else file_checksum(path), stamp
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
