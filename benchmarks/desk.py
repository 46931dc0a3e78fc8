"""How long the analyst waits: for an edit in the bin editor, and for `try` beside `retrain`.

python -m benchmarks.desk edits [--loans 40000 1000000]     simulated loans of 50 features, with learn_from: all
python -m benchmarks.desk trial                             LendingClub, the median of three of each
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import yaml

from benchmarks.backtest import lendingclub_project
from benchmarks.measuring import print_table, run_measured
from benchmarks.monthly import PROJECT, write_book
from scorecard_core.months import parse_month

_SCORECARD = Path(sys.executable).with_name("scorecard")


def edits(folder: Path, loans: int) -> dict[str, object]:
    """Each time is from the edit to the whole answer that the page draws."""
    from flows.ingest import ingest_steps
    from tasks.desk.session import Session
    from tasks.desk.view import view_of
    from tasks.project import load_project

    folder.mkdir()
    write_book(folder / "loans.parquet", loans)
    (folder / "scorecard.yaml").write_text(PROJECT + "sample: {learn_from: all}\n")
    ingest_steps(project := load_project(folder / "scorecard.yaml"), month := parse_month("2024-02"))
    began = time.perf_counter()
    session = Session(project, month)
    view, opened = view_of(session, None), time.perf_counter() - began
    numbers = [each for each in session.draft.card.characteristics if each.axes[0].kind == "number"]
    name, other = max(numbers, key=lambda each: len(each.bins)).name, view["others"][0]["name"]
    cuts, edges = (view_of(session, name)["chosen"][key] for key in ("cuts", "edges"))
    actions = [("cuts", name, cuts[1:]), ("cuts", name, [edges[0], *cuts[1:]]), ("trend", name, "none")]
    seconds = []
    for action, variable, value in (*actions, ("add", other, None), ("drop", name, None)):
        began = time.perf_counter()
        session.edit(action, variable, value)
        json.dumps(view_of(session, variable))
        seconds.append(time.perf_counter() - began)
    found = {"s to open": opened, "median s an edit": median(seconds), "slowest": max(seconds)}
    return {"loans": loans, "characteristics": len(view["characteristics"]), **found}


def trial(folder: Path) -> Iterator[dict[str, object]]:
    config = lendingclub_project(folder / "project") / "scorecard.yaml"

    def timed(*arguments: str) -> float:
        command = [_SCORECARD, *arguments, "-c", config, "--as-of", "2012-12"]
        return run_measured(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)[0]

    timed("run")
    tried, retrained = [], []
    for bins in (5, 6, 7):
        tried.append(timed("try", "--set", f"card.max_bins={bins}"))
        config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | {"card": {"max_bins": bins}}))
        retrained.append(timed("retrain"))
    yield {"try, s": median(tried), "retrain, s": median(retrained), "ratio": median(tried) / median(retrained)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["edits", "trial"])
    parser.add_argument("--loans", nargs="+", type=int, default=[40_000, 1_000_000])
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rows = trial(folder) if options.what == "trial" else (edits(folder / str(n), n) for n in options.loans)
        print_table(list(rows))


if __name__ == "__main__":
    main()
