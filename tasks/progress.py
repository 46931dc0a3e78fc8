"""Progress lines: plain text on stderr, so that they read the same in a terminal and in a service's journal."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_BEGAN = time.monotonic()
_shown = ContextVar("progress_shown", default=True)


def say(text: str) -> None:
    """Print one line of progress, after the seconds that this process has worked."""
    if _shown.get():
        warn(text)


def warn(text: str) -> None:
    """Print a line that ``without_progress`` does not hide."""
    with suppress(OSError):  # A closed pipe or a full log disk must not fail the run.
        print(f"{time.monotonic() - _BEGAN:6.1f}s  {text}", file=sys.stderr, flush=True)


@contextmanager
def without_progress() -> Iterator[None]:
    """Hide the progress lines of the steps inside, for a caller that tells its own story."""
    token = _shown.set(False)
    try:
        yield
    finally:
        _shown.reset(token)
