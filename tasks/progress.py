"""Progress on stderr: a line for each step. A long one gets a bar on a terminal, and further lines elsewhere."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")
SECONDS_BEFORE_A_BAR = 2.0
SECONDS_BETWEEN_LINES = 15.0
_BAR = 24
_ERASE_LINE = "\x1b[K"
_BEGAN = time.monotonic()
_shown = ContextVar("progress_shown", default=True)
_elsewhere: ContextVar[Callable[[str], None] | None] = ContextVar("progress_elsewhere", default=None)
_writing = threading.RLock()


@dataclass
class Tally:
    """How much of a known amount of work is done. The newest is the one that is shown."""

    doing: str
    total: float
    done: float = 0

    def __post_init__(self) -> None:
        _step.tally = self

    def add(self, amount: float = 1) -> None:
        with _writing:
            self.done += amount


@dataclass
class _Step:
    title: str = ""
    began: float = field(default_factory=time.monotonic)
    lines: int = 0
    tally: Tally | None = None
    has_bar: bool = False


_step = _Step()


def counted(items: Collection[Item], doing: str) -> Iterator[Item]:
    tally = Tally(doing, len(items))
    for item in items:
        yield item
        tally.add()


def say(text: str) -> None:
    """Name the step that begins, after the seconds that this process has worked."""
    with _writing:
        mention(text)
        _step.title = text if _shown.get() else ""
        _step.began, _step.lines, _step.tally = time.monotonic(), 0, None


def mention(text: str) -> None:
    """A line within a step."""
    if _shown.get():
        warn(text)


def warn(text: str) -> None:
    """Print a line that ``without_progress`` does not hide."""
    if send := _elsewhere.get():
        send(text)
    else:
        _write(f"{time.monotonic() - _BEGAN:6.1f}s  {text}\n")


@contextmanager
def warning_to(send: Callable[[str], None]) -> Iterator[None]:
    """Hand the lines inside to ``send``, in a process that works for another."""
    token = _elsewhere.set(send)
    try:
        yield
    finally:
        _elsewhere.reset(token)


@contextmanager
def without_progress() -> Iterator[None]:
    """Hide the progress lines of the steps inside, for a caller that tells its own story."""
    token = _shown.set(False)
    try:
        yield
    finally:
        _shown.reset(token)


@contextmanager
def following_steps() -> Iterator[None]:
    """Show that the step last named by ``say`` goes on, and how far it is."""
    ended, on_terminal = threading.Event(), sys.stderr.isatty() and os.environ.get("TERM") != "dumb"

    def follow() -> None:
        while not ended.wait(0.2):
            with _writing:
                _show(on_terminal)

    _step.title = ""
    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        _write("")


def _show(on_terminal: bool) -> None:
    seconds, tally = time.monotonic() - _step.began, _step.tally
    if not _step.title:
        return
    share = tally.done / tally.total if tally and tally.done < tally.total else None
    words = "still working" if tally is None or share is None else f"{tally.doing}, {int(100 * share)}%"
    if on_terminal and seconds >= SECONDS_BEFORE_A_BAR:
        moving = " " * abs(int(10 * seconds) % (2 * _BAR - 6) - _BAR + 3) + "###"
        line = f"         [{moving if share is None else '#' * int(_BAR * share):{_BAR}}] {seconds:.0f} s, {words}"
        _write(line[: shutil.get_terminal_size().columns - 1] + "\r")
        _step.has_bar = True
    elif not on_terminal and seconds >= SECONDS_BETWEEN_LINES * (_step.lines + 1):
        _step.lines += 1 + _step.lines // 4  # Ever further apart, so that a long wait does not fill a log.
        warn(f"{_step.title}: {words}")


def _write(text: str) -> None:
    with _writing, suppress(OSError):  # A closed pipe or a full log disk must not fail the run.
        if _step.has_bar:
            text = _ERASE_LINE + text
        print(text, end="", file=sys.stderr, flush=True)
        _step.has_bar = False
