"""Writing a file so that a reader, or a run after a crash, finds either the old one or the whole new one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scorecard_core.errors import ScorecardError, SettingsError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside ``path``, and move it into place only if the block ends well."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def intact(path: Path, remedy: str = "Restore it from the workspace's backup.") -> Iterator[None]:
    """Around the reading of a file of our own: whatever then does not parse, or lacks a part, is damage."""
    try:
        yield
    except ScorecardError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, FileNotFoundError):
        raise SettingsError(f"{path} is {'damaged' if path.exists() else 'missing'}. {remedy}") from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
