"""Keeping a workspace's files to their owner, or to one group."""

import grp
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from scorecard_core.errors import SettingsError


def group_id(group: str | None) -> int | None:
    if group is None:
        return None
    try:
        number = int(group) if group.isdecimal() else grp.getgrnam(group).gr_gid
    except KeyError:
        raise SettingsError(f"privacy.group: this machine has no group '{group}'.") from None
    if os.geteuid() and number not in (os.getegid(), *os.getgroups()):
        raise SettingsError(f"privacy.group: this account is not in the group '{group}'. Join it, and log in again.")
    return number


def restrict(path: str | Path, group: int | None) -> None:
    """Give the group what the owner has, and others nothing. Links and other accounts' files are left alone."""
    with suppress(OSError):
        found = os.lstat(path)
        if stat.S_ISLNK(found.st_mode):
            return
        mode = found.st_mode & stat.S_IRWXU
        if group is not None:
            mode |= mode >> 3 | (stat.S_ISGID if stat.S_ISDIR(found.st_mode) else 0)
            if found.st_gid != group:
                os.chown(path, -1, group)
        if stat.S_IMODE(found.st_mode) != mode:
            os.chmod(path, mode)


def restrict_all(paths: Iterable[Path], group: int | None) -> None:
    """Libraries write with modes of their own, and a umask would also reach the files that a user asks for."""
    for path in paths:
        restrict(path, group)
        for folder, folders, files in os.walk(path):
            for entry in (*folders, *files):
                restrict(os.path.join(folder, entry), group)
