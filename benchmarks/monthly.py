"""Whole monthly runs, start-up included, on simulated loans.

    python -m benchmarks.monthly [first] [large] [dask] [--peers .venv-peers/bin/python]

first   1,000,000 loans x 50 columns, from a Parquet file to a champion, beside optbinning's fit alone
large   10,000,000 loans, beside 1,000,000
dask    those 10,000,000 on two Dask workers, beside one process
"""

import argparse
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measuring import SHARED, Measured, print_table, run_measured

CHECKOUT = Path(__file__).parents[1]
MONTHS = 20
PROJECT = """\
name: big
data: {source: loans.parquet, id: loan_id, originated: originated}
outcome: {kind: event_date, column: default_date, window_months: 6}
holdout: {months: 4}
"""
_PEER = "import json, benchmarks.speed as s; print(json.dumps(s.measure('optbinning', 1_000_000, 50)))"
Rows = list[dict[str, Any]]


def write_book(path: Path, loans: int) -> None:
    """The speed benchmark's book, with an id, a start in one of 20 months, and a default date for each bad."""
    big_book = runpy.run_path(str(SHARED / "reference/big_book.py"))["big_book"]
    writer = None
    for start in range(0, loans, 1_000_000):
        book, bad = big_book(min(1_000_000, loans - start), seed=0)
        # Each million is the same draw, so that the true risk is one; noise keeps the copies from being equal rows.
        rng = np.random.default_rng(start)
        book = book.assign(**{f"n{i}": book[f"n{i}"] + rng.normal(0, 0.05, len(book)) for i in range(8, 12)})
        began = np.datetime64("2022-01") + rng.integers(MONTHS, size=len(book))
        book["loan_id"] = np.arange(start, start + len(book))
        book["originated"] = began.astype("datetime64[us]")
        book["default_date"] = np.where(bad, began + 6, np.datetime64("NaT")).astype("datetime64[us]")
        table = pa.Table.from_pandas(book, preserve_index=False)
        writer = writer or pq.ParquetWriter(path, table.schema)
        writer.write_table(table)
    if writer:
        writer.close()


def run_month(folder: Path, month: str) -> Measured:
    command = [sys.executable, "-m", "flows", "run", "--as-of", month]
    with (folder / "run.log").open("w") as log:
        return run_measured(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(CHECKOUT)}, stdout=log, stderr=log)


@dataclass(frozen=True)
class Bench:
    scratch: Path
    peers: Path
    repeats: int

    def first_run(self, loans: int, settings: str = "") -> tuple[Measured, str]:
        """In a new workspace. Also returns the champion's card."""
        folder = self.scratch / str(loans)
        if not folder.exists():
            folder.mkdir()
            write_book(folder / "loans.parquet", loans)
        (folder / "scorecard.yaml").write_text(PROJECT + settings)
        measured = run_month(folder, "2024-02")
        card = (folder / ".scorecard/registry/versions/1/card.json").read_text()
        shutil.rmtree(folder / ".scorecard")
        return measured, card

    def first(self) -> Rows:
        """In turns, so that both sides meet the same machine."""
        ours, theirs = [], []
        for _ in range(self.repeats):
            fit = subprocess.run([self.peers, "-c", _PEER], cwd=CHECKOUT, capture_output=True, check=True)
            theirs.append(json.loads(fit.stdout.splitlines()[-1])["fit s"])
            ours.append(self.first_run(1_000_000)[0])
        return [_row("first run", sorted(ours)[len(ours) // 2], "optbinning's fit", median(theirs))]

    @cache  # noqa: B019
    def _large(self) -> tuple[Measured, str]:
        return self.first_run(10_000_000)

    def large(self) -> Rows:
        before, large, after = self.first_run(1_000_000)[0], self._large()[0], self.first_run(1_000_000)[0]
        return [_row("10,000,000 loans", large, "1,000,000 loans", (before.seconds + after.seconds) / 2)]

    def dask(self) -> Rows:
        (alone, card), (spread, other) = self._large(), self.first_run(10_000_000, "scale_out: {workers: 2}\n")
        (held,) = re.findall(r"held more than (\d+%)", (self.scratch / "10000000/run.log").read_text())
        found = {
            "same card": card == other,
            "most rows on a worker": held,
            "GB of the largest child": spread.child_bytes / 1e9,
        }
        return [_row("10,000,000 loans on two workers", spread, "one process", alone.seconds) | found]


def _row(name: str, run: Measured, peer: str, seconds: float) -> dict[str, Any]:
    ours = {"run": name, "seconds": run.seconds, "peak GB": run.peak_bytes / 1e9}
    return ours | {"peer": peer, "its seconds": seconds, "ratio": run.seconds / seconds}


def main() -> None:
    parts: dict[str, Callable[[Bench], Rows]] = {each.__name__: each for each in (Bench.first, Bench.large, Bench.dask)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--peers", type=Path, default=CHECKOUT / ".venv-peers/bin/python")
    parser.add_argument("--repeats", type=int, default=3, choices=range(1, 6), help="the median run is shown")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options.peers.absolute(), options.repeats)
        print_table([row for part in options.parts for row in parts[part](bench)])


if __name__ == "__main__":
    main()
