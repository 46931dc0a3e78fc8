"""Writing a command's output, on disk or on object storage: whole or not at all, and as private as its sources."""

import os
import re
import stat
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from scorecard_core.errors import SettingsError
from scorecard_core.files import replacing
from tasks.reading.locations import Location
from tasks.reading.remote import Remote

_OWNER, _GROUP, _OTHERS = 0o600, 0o060, 0o006


@contextmanager
def new_file(target: Location, made_from: Sequence[Location] = ()) -> Iterator[IO[bytes]]:
    """A file that becomes ``target`` if the block ends well.

    On disk it keeps the mode and group of the file that it replaces. A new one gives nobody more than ``made_from`` do.
    """
    try:
        if isinstance(target, Remote):
            target.check_bucket()
            with tempfile.TemporaryFile() as spool:  # It has no name, so not even a kill leaves it behind.
                yield spool
                spool.seek(0)
                target.upload(spool)
            return
        _clear_killed(target)
        with replacing(target) as scratch, open(_created(scratch, target, made_from), "wb") as file:
            yield file
    except OSError as error:
        raise SettingsError(f"Cannot write {target}: {error.strerror or error}. It is left as it was.") from None


def save_text(target: Location, text: str) -> None:
    with new_file(target) as file:
        file.write(text.encode())


def _created(scratch: Path, target: Path, made_from: Sequence[Location]) -> int:
    """The open, empty file, with its final mode."""
    replaced = target.exists()
    models = [each.stat() for each in ([target] if replaced else made_from) if isinstance(each, Path) and each.exists()]
    # Who may read an object is not known here.
    mode = 0o666 if replaced or len(models) == len(made_from) else _OWNER
    for model in models:
        mode &= model.st_mode | _OWNER
    scratch.unlink(missing_ok=True)
    handle = os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    with suppress(OSError):  # Not every file system has owners and modes.
        groups = {model.st_gid for model in models if model.st_mode & _GROUP != (model.st_mode & _OTHERS) << 3}
        if len(groups) == 1:
            with suppress(PermissionError):
                os.fchown(handle, -1, *groups)
        made = os.fstat(handle)
        mode = stat.S_IMODE(models[0].st_mode) | _OWNER if replaced else stat.S_IMODE(made.st_mode)
        os.fchmod(handle, mode & _OWNER if groups - {made.st_gid} else mode)
    return handle


def _clear_killed(target: Path) -> None:
    """The half-written files that killed commands left beside this output."""
    import psutil

    with suppress(OSError):
        for each in target.parent.iterdir():
            writer = re.fullmatch(rf"\.{re.escape(target.name)}\.(\d{{1,9}})\.partial", each.name)
            if writer and not psutil.pid_exists(int(writer[1])):
                each.unlink()
