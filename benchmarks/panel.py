"""A whole month on a long panel of simulated accounts with history features: month 20 beside month 60.

python -m benchmarks.panel [--accounts 1000000] [--observed latest|first]

The months before each of the two are loaded in one go, and the last of them is run, so that there is a champion to
monitor. What is timed is one `scorecard run`: the new snapshot's ingest, monitoring, the challenger and the report.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.measuring import print_table, run_measured

TIMED = (20, 60)
_TURNOVER, _WRITTEN_OFF = 0.015, 6


def project(observed: str) -> dict[str, object]:
    return {
        "name": "panel",
        "data": {
            "source": "snapshots",
            "id": "account",
            "as_of": "as_of",
            "derive": {"used": "balance / credit_limit"},
        },
        "outcome": {
            "kind": "delinquency",
            "column": "arrears",
            "window_months": 6,
            "observed": observed,
            "closed": "closed",
        },
        "features": {"history": {"columns": ["arrears", "used", "payment"], "months": [3, 6]}},
    }


def snapshots(accounts: int) -> Iterator[pd.DataFrame]:
    """The book at the end of each month. An account that closes or is written off gives way to a new one."""
    rng, month = np.random.default_rng(0), np.datetime64("2020-01")
    ids, risk, arrears = np.arange(accounts), rng.normal(size=accounts), np.zeros(accounts, dtype=int)
    while True:
        misses = rng.random(accounts) < expit(-4 + 0.8 * risk + 3.5 * (arrears > 0))
        arrears = np.where(misses, arrears + 1, 0)
        leaves = (rng.random(accounts) < _TURNOVER) | (arrears >= _WRITTEN_OFF)
        day, limit = (month + 1).astype("datetime64[D]") - 1, 500.0 * (2 + ids % 19)
        balance = (limit * expit(0.6 * risk + rng.normal(size=accounts))).round(2)
        yield pd.DataFrame(
            {
                "account": ids,
                "as_of": day,
                "closed": np.where(leaves, day, np.datetime64("NaT")),
                "arrears": arrears,
                "credit_limit": limit,
                "balance": balance,
                "payment": np.where(misses, 0, balance * expit(-2 - 0.5 * risk + rng.normal(size=accounts))).round(2),
                "bureau_score": (680 - 30 * risk + rng.normal(0, 40, accounts)).round(),
                "product": np.array(["classic", "gold", "student"])[ids % 3],
            }
        )
        new = int(leaves.sum())
        ids[leaves], risk[leaves], arrears[leaves] = ids.max() + 1 + np.arange(new), rng.normal(size=new), 0
        month += 1


def timed_months(folder: Path, accounts: int, observed: str) -> Iterator[dict[str, object]]:
    (folder / "scorecard.yaml").write_text(json.dumps(project(observed)))
    (folder / "snapshots").mkdir()
    run = [sys.executable, "-m", "flows", "run"]
    for number, book in zip(range(1, max(TIMED) + 1), snapshots(accounts), strict=False):
        book.to_parquet(folder / "snapshots" / f"book_{book['as_of'][0]:%Y-%m}.parquet")
        if number + 1 in TIMED:
            subprocess.run(run, cwd=folder, stdout=sys.stderr, check=True)
        elif number in TIMED:
            seconds, peak, _ = run_measured(run, cwd=folder, stdout=sys.stderr)
            yield {"month": number, "account-months": number * accounts, "seconds": seconds, "peak GB": peak / 1e9}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accounts", type=int, default=1_000_000)
    parser.add_argument("--observed", choices=["latest", "first"], default="latest")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = list(timed_months(Path(folder), options.accounts, options.observed))
    print_table(rows)
    early, late = pd.DataFrame(rows)["seconds"]
    print(f"\nMonth {TIMED[1]} took {late / early:.2f} times as long as month {TIMED[0]}.")


if __name__ == "__main__":
    main()
