"""The backtest and the promotion policy.

python -m benchmarks.backtest lendingclub [--live] [--dask]    its time; against live runs; on Dask, a worker killed
python -m benchmarks.backtest simulated [--books 10]           changes of champion, without and with a change
"""

import argparse
import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil
import yaml

from benchmarks.measuring import SHARED, print_table, run_measured
from scorecard_core.months import month_label, parse_month
from scorecard_core.simulation import simulate_loans
from tasks.project import load_project
from tasks.runtime import prefect_session, without_progress

EXAMPLE = Path(__file__).resolve().parents[1] / "examples/lendingclub.yaml"
COMMAND = [
    str(Path(sys.executable).with_name("scorecard")),
    "backtest",
    "--from",
    "2009-06",
    "--to",
    "2012-12",
    "--json",
]


def lendingclub_project(folder: Path, **sections: Any) -> Path:
    project = yaml.safe_load(EXAMPLE.read_text()) | sections
    project["data"]["source"] = str(SHARED / "data/lendingclub.csv.gz")
    project["outcome"] |= {"principal": "funded_amnt", "collected": "total_pymnt"}
    folder.mkdir()
    (folder / "scorecard.yaml").write_text(yaml.safe_dump(project))
    return folder


def lendingclub(scratch: Path, live: bool, dask: bool) -> None:
    with (scratch / "result.json").open("w") as output:
        measured = run_measured(COMMAND, cwd=lendingclub_project(scratch / "alone"), stdout=output)
    result = json.loads((scratch / "result.json").read_text())
    print_table(result["strategies"])
    print_table(result["learn_from"])
    print(f"Backtest of {len(result['months'])} months: {measured.seconds:.0f} s, {measured.peak_bytes / 1e9:.1f} GB")
    if live:
        against_live_runs(lendingclub_project(scratch / "live"), result["months"], measured.seconds)
    if dask:
        for kill in (False, True):
            began, folder = time.perf_counter(), lendingclub_project(scratch / f"dask-{kill}", scale_out={"workers": 2})
            spread = on_dask(folder, kill)
            same = all(spread[key] == result[key] for key in ("months", "strategies"))
            ratio = (time.perf_counter() - began) / measured.seconds
            print(f"Two Dask workers{', one killed' if kill else ''}: {ratio:.2f} times the time; same result: {same}")


def against_live_runs(folder: Path, months: list[dict[str, Any]], backtest_seconds: float) -> None:
    config, began = folder / "scorecard.yaml", time.perf_counter()
    with prefect_session(load_project(config)), without_progress():
        from flows.monthly import monthly_flow

        runs = [monthly_flow(str(config), None, month["as_of"]) for month in months]

    def essence(month: dict[str, Any]) -> tuple[Any, ...]:
        challenger, champion = month["challenger"] or {}, month["champion"] or {}
        return (
            month["decision"],
            month["reason"],
            challenger.get("version"),
            challenger.get("gini"),
            champion.get("version"),
        )

    differing = [
        (essence(run), essence(month))
        for run, month in zip(runs, months, strict=True)
        if essence(run) != essence(month)
    ]
    ratio = (time.perf_counter() - began) / backtest_seconds
    print(
        f"Live runs: {ratio:.1f} times the time; {len(runs) - len(differing)} of {len(runs)} months equal", *differing
    )


def on_dask(folder: Path, kill: bool) -> dict[str, Any]:
    with subprocess.Popen(COMMAND, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        while kill and not _kill_busy_worker(psutil.Process(process.pid)):
            if process.poll() is not None:
                raise SystemExit("The backtest ended before a worker could be killed.")
            time.sleep(0.5)
        return dict(json.loads(process.communicate()[0]))


def _kill_busy_worker(backtest: psutil.Process) -> bool:
    """Kill one of this backtest's own workers, once it is well past its imports and into the fits."""
    with suppress(psutil.Error):
        for child in backtest.children(recursive=True):
            if "spawn_main" in " ".join(child.cmdline()) and sum(child.cpu_times()[:2]) > 12:
                child.kill()
                return True
    return False


def promotions(folder: Path, seed: int, change_from: str | None) -> list[str]:
    """The months with a new champion, over a first month and 24 more, under the default policy."""
    from flows.ingest import ingest_steps
    from tasks.backtesting.replay import replay_months

    folder.mkdir()
    simulate_loans("2021-01", 42, 1000, change_from=change_from, seed=seed).to_parquet(folder / "loans.parquet")
    data = {"source": "loans.parquet", "id": "loan_id", "originated": "originated"}
    outcome = {"kind": "event_date", "column": "default_date", "window_months": 6}
    document = {"name": "simulated", "data": data, "outcome": outcome, "features": {"exclude": ["repaid"]}}
    (folder / "scorecard.yaml").write_text(yaml.safe_dump(document))
    project, months = load_project(folder / "scorecard.yaml"), range(parse_month("2022-06"), parse_month("2024-06") + 1)
    with without_progress():
        ingest_steps(project, months[-1])
        replay = replay_months(project, months, {})
    return [month_label(month.as_of) for month in replay.months if month.decision == "promoted"]


def simulated(scratch: Path, books: int) -> None:
    rows, matured = [], parse_month("2023-01") + 6
    for seed in range(books):
        steady, changed = (
            promotions(scratch / f"s{seed}", seed, None),
            promotions(scratch / f"c{seed}", seed, "2023-01"),
        )
        waits = [parse_month(month) - matured for month in changed if parse_month(month) >= matured]
        rows.append(
            {
                "book": seed,
                "changes without drift": len(steady) - 1,
                "months from first changed vintage maturing to a new champion": min(waits, default="never"),
                "promotions with the change": ", ".join(changed),
            }
        )
    print_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", choices=["lendingclub", "simulated"])
    parser.add_argument("--live", action="store_true")
    parser.add_argument("--dask", action="store_true")
    parser.add_argument("--books", type=int, default=10)
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        if options.data == "lendingclub":
            lendingclub(Path(scratch), options.live, options.dask)
        else:
            simulated(Path(scratch), options.books)


if __name__ == "__main__":
    main()
