"""A month in 200 parts against the same month in one file.

python -m benchmarks.parts [--loans 100000] [--parts 200] [--pairs 2] [--format parquet|csv]

Each is one `scorecard ingest` of a simulated snapshot into a new workspace. The two take turns at going first.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.ingest import PROJECT, measured, snapshot
from benchmarks.measuring import print_table


def deliver(folder: Path, rows: pa.Table, parts: int, suffix: str) -> Path:
    """Returns the project file."""
    month = folder / "snapshots" / "month=2022-01"
    month.mkdir(parents=True)
    write = csv.write_csv if suffix == "csv" else parquet.write_table
    for place, some in enumerate(np.array_split(np.arange(len(rows)), parts)):
        write(
            rows.take(some), month / f"part-{place:05d}.{suffix}" if parts > 1 else month.with_name(f"2022-01.{suffix}")
        )
    (folder / "scorecard.yaml").write_text(json.dumps(PROJECT))
    return folder / "scorecard.yaml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=100_000)
    parser.add_argument("--parts", type=int, default=200)
    parser.add_argument("--pairs", type=int, default=2)
    parser.add_argument("--format", choices=["parquet", "csv"], default="parquet")
    options = parser.parse_args()
    rows, results, ratios = snapshot(options.loans, 0), [], []
    for pair in range(options.pairs):
        seconds = {}
        with tempfile.TemporaryDirectory() as folder:
            counts = (options.parts, 1) if pair % 2 else (1, options.parts)
            projects = {count: deliver(Path(folder, str(count)), rows, count, options.format) for count in counts}
            for count, project in projects.items():
                command = [Path(sys.executable).with_name("scorecard"), "ingest", "-c", project]
                results.append(measured("one file" if count == 1 else f"{count} parts", command))
                seconds[count] = float(str(results[-1]["seconds"]))
        ratios.append(seconds[options.parts] / seconds[1])
    print_table(results)
    print(f"\n{options.parts} parts / one file: {median(ratios):.2f} (the target is at most 2).")


if __name__ == "__main__":
    main()
