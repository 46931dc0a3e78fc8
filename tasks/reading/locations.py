"""Where data lies: a file, a folder, a pattern, any of them on object storage, or a database URL."""

import glob
import os
import re
from pathlib import Path
from typing import TypeVar

from scorecard_core.errors import SettingsError
from tasks.reading.remote import Remote, is_remote

TABLE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".tab",
    ".psv",
    ".parquet",
    ".pq",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".xls",
    ".ods",
    ".sas7bdat",
)
PACKED_SUFFIXES = (".gz", ".zip", ".bz2", ".xz")
TEXT_SUFFIXES = (".txt", ".dat", ".asc")
VARIABLE = re.compile(r"\$\{(\w+)\}")

Location = Path | Remote
_File = TypeVar("_File", bound=Location)


class NoDataFile(SettingsError):
    """A source that can be reached holds no file."""


def locate(given: str | os.PathLike[str] | Remote, folder: str | os.PathLike[str] = ".") -> Location:
    """A path, which if relative starts from ``folder``, or a place on object storage."""
    if isinstance(given, Remote):
        return given
    text = os.fspath(given).removeprefix("file://")
    return Remote(text) if is_remote(text) else Path(folder) / os.path.expanduser(text)


def is_url(source: str) -> bool:
    """Whether this is a database's URL, or ``${NAME}`` for one that the environment holds."""
    return bool(re.match(r"[A-Za-z][\w+]+://", source) or VARIABLE.fullmatch(source)) and not is_remote(source)


def redact(url: str) -> str:
    """The URL without its password and options, fit for a log."""
    hidden = re.sub(r"(://[^:/]*:).*@", r"\1***@", url)
    return re.sub(r"\?.*", "?***", hidden) if is_url(url) or url.startswith(("http://", "https://")) else hidden


def list_files(source: str | os.PathLike[str] | Remote, folder: str | os.PathLike[str] = ".") -> list[Location]:
    """The files that a file name, folder or pattern stands for, sorted. A relative source starts from ``folder``."""
    place = locate(source)
    found = objects_at(place) if isinstance(place, Remote) else _files_at(str(place), folder)
    if not found:
        where = place if isinstance(place, Remote) else os.path.abspath(folder / place)
        raise NoDataFile(f"There is no data file at {where}. Check the path; in a project file it is data.source.")
    return [*found]


def objects_at(place: Remote) -> list[Remote]:
    if place.is_file():
        return [place]
    found = place.files()
    return sorted(table_files(found) if place.is_dir() else [each for each in found if not _is_scratch(each)])


def _files_at(given: str, folder: str | os.PathLike[str]) -> list[Path]:
    path = Path(os.path.abspath(Path(folder) / given))
    if path.is_file():
        return [path]
    if path.is_dir():
        found = table_files([each for each in path.iterdir() if each.is_file()])
    else:
        matches = (
            Path(os.path.abspath(Path(folder) / name)) for name in glob.glob(given, root_dir=folder, recursive=True)
        )
        found = [each for each in matches if each.is_file() and not _is_scratch(each)]
    return sorted(found)


def table_files(paths: list[_File]) -> list[_File]:
    """Those that hold tables, by their names. Beside a real table, a text file is taken for a note."""
    kept = [path for path in paths if not _is_scratch(path)]
    tables = [path for path in kept if path.suffix.lower() in TABLE_SUFFIXES + PACKED_SUFFIXES]
    texts = [path for path in kept if path.suffix.lower() in TEXT_SUFFIXES]
    # A month that was saved as text is named like the others, but for its digits.
    patterns = {_pattern(path) for path in tables}
    return tables + [path for path in texts if not tables or _pattern(path) in patterns]


def _pattern(path: Location) -> str:
    return re.sub(r"\d+", "0", path.name.split(".")[0].lower())


def _is_scratch(path: Location) -> bool:
    """Hidden files, Office's lock files, Spark's markers and unfinished uploads."""
    unfinished = path.suffix.lower() in (".tmp", ".part", ".partial", ".filepart", ".crdownload")
    return unfinished or path.name.startswith((".", "~$", "_SUCCESS")) or "__MACOSX" in path.parts
