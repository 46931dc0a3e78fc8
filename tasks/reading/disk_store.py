"""A scratch folder for what is too large to hold in memory. It goes when the last thing in it is let go."""

import errno
import fcntl
import os
import pickle
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar, cast
from uuid import uuid4

from numpy.typing import NDArray

from scorecard_core.errors import ScorecardError
from tasks.reading.disk_backed import DiskBacked, Rows

Thing = TypeVar("Thing")
_PREFIX = "shelf-"  # As every release names the folder, so that what any of them left behind is cleared.


class DiskStore:
    """Nothing is made in ``parent`` until something is stored."""

    def __init__(self, parent: Path) -> None:
        self._parent, self._making = parent, threading.Lock()

    @cached_property
    def _folder(self) -> Path:
        # Locked before it gets its name, so that it is never taken for what a killed process left.
        made = Path(tempfile.mkdtemp(prefix="new-", dir=self._parent))
        shutil.copymode(self._parent, made)
        lock = os.open(made, os.O_RDONLY)
        fcntl.flock(lock, fcntl.LOCK_SH)
        folder = made.rename(self._parent.absolute() / f"{_PREFIX}{uuid4().hex}")
        weakref.finalize(self, _remove, folder, lock)
        return folder

    def new_file(self) -> Path:
        with self._making, _writing(self._parent):
            return self._folder / uuid4().hex

    def column(self, values: NDArray) -> DiskBacked:
        path = self.new_file()
        append(path, values)
        return DiskBacked(path, Rows(len(values)), values.dtype, self)

    def put(self, thing: Thing) -> "DiskBackedObject[Thing]":
        with _writing(self._parent), (path := self.new_file()).open("wb") as file:
            pickle.dump(thing, file, protocol=5)
        put = DiskBackedObject[Thing](path, self)
        weakref.finalize(put, path.unlink, missing_ok=True)
        return put


@dataclass(eq=False)
class DiskBackedObject(Generic[Thing]):
    """Call it to read back what was stored."""

    path: Path
    disk: DiskStore | None = None

    def __call__(self) -> Thing:
        with self.path.open("rb") as file:
            return cast(Thing, pickle.load(file))


def append(path: Path, values: NDArray) -> None:
    with _writing(path.parent), path.open("ab") as file:
        file.write(values.ravel().data)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    """Not as an ``OSError``, for which the reader would blame the delivery."""
    try:
        yield
    except OSError as error:
        cause = "The disk is full" if error.errno == errno.ENOSPC else error.strerror
        raise ScorecardError(
            f"{cause}: a large book needs scratch space in {folder}. Nothing is lost. Make room, and run again."
        ) from None


def clear_disk_stores(parent: Path) -> None:
    """Remove those that killed processes left."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            lock = os.open(folder, os.O_RDONLY)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(lock)
            else:
                _remove(folder, lock)


def _remove(folder: Path, lock: int) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    os.close(lock)
