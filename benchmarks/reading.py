"""Reading speed and memory beside pandas, on the speed benchmark's simulated table of 50 columns.

python -m benchmarks.reading [--rows 500000] [--stream-rows 10000000]
"""

import argparse
import os
import runpy
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measuring import SHARED, print_table, run_measured

WHOLE = "from tasks.reading import read_table; read_table(path)"
STREAM = (
    "from tasks.reading import Schema, read_batches;"
    "schema = Schema.of({f'n{i}': 'number' for i in range(40)} | {f'c{i}': 'text' for i in range(10)});"
    "[batch.refuse() for batch in read_batches(path, None, schema)]"
)


def write_files(folder: Path, rows: int, stream_rows: int) -> None:
    loans, _ = runpy.run_path(str(SHARED / "reference/big_book.py"))["big_book"](rows)
    loans = loans.round(4)
    loans.to_parquet(folder / "clean.parquet")
    text = loans.to_csv(index=False)
    (folder / "clean.csv").write_text(text)
    (folder / "german.csv").write_text(text.translate(str.maketrans(",.", ";,")))
    table, copies = pa.Table.from_pandas(loans), max(1, stream_rows // rows)
    with pq.ParquetWriter(folder / "long.parquet", table.schema) as parquet, (folder / "long.csv").open("w") as csv:
        for copy in range(copies):
            parquet.write_table(table)
            csv.write(text.partition("\n")[2] if copy else text)


def measure(script: str) -> dict[str, float]:
    before = os.times()
    run = run_measured([sys.executable, "-c", script])
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return {"wall s": run.seconds, "CPU s": cpu, "peak MB": round(run.peak_bytes / 1e6)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000)
    parser.add_argument("--stream-rows", type=int, default=10_000_000)
    options = parser.parse_args()
    cases = {
        "clean.csv": (WHOLE, "pd.read_csv(path)"),
        "german.csv": (WHOLE, "pd.read_csv(path, sep=';', decimal=',')"),
        "clean.parquet": (WHOLE, "pd.read_parquet(path)"),
        "long.csv": (STREAM, "[len(part) for part in pd.read_csv(path, chunksize=100_000)]"),
        "long.parquet": (
            STREAM,
            "import pyarrow.parquet as pq; [len(b.to_pandas()) for b in pq.ParquetFile(path).iter_batches()]",
        ),
    }
    results = []
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), options.rows, options.stream_rows)
        for name, scripts in cases.items():
            start = f"import pandas as pd; path = {str(Path(folder) / name)!r}; "
            ours, peer = (measure(start + script) for script in scripts)
            results.append(
                {"file": name, **ours, **{f"pandas {key}": value for key, value in peer.items()}}
                | {"CPU ratio": ours["CPU s"] / peer["CPU s"]}
            )
    print_table(results)


if __name__ == "__main__":
    main()
