"""Where data lies: a file, a folder, a pattern, any of them on object storage, or a database URL."""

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


def table_files(paths: list[_File]) -> list[_File]:
    """Those that hold tables, by their names. Beside a real table, a text file is taken for a note."""
    kept = [path for path in paths if not is_scratch(path)]
    tables = [path for path in kept if path.suffix.lower() in TABLE_SUFFIXES + PACKED_SUFFIXES]
    texts = [path for path in kept if path.suffix.lower() in TEXT_SUFFIXES]
    # A month that was saved as text is named like the others, but for its digits.
    patterns = {_pattern(path) for path in tables}
    return tables + [path for path in texts if not tables or _pattern(path) in patterns]


def _pattern(path: Location) -> str:
    return re.sub(r"\d+", "0", path.name.split(".")[0].lower())


def is_scratch(path: Location) -> bool:
    """Hidden files, Office's lock files, Spark's markers and unfinished uploads."""
    unfinished = path.suffix.lower() in (".tmp", ".part", ".partial", ".filepart", ".crdownload", "._copying_", ".crc")
    return unfinished or path.name.startswith((".", "~$", "_SUCCESS")) or "__MACOSX" in path.parts


def is_hidden(name: str) -> bool:
    """As Hadoop and its heirs name all that is not data: marks, logs and the folders of running jobs."""
    return name.startswith(("_", "."))
