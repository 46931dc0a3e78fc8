"""What has arrived at the source that the ledger does not know yet."""

import hashlib
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby, takewhile
from pathlib import Path

from scorecard_core.errors import DataError, SettingsError
from tasks.project import Project
from tasks.reading import Location, is_url, list_files, locate, redact
from tasks.reading.locations import objects_at
from tasks.reading.remote import Remote
from tasks.warehouse.storage.columns import JOINED, feed_of, reading_digest
from tasks.warehouse.storage.connection import Connection, reading, writing
from tasks.warehouse.storage.ledger import Delivery, ledger_of

_NAMES = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_YEAR, _MONTH = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>0[1-9]|1[0-2])"
_WORD = "(?P<month>" + "|".join([*_NAMES, "sept", *(name[:3] for name in _NAMES)]) + ")"
_SPELLINGS = (
    rf"(?<!\d){_YEAR}(?:[-_./ m]|/month=)?{_MONTH}(?:(?:0[1-9]|[12]\d|3[01])(?:\d{{4}}|\d{{6}})?)?(?!\d)",
    rf"(?<![a-z]){_WORD}[-_. ]?{_YEAR}(?!\d)",
    rf"(?<!\d){_YEAR}[-_. ]?{_WORD}(?![a-z])",
    rf"(?<!\d)(?<!0\d[-_.])(?<!1[0-2][-_.]){_MONTH}[-_.]{_YEAR}(?!\d)",
    rf"(?<!\d){_MONTH}[-_.](?:1[3-9]|2\d|3[01])[-_.]{_YEAR}(?!\d)",
    rf"(?<!\d){_YEAR}[-_](?P<month>[1-9])(?![\da-z])",
)


@dataclass(frozen=True)
class Arrival:
    """A file, or with no ``path`` the query. ``source`` is its name inside the source folder; ``month`` is that name's.

    A ``tentative`` one is named for the month after the run's, and may be the run's own month under its export date.
    ``refused`` is its line in the ledger, if it was refused before.
    """

    source: str
    path: Location | None = None
    month: int | None = None
    checksum: str = ""
    stamp: str = ""
    tentative: bool = False
    refused: Delivery | None = None


def month_in_name(name: str) -> int | None:
    """The month in ``2024-03``, ``20240331``, ``Mar-2024``, ``31.03.2024`` and the like; of a range, its end."""
    for spelling in _SPELLINGS:
        if found := list(re.finditer(spelling, name.lower())):
            year, month = int(found[-1]["year"]), found[-1]["month"]
            return year * 12 + (int(month) - 1 if month.isdigit() else [n[:3] for n in _NAMES].index(month[:3]))
    return None


def is_one_source(project: Project) -> bool:
    """One file or query, and not a folder or glob: each delivery then takes the place of the last."""
    return is_url(project.data.source) or locate(project.data.source, project.folder).is_file()


def source_files(project: Project) -> dict[str, Location]:
    """By their names inside the source's folder, which stay the same when that folder moves."""
    source = locate(project.data.source, project.folder)
    if isinstance(source, Remote):
        start = source.url.rstrip("/") if source.is_dir() else source.root.url
        return {
            each.url.removeprefix(f"{start}/") if each != source else each.name: each for each in objects_at(source)
        }
    given = Path(str(locate(project.data.source)))
    fixed = takewhile(lambda part: not re.search(r"[*?\[]", part), given.parts)
    root = source.parent if source.is_file() else source if source.is_dir() else project.folder.joinpath(*fixed)
    try:
        found = list_files(project.data.source, project.folder)
    except SettingsError:
        if not root.is_dir():
            raise
        return {}  # the folder is there, and its files are yet to come, or were archived
    return {Path(str(path)).relative_to(os.path.abspath(root)).as_posix(): path for path in found}


