"""Where data lies: a file, a folder, a pattern or a database URL."""

import glob
import os
import re
from pathlib import Path

from scorecard_core.errors import SettingsError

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


def is_url(source: str) -> bool:
    """Whether this is a connection URL, or ``${NAME}`` for one that the environment holds."""
    return bool(re.match(r"[A-Za-z][\w+]+://", source) or VARIABLE.fullmatch(source))


def redact(url: str) -> str:
    """The URL without its password and options, fit for a log."""
    hidden = re.sub(r"(://[^:/]*:).*@", r"\1***@", url)
    return re.sub(r"\?.*", "?***", hidden) if is_url(url) else url


def list_files(source: str | os.PathLike[str], folder: str | os.PathLike[str] = ".") -> list[Path]:
    """The files that a file name, folder or pattern stands for, sorted. A relative source starts from ``folder``."""
    given = os.path.expanduser(source)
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
    if not found:
        raise SettingsError(f"There is no data file at {path}. Check the path; in a project file it is data.source.")
    return sorted(found)


def table_files(paths: list[Path]) -> list[Path]:
    """Those that hold tables, by their names. Beside a real table, a text file is taken for a note."""
    kept = [path for path in paths if not _is_scratch(path)]
    tables = [path for path in kept if path.suffix.lower() in TABLE_SUFFIXES + PACKED_SUFFIXES]
    texts = [path for path in kept if path.suffix.lower() in TEXT_SUFFIXES]
    # A month that was saved as text is named like the others, but for its digits.
    patterns = {_pattern(path) for path in tables}
    return tables + [path for path in texts if not tables or _pattern(path) in patterns]


def _pattern(path: Path) -> str:
    return re.sub(r"\d+", "0", path.name.split(".")[0].lower())


def _is_scratch(path: Path) -> bool:
    """Hidden files, Office's lock files, Spark's markers and unfinished uploads."""
    unfinished = path.suffix.lower() in (".tmp", ".part", ".partial", ".filepart", ".crdownload")
    return unfinished or path.name.startswith((".", "~$", "_SUCCESS")) or "__MACOSX" in path.parts
