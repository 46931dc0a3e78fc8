"""Time and peak memory of `scorecard score`, on a small CSV file and on a large Parquet file of simulated loans.

    python -m benchmarks.scoring [ROWS]

The peers, on the same files in the same run: Python reading the small file with pandas, and DuckDB running the
card's own SQL from Parquet to Parquet (without reasons). The peer of scoring with the decision log is the same
command with --no-log; those two take three turns.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measuring import SHARED, Measured, print_table, run_measured
from scorecard_core.fitting import fit_card

GROUP_ROWS = 1_000_000
SMALL_ROWS = 1_000
LIMIT_BYTES, LIMIT_SECONDS = 10**9, 2
PROJECT_ROWS = 20_000
PROJECT = {
    "name": "benchmark",
    "data": {"source": "loans.parquet", "id": "loan_id"},
    "outcome": {"kind": "flag", "column": "bad", "bad": [1]},
}


def prepare(folder: Path, rows: int) -> int:
    """Write the card and the files, and return the number of characteristics."""
    sys.path.insert(0, str(SHARED / "reference"))
    big_book = import_module("big_book").big_book
    X, y = big_book(100_000)
    card = fit_card(X, y)
    card.save(folder / "card.json")
    X[:SMALL_ROWS].to_csv(folder / "small.csv", index_label="loan_id")
    X.assign(bad=y, loan_id=-1 - np.arange(len(X)))[:PROJECT_ROWS].to_parquet(folder / "loans.parquet")
    (folder / "scorecard.yaml").write_text(json.dumps(PROJECT))
    book = pa.Table.from_pandas(big_book(min(rows, GROUP_ROWS), seed=1)[0], preserve_index=False)
    with pq.ParquetWriter(folder / "large.parquet", book.schema.append(pa.field("loan_id", pa.int64()))) as writer:
        for start in range(0, rows, GROUP_ROWS):
            group = book.slice(0, rows - start)
            writer.write_table(group.append_column("loan_id", [np.arange(start, start + len(group))]))
    query = card.to_sql(keep=["loan_id"])
    (folder / "peer.sql").write_text(
        f"CREATE VIEW applications AS FROM 'large.parquet'; COPY ({query}) TO 'peer.parquet'"
    )
    return len(card.characteristics)


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(f"A card of {prepare(folder, rows)} characteristics, on files of 51 columns.")

        def run(*words: str, times: int = 1) -> Measured:
            runs = [run_measured([sys.executable, *words], cwd=folder, stdout=subprocess.DEVNULL) for _ in range(times)]
            return _usual(runs)

        score = ("-m", "flows", "score", "--card", "card.json")
        small = run(*score, "small.csv", "-o", "small.out.csv", times=5)
        small_peer = run("-c", "import pandas; pandas.read_csv('small.csv')", times=5)
        large = run(*score, "large.parquet", "-o", "large.out.parquet")
        large_peer = run("-c", "import duckdb; duckdb.execute(open('peer.sql').read())")
        ours, theirs = (
            pq.read_table(folder / f, columns=["loan_id", "score"]) for f in ("large.out.parquet", "peer.parquet")
        )
        if len(ours) != rows or not ours.equals(theirs.cast(ours.schema)):
            sys.exit("The command and the SQL gave different scores.")
        run("-m", "flows", "run")
        in_project = ("-m", "flows", "score", "large.parquet", "-o", "large.out.parquet")
        turns = [(run(*in_project, "--no-log"), run(*in_project)) for _ in range(3)]
        unlogged, logged = map(_usual, zip(*turns, strict=True))
    print_table(
        [
            _row(f"{SMALL_ROWS:,} rows, CSV", small, small_peer),
            _row(f"{rows:,} rows, Parquet", large, large_peer),
            _row(f"{rows:,} rows, Parquet, logged", logged, unlogged),
        ]
    )
    if max(large.peak_bytes, logged.peak_bytes) >= LIMIT_BYTES or small.seconds >= LIMIT_SECONDS:
        sys.exit(f"Over the limits: {LIMIT_BYTES / 1e9:g} GB on the large file, {LIMIT_SECONDS} s on the small one.")


def _usual(runs: Sequence[Measured]) -> Measured:
    return Measured(statistics.median(each.seconds for each in runs), max(each.peak_bytes for each in runs))


def _row(name: str, ours: Measured, peer: Measured) -> dict[str, object]:
    figures = {"seconds": ours.seconds, "peak MB": round(ours.peak_bytes / 1e6), "peer's seconds": peer.seconds}
    return {"input": name, **figures, "ratio": ours.seconds / peer.seconds}


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000)