def find_arrivals(project: Project, as_of: int | None) -> list[tuple[Arrival, ...]]:
    """New and changed files, in groups: those with no month in their name, then each month's. Oldest file first."""
    if is_url(project.data.source):
        if not project.data.query:
            raise SettingsError(f"{project.file.name}: data.source is a connection URL, so data.query is needed.")
        return [(Arrival(redact(project.data.source)),)]
    files = source_files(project)
    with reading(project) as connection:
        ledger = ledger_of(connection, project)
        if not project.joined_to and not any(each.load for each in ledger):
            _refuse_to_hide_history(connection, project, files)
    if not files and not ledger:
        raise DataError(
            f"There is no data file at {locate(project.data.source, project.folder)} yet. Check data.source."
        )
    named = project.warehouse.month_in_name and not is_one_source(project)
    arrivals = []
    for source, path in files.items():
        month = month_in_name(source) if named else None
        early = as_of is not None and month is not None and month > as_of
        if early and not (project.data.as_of and month == (as_of or 0) + 1):
            continue
        lines = [each for each in ledger if each.source == source]
        checksum, stamp = _checksum(path, lines)
        if not is_settled(project, lines, checksum, as_of):
            refused = next((each for each in lines if (each.status, each.checksum) == ("refused", checksum)), None)
            arrivals.append(Arrival(source, path, month, checksum, stamp, early, refused))
        elif isinstance(path, Remote) and not any(each.stamp == stamp for each in lines):
            _note_stamp(project, max(lines, key=lambda each: each.load or 0), stamp)
    arrivals.sort(key=lambda each: (each.month or 0, not each.refused, each.stamp.split(" ")[0].zfill(20), each.source))
    return [tuple(group) for _, group in groupby(arrivals, lambda each: each.month)]


def is_settled(project: Project, lines: Sequence[Delivery], checksum: str, as_of: int | None) -> bool:
    """Whether the source's last word was this very content, read in this way, with nothing more for this month."""
    last = max((each for each in lines if each.load), key=lambda each: each.load or 0, default=None)
    if last is None or (last.checksum, last.recipe) != (checksum, reading_digest(project)):
        return False
    return last.next_month is None or (as_of is not None and as_of < last.next_month)


def stamp_of(path: Location) -> str:
    if isinstance(path, Remote):
        return path.stamp()
    status = path.stat()
    return f"{status.st_mtime_ns} {status.st_ctime_ns} {status.st_size}"


def _note_stamp(project: Project, line: Delivery, stamp: str) -> None:
    """An object that was uploaded again as it was, or moved here from a disk, is not fetched again next month."""
    with writing(project) as connection:
        connection.execute("UPDATE deliveries SET stamp = ? WHERE delivery = ?", [stamp, line.delivery])


def _refuse_to_hide_history(connection: Connection, project: Project, files: Collection[str]) -> None:
    """Under other keys the files are loaded anew. What came from files that have since been archived would be lost."""
    query = f"""SELECT DISTINCT source FROM parts WHERE replaced_in IS NULL AND feed <> ?
                AND feed = (SELECT arg_max(feed, added_in) FROM parts WHERE feed NOT LIKE '{JOINED}%') ORDER BY 1"""
    gone = [source for (source,) in connection.execute(query, [feed_of(project)]).fetchall() if source not in files]
    if gone and not is_one_source(project):
        raise SettingsError(
            f"{project.file.name}: data.id, data.originated, data.as_of or warehouse.month_in_name has changed, so all "
            f"files must be loaded again, but {len(gone)} are no longer at the source, such as {gone[0]}. Put them "
            "back, change the key back, or start a new workspace."
        )


def _checksum(path: Location, lines: Sequence[Delivery]) -> tuple[str, str]:
    """A file that has not been touched since it was hashed is not hashed again, so old months cost nothing."""
    try:
        stamp = stamp_of(path)
        if known := next((each.checksum for each in reversed(lines) if stamp and each.stamp == stamp), None):
            return known, stamp
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest(), stamp  # type: ignore[call-overload]
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
