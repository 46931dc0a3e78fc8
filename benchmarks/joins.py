"""Join a large dated table to simulated loans, both as its latest row and summed up.

python -m benchmarks.joins [--loans 1000000] [--rows 10000000]

Each step is a process of its own. The peer is pandas making the same summaries from the same two files.
"""

import argparse
import json
import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.ingest import SAMPLE, measured
from benchmarks.measuring import print_table

_DATED = {"source": "earlier.parquet", "key": "customer_id", "dated": "closed"}
_SUMMARIES = {"earlier_loans": "count(*)", "worst_delay": "max(delay)", "mean_size": "avg(size)"}
_PROJECT = {
    "name": "benchmark",
    "data": {
        "source": "loans.parquet",
        "id": "loan_id",
        "originated": "originated",
        "join": {"earlier": _DATED | {"summarise": _SUMMARIES}, "last": _DATED},
    },
    "outcome": {"kind": "event_date", "column": "default_date", "window_months": 6},
}
_PEER = (
    "import sys, pandas as pd; loans, rows = map(pd.read_parquet, sys.argv[1:]); "
    "known = loans.merge(rows, on='customer_id').query('closed <= originated').groupby('loan_id'); "
    "known.agg(n=('delay', 'size'), worst=('delay', 'max'), mean=('size', 'mean'))"
)


def write_tables(folder: Path, loans: int, rows: int) -> None:
    rng, first = np.random.default_rng(0), pd.Timestamp("2022-01-01")
    customers = pd.Series(np.arange(loans)).astype(str).str.zfill(9)
    originated = first + pd.to_timedelta(rng.integers(730, size=loans), "D")
    defaults = pd.Series(originated + pd.to_timedelta(rng.integers(30, 360, loans), "D"))
    own = {"loan_id": "L" + customers, "customer_id": "C" + customers, "originated": originated}
    own |= {"amount": rng.integers(500, 20_000, loans), "income": rng.lognormal(10, 0.5, loans).round()}
    own["default_date"] = defaults.where((rng.random(loans) < 0.08) & (defaults <= originated.max()))
    pd.DataFrame(own).to_parquet(folder / "loans.parquet")
    earlier = {
        "customer_id": own["customer_id"].to_numpy()[rng.integers(loans, size=rows)],
        "closed": first + pd.to_timedelta(rng.integers(-(10**8), 6 * 10**7, rows), "s"),
        "delay": rng.geometric(0.2, rows) - 1,
        "size": rng.integers(500, 20_000, rows),
        "product": pd.Categorical.from_codes(rng.integers(3, size=rows), pd.Index(["card", "car", "cash"])),
    }
    pd.DataFrame(earlier).to_parquet(folder / "earlier.parquet")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=1_000_000)
    parser.add_argument("--rows", type=int, default=10_000_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with get_context("spawn").Pool(1) as writer:  # so that none of its memory is held while we measure
            writer.apply(write_tables, (folder, options.loans, options.rows))
        project = folder / "scorecard.yaml"
        project.write_text(json.dumps(_PROJECT))
        steps: dict[str, list[object]] = {
            "ingest": [Path(sys.executable).with_name("scorecard"), "ingest", "-c", project],
            "join": [sys.executable, "-c", SAMPLE, project],
            "pandas": [sys.executable, "-c", _PEER, folder / "loans.parquet", folder / "earlier.parquet"],
        }
        print_table([measured(*step) for step in steps.items()])


if __name__ == "__main__":
    main()
