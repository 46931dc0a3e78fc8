"""A whole first monthly run, from a Parquet file to a champion, on simulated loans with 50 columns.

    python -m benchmarks.monthly [--loans 1000000]

The peer is pandas reading the same file once.
"""

import argparse
import json
import runpy
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measuring import SHARED, print_table, run_measured

MONTHS = 20
PROJECT = """\
name: big
data: {source: loans.parquet, id: loan_id, originated: originated}
outcome: {kind: event_date, column: default_date, window_months: 6}
holdout: {months: 4}
"""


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=1_000_000)
    loans = parser.parse_args().loans
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_book(folder / "loans.parquet", loans)
        (folder / "scorecard.yaml").write_text(PROJECT)
        peer = run_measured([sys.executable, "-c", "import pandas; pandas.read_parquet('loans.parquet')"], cwd=folder)
        with (folder / "result.json").open("w") as output:
            command = [Path(sys.executable).with_name("scorecard"), "run", "--as-of", "2024-02", "--json"]
            ours = run_measured(command, cwd=folder, stdout=output)
        result = json.loads((folder / "result.json").read_text())
    row = {
        "loans": f"{result['sample']['loans']:,}",
        "decision": result["decision"],
        "seconds": round(ours.seconds),
        "peak GB": ours.peak_bytes / 1e9,
        "time / pandas reading": ours.seconds / peer.seconds,
        "memory / pandas reading": ours.peak_bytes / peer.peak_bytes,
    }
    print_table([row])


if __name__ == "__main__":
    main()
