"""Ingest and check a panel of simulated monthly snapshots, a month at a time, as the schedule would.

python -m benchmarks.ingest [--loans 500000] [--months 24] [--format parquet|csv]

Each month is one `scorecard ingest` in a process of its own, with its Prefect server; memory is the sum of both.
The last line draws the training sample from the whole panel.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.measuring import print_table, run_measured

_TURNOVER = 0.02
PROJECT = {
    "name": "benchmark",
    "data": {"source": "snapshots", "id": "loan_id", "as_of": "as_of"},
    "outcome": {"kind": "delinquency", "column": "arrears", "window_months": 6},
}
SAMPLE = (
    "import sys; from tasks.project import load_project; from tasks.warehouse import read_sample; "
    "read_sample(load_project(sys.argv[1]), None)"
)


def snapshot(loans: int, month: int) -> pa.Table:
    """50 columns: id, date, arrears, 37 numbers and 10 categories. Each month 2% of the loans turn over."""
    rng, first = np.random.default_rng(month), int(month * _TURNOVER * loans)
    columns = {
        "loan_id": pd.Series(np.arange(first, first + loans)).astype(str).str.zfill(9),
        "as_of": np.full(loans, np.datetime64("2022-01") + month, dtype="datetime64[D]"),
        "arrears": rng.geometric(0.85, loans) - 1,
    }
    for place in range(37):
        z = rng.normal(size=loans)
        values = [np.exp(10 + z).round(2), (45 + 6 * z).round(), z.round(4), np.maximum(0, (2 * z).round())][place % 4]
        columns[f"n{place}"] = pa.array(values, mask=rng.random(loans) < 0.1 * (place % 3))
    for place in range(10):
        levels = pa.array([f"L{level}" for level in range(3 + 5 * place)])
        columns[f"c{place}"] = levels.take(rng.integers(len(levels), size=loans))
    return pa.table(columns)


def write_snapshot(loans: int, month: int, path: Path) -> None:
    (csv.write_csv if path.suffix == ".csv" else parquet.write_table)(snapshot(loans, month), path)


def measured(step: str, command: list[object]) -> dict[str, object]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds, peak, _ = run_measured(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"{step}: {seconds:.1f} s", file=sys.stderr)
    return {"step": step, "seconds": seconds, "CPU seconds": cpu, "peak GB": peak / 1e9}


def run(folder: Path, loans: int, months: int, suffix: str) -> Iterator[dict[str, object]]:
    project = folder / "scorecard.yaml"
    project.write_text(json.dumps(PROJECT))
    (folder / "snapshots").mkdir()
    for month in range(months):
        path = folder / "snapshots" / f"book_{np.datetime64('2022-01') + month}.{suffix}"
        with get_context("spawn").Pool(1) as writer:  # so that none of its memory is held while we measure
            writer.apply(write_snapshot, (loans, month, path))
        yield measured(f"month {month + 1}", [Path(sys.executable).with_name("scorecard"), "ingest", "-c", project])
    yield measured("sample", [sys.executable, "-c", SAMPLE, project])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=500_000)
    parser.add_argument("--months", type=int, default=24)
    parser.add_argument("--format", choices=["parquet", "csv"], default="parquet")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = list(run(Path(folder), options.loans, options.months, options.format))
    print_table(rows)
    table = pd.DataFrame(rows[:-1])
    first, second, last = table["seconds"].iloc[[0, 1, -1]]
    peak = table["peak GB"].max()
    print(f"\nLast month / first: {last / first:.2f}; / second: {last / second:.2f}. Peak: {peak:.2f} GB.")


if __name__ == "__main__":
    main()
