"""Time and memory of a default fit on the simulated big book, beside optbinning, and as rows and columns grow.

python -m benchmarks.speed [--rows 1000000] [--no-peer | --segments]

Each measurement has a process of its own. Times are wall times of the call alone, without imports. CPU
time and memory are of that process: they leave out optbinning's workers. Our two methods and optbinning's are medians
of three, taken in turns.
"""

import argparse
import multiprocessing
import runpy
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import psutil

from benchmarks import peers
from benchmarks.measuring import SHARED, print_table

TEST_ROWS = 200_000
SETTINGS: dict[str, dict[str, str]] = {
    "scorecard joint": {},
    "scorecard woe": {"method": "woe"},
    "scorecard segments": {"segments": "auto"},
    "scorecard joint, four kinds": {},
    "scorecard segments, four kinds": {"segments": "auto"},
}


def measure(tool: str, rows: int, columns: int) -> dict[str, Any]:
    """One draw, split into `rows` for training and the rest for the test Gini. Scoring is timed on the former."""
    peers.silence()
    fit = peers.optbinning(jobs=2) if tool == "optbinning" else peers.ours(**SETTINGS[tool])
    X, y = book(rows + min(rows // 5, TEST_ROWS), columns)
    y = of_four_kinds(X, y) if tool.endswith("four kinds") else y
    cpu = time.process_time()
    rank, fit_seconds, before, peak = watched(lambda: fit(X[:rows], y[:rows]))
    cpu = time.process_time() - cpu
    score_seconds = watched(lambda: rank(X[:rows]))[1]
    return {
        "tool": tool,
        "rows": rows,
        "columns": columns,
        "fit s": fit_seconds,
        "fit CPU s": cpu,
        "score s": score_seconds,
        "test Gini": peers.gini(y[rows:], rank(X[rows:])),
        "GB beyond input": (peak - before) / 1e9,
        "GB in all": peak / 1e9,
    }


def book(rows: int, columns: int) -> tuple[pd.DataFrame, Any]:
    """The big book's 50 columns, then noisy copies of its numbers and pure noise in turn."""
    X, y = runpy.run_path(str(SHARED / "reference/big_book.py"))["big_book"](rows)
    rng = np.random.default_rng(1)
    extra = {
        f"x{n}": rng.normal(size=rows) if n % 2 else X[f"n{n // 2 % 40}"] * rng.lognormal(0, 0.3, rows)
        for n in range(columns - X.shape[1])
    }
    return pd.concat([X, pd.DataFrame(extra, index=X.index, copy=False)], axis=1), y.to_numpy()


def of_four_kinds(X: pd.DataFrame, y: Any) -> Any:
    """Outcomes with a further cause of default, which differs between four kinds of borrower."""
    kind = (X["n21"] > 40).to_numpy() + 2 * (X["c0"] == "L0").to_numpy()
    ranks = X[["n18", "n24", "n27", "n33"]].rank(pct=True).to_numpy()
    return y | (np.random.default_rng(2).random(len(y)) < 0.15 * ranks[np.arange(len(y)), kind] ** 3)


def compare_segments(rows: int) -> None:
    """On the big book, which has one kind of borrower, and on one that needs four tables."""
    for kinds in ("", ", four kinds"):
        plain, segmented = in_turns([f"scorecard joint{kinds}", f"scorecard segments{kinds}"], rows)
        print_table([plain, segmented])
        print(f"\nWith segments: auto, the fit took {segmented['fit s'] / plain['fit s']:.1f} times as long.\n")


def watched(call: Callable[[], Any]) -> tuple[Any, float, int, int]:
    """The result, the seconds, and this process's resident bytes before and at their peak (sampled every 10 ms)."""
    process, done = psutil.Process(), threading.Event()
    seen = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.01):
            seen.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    result = call()
    seconds = time.perf_counter() - start
    done.set()
    return result, seconds, seen[0], max(seen)


def apart(tool: str, rows: int, columns: int = 50) -> dict[str, Any]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, tool, rows, columns).result()


def in_turns(tools: list[str], rows: int) -> list[dict[str, Any]]:
    """For each tool, the median of each figure in three runs."""
    runs = pd.DataFrame([apart(tool, rows) for _ in range(3) for tool in tools])
    return runs.groupby(["tool", "rows", "columns"], sort=False).median().reset_index().to_dict("records")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--no-peer", action="store_true", help="leave optbinning out")
    parser.add_argument("--segments", action="store_true", help="segments: auto beside the default, and no more")
    options = parser.parse_args()
    if options.segments:
        compare_segments(options.rows)
        return
    tools = ["scorecard joint", "scorecard woe", *([] if options.no_peer else ["optbinning"])]
    full, classic, *peer = in_turns(tools, options.rows)
    tenth, wide = (apart("scorecard joint", options.rows // 10, columns) for columns in (50, 1000))
    print_table([full, *peer, classic, tenth, wide])
    print(f"\nTen times the rows took {full['fit s'] / tenth['fit s']:.1f} times as long.")
    for other in peer:
        fit, score = (other[key] / full[key] for key in ("fit s", "score s"))
        print(f"Against optbinning, fitting was {fit:.1f} and scoring {score:.1f} times as fast.")
        print(f"The WoE fit was {other['fit s'] / classic['fit s']:.1f} times as fast.")


if __name__ == "__main__":
    main()
