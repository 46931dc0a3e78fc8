"""What a folder holds or a pattern fits, told alike for a disk and for object storage."""

import glob
import os
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scorecard_core.errors import SettingsError
from tasks.reading.locations import Location
from tasks.reading.remote import Remote, stamp_in


@dataclass(frozen=True)
class Entry:
    place: Location
    is_folder: bool
    size: int
    stamp: str

    @property
    def name(self) -> str:
        return self.place.name

    @property
    def time(self) -> int:
        """When it was last written, in nanoseconds; 0 if that is not known."""
        return int(self.stamp.partition(" ")[0] or 0)


def entries_in(folder: Location) -> list[Entry]:
    """Hidden ones too. None, if there is no such folder."""
    if isinstance(folder, Remote):
        return [_of_object(*each) for each in folder.inside().items()]
    try:
        return _on_disk(list(folder.iterdir()))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except PermissionError:
        raise SettingsError(f"There is no permission to read {folder}.") from None


def entries_like(pattern: str, folder: Location) -> list[Entry]:
    if isinstance(folder, Remote):
        return [_of_object(*each) for each in (folder / pattern).matches().items()]
    return _on_disk([Path(os.path.abspath(folder / n)) for n in glob.glob(pattern, root_dir=folder, recursive=True)])


def disk_stamp(status: os.stat_result) -> str:
    return f"{status.st_mtime_ns} {status.st_ctime_ns} {status.st_size}"


def _on_disk(paths: list[Path]) -> list[Entry]:
    entries = []
    for path in paths:
        try:
            status = path.stat()
        except OSError:  # a broken link, or a file that its writer has just moved
            continue
        if stat.S_ISDIR(status.st_mode) or stat.S_ISREG(status.st_mode):
            entries.append(Entry(path, stat.S_ISDIR(status.st_mode), status.st_size, disk_stamp(status)))
    return entries


def _of_object(place: Remote, details: dict[str, Any]) -> Entry:
    return Entry(place, details["type"] == "directory", details.get("size") or 0, stamp_in(details))
