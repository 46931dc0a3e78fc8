"""Timing a command, with its peak memory, and printing the result."""

import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import psutil

SHARED = Path(__file__).resolve().parents[2] / "shared"


class Measured(NamedTuple):
    seconds: float
    peak_bytes: int
    child_bytes: int = 0


def run_measured(command: Sequence[object], **options: Any) -> Measured:
    """Wall time, and the peak resident memory of the command and its children together (sampled every 50 ms)."""
    start, peak, child = time.perf_counter(), 0, 0
    with subprocess.Popen([str(word) for word in command], **options) as process:
        watched, family = psutil.Process(process.pid), list[psutil.Process]()
        for turn in takewhile(lambda _: process.poll() is None, count()):
            with suppress(psutil.Error):
                family = family if turn % 10 else watched.children(recursive=True)  # Finding them costs CPU time.
                children = [each.memory_info().rss for each in family if each.is_running()]
                peak, child = max(peak, watched.memory_info().rss + sum(children)), max([child, *children])
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Measured(time.perf_counter() - start, peak, child)


def print_table(rows: Sequence[Mapping[str, object]]) -> None:
    """Print rows as a Markdown table."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    print("| " + " | ".join(names) + " |\n|" + "---|" * len(names))
    for row in rows:
        cells = (row.get(name, "") for name in names)
        print("| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |")
