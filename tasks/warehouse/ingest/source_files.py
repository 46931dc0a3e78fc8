"""The files at the source: their names, the months that those tell, their stamps and checksums."""

import hashlib
import os
import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from scorecard_core.errors import DataError, SettingsError
from tasks.project import Project
from tasks.reading import Location, is_url, list_files, locate
from tasks.reading.locations import objects_at
from tasks.reading.remote import Remote
from tasks.warehouse.storage.ledger import Delivery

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


def stamp_of(path: Location) -> str:
    if isinstance(path, Remote):
        return path.stamp()
    status = path.stat()
    return f"{status.st_mtime_ns} {status.st_ctime_ns} {status.st_size}"


def checksum_and_stamp(path: Location, lines: Sequence[Delivery]) -> tuple[str, str]:
    """A file that has not been touched since it was hashed is not hashed again, so old months cost nothing."""
    try:
        stamp = stamp_of(path)
        if known := next((each.checksum for each in reversed(lines) if stamp and each.stamp == stamp), None):
            return known, stamp
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest(), stamp  # type: ignore[call-overload]
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
