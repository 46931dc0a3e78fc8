"""The demo lender's months, start-up included, run two ways in turns. The loans are simulated.

    python -m benchmarks.small_month                     with the helper process, and without
    python -m benchmarks.small_month --against COMMAND   this checkout's `scorecard`, and another's

Each side has a workspace of its own. Whichever went second in one turn goes first in the next, so that both meet the
same machine. The first month builds the workspace; a later one monitors the champion and fits a challenger.
"""

import argparse
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measuring import print_table
from tasks.demo.lender import Lender

FIRST, LATER = "2024-05", "2024-06"
INSTALLED = [str(Path(sys.executable).with_name("scorecard"))]
# The same command, but that no helper is started. Each call then runs in the caller, as in a deployment's run.
_WITHOUT_HELPER = """
import contextlib, sys, tasks.aside
tasks.aside.helped_with = contextlib.nullcontext
from flows.cli import main
try:
    main()
finally:
    assert {"great_expectations", "mlflow"} <= set(sys.modules), "Another process did the work."
"""
Command = Sequence[str]


def time_month(command: Command, lender: Lender, month: str) -> float:
    lender.deliver(month)
    began = time.perf_counter()
    done = subprocess.run([*command, "run", "--as-of", month], cwd=lender.folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return time.perf_counter() - began


def in_turns(
    sides: Mapping[str, Command], scratch: Path, firsts: int, laters: int
) -> dict[str, dict[str, list[float]]]:
    """The seconds of each run, by month and side. Every later month starts from the same copy of its workspace."""
    seconds: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    order = list(sides)
    for _ in range(firsts):
        for name in order:
            seconds["first"][name].append(time_month(sides[name], Lender.start(scratch / name), FIRST))
        order.reverse()
    for name in order:
        shutil.copytree(scratch / name, scratch / "after the first month" / name)
    for _ in range(laters):
        for name in order:
            shutil.rmtree(scratch / name)
            shutil.copytree(scratch / "after the first month" / name, scratch / name)
            seconds["later"][name].append(time_month(sides[name], Lender(scratch / name), LATER))
        order.reverse()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", type=Path, metavar="COMMAND", help="such as ../other/.venv/bin/scorecard")
    parser.add_argument("--first", type=int, default=1, choices=range(1, 10), metavar="N", help="pairs of first months")
    parser.add_argument("--later", type=int, default=5, metavar="N", help="pairs of later months")
    options = parser.parse_args()
    if options.against:
        sides = {"this checkout": INSTALLED, "the other": [str(options.against.absolute())]}
    else:
        sides = {"with the helper": INSTALLED, "without": [sys.executable, "-P", "-c", _WITHOUT_HELPER]}
    with TemporaryDirectory() as scratch:
        seconds = in_turns(sides, Path(scratch), options.first, options.later)
    rows = []
    for month, runs in seconds.items():
        ours, theirs = (runs[name] for name in sides)
        ratios = [one / other for one, other in zip(ours, theirs, strict=True)]
        medians = {f"{name}, s": median(runs[name]) for name in sides}
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        rows.append({"month": month, "pairs": len(ratios), **medians, "median ratio": median(ratios), "range": spread})
    print_table(rows)


if __name__ == "__main__":
    main()
