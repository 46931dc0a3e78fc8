"""A full disk, which every library reports in its own words, reported in ours."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from scorecard_core.errors import ScorecardError

if TYPE_CHECKING:
    from tasks.project import Project

_WORDINGS = ("No space left on device", "database or disk is full", "Disk quota exceeded")
_NEARLY_NOTHING = 256 * 1024


class DiskFull(ScorecardError):
    """There is no room to write."""


@contextmanager
def explaining_full_disk(project: "Project") -> Iterator[None]:
    """Turn whatever a full disk causes inside the block into one plain error."""
    try:
        yield
    except DiskFull:
        raise
    except Exception as error:
        root = project.workspace.root
        free = shutil.disk_usage(root).free if root.exists() else _NEARLY_NOTHING
        if not (_says_full(error) or (free < _NEARLY_NOTHING and not isinstance(error, ScorecardError))):
            raise
        raise DiskFull(
            f"The disk is full; {free / 1e6:,.0f} MB are free at the workspace {root}. "
            "Make room and run the same command again: it finishes the job."
        ) from None


def _says_full(error: BaseException | None) -> bool:
    for _ in range(20):
        if error is None:
            break
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or any(w in str(error) for w in _WORDINGS):
            return True
        error = error.__cause__ or error.__context__
    return False
