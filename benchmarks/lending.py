"""A simulated lender that books only whom its champion accepts, for four years. Its book is in ``../shared``.

    python -m benchmarks.lending [WORDS]    the cases with these words in their name, two at a time; default: all

The flows are the real ones. They are called in one process for each case, which saves their start-up.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measuring import SHARED, print_table
from scorecard_core.errors import DataError
from tasks import registry
from tasks.project import load_project
from tasks.runtime import prefect_session, without_progress
from tasks.scoring import Order, choose_card, score_order


class Case(NamedTuple):
    layout: str
    seed: int = 1
    drift: float = 0.04
    overrides: float = 0.0
    referred_booked: float | None = None
    """Under ``STRATEGY``, the share of the referred whom underwriters book."""

    @property
    def name(self) -> str:
        name = f"{self.layout}, seed {self.seed}"
        if self.referred_booked is not None:
            return f"{name}, rules, {self.referred_booked:.0%} of the referred booked"
        if self.overrides:
            return f"{name}, overrides"
        return name if self.drift else f"{name}, no drift"


LAYOUTS = ("booked", "applications")
CASES = [
    *(Case(layout, seed) for layout in LAYOUTS for seed in (1, 2, 3)),
    *(Case(layout, overrides=0.05) for layout in LAYOUTS),
    *(Case(layout, drift=0) for layout in LAYOUTS),
    Case("bare"),
    Case("booked", referred_booked=0),
    Case("applications", referred_booked=0.5),
]
STRATEGY = {
    "rules": [
        {"when": "arrears >= 3", "decision": "decline", "reason": "Recent arrears"},
        {"when": "judgments = 'some'", "decision": "refer", "reason": "Court judgments"},
    ],
    "refer_band": 10,
}


def _call(folder: Path, command: str, *arguments: str) -> dict[str, Any]:
    """What the lender's script would get from that command. Nothing, if its data is refused."""
    from flows.monthly import monthly_flow

    project = load_project(folder / "scorecard.yaml")
    try:
        if command == "status":
            return registry.status(project)
        if command == "run":
            return dict(monthly_flow(str(project.file), None, arguments[-1]))
        order = Order.asked(project, folder / arguments[0], None, folder / arguments[-1], None, None)
        return score_order(order, choose_card(project), project.scoring).to_dict()
    except DataError:
        return {}


def _lend(scratch: Path, case: Case) -> dict[str, Any]:
    sys.path.insert(0, str(SHARED / "reference"))
    import lending_loop

    lending_loop.call, folder = _call, Path(mkdtemp(dir=scratch))
    (file := folder / "scorecard.yaml").write_text(
        "{name: host, data: {source: .}, outcome: {kind: event_date, column: a}}"
    )
    booking, settings = lending_loop.booking(case.overrides), None
    if case.referred_booked is not None:
        booking, settings = partial(_with_the_referred, case.referred_booked), {"strategy": STRATEGY}
    with prefect_session(load_project(file)), without_progress(), redirect_stdout(sys.stderr):
        runs = lending_loop.lend(folder / "lender", case.seed, case.layout, settings, case.drift, booking)
    row = {"case": case.name, **_summary(runs)}
    print(row, file=sys.stderr)
    return row


def _with_the_referred(share: float, batch: pd.DataFrame, scored: pd.DataFrame, rng: np.random.Generator) -> pd.Series:
    return (scored["decision"] == "accept") | ((scored["decision"] == "refer") & (rng.random(len(batch)) < share))


def _summary(runs: pd.DataFrame) -> dict[str, Any]:
    announced = runs["said_after"].where(runs["decision"] == "promoted", runs["said_before"])
    return {
        "cards": runs["version"].nunique(),
        "refused": int((runs["decision"] == "refused").sum()),
        "red": int((runs["light"] == "red").sum()),
        "approval moves": (runs["approval"] - runs["approval"].iloc[0]).abs().max(),
        "announced is off": (announced - runs["approval"]).abs().max(),
        "with judgments": runs["judgments_approved"].max(),
        "last four Ginis": runs["gini"].tail(4).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="?", default="")
    words = parser.parse_args().words
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    with TemporaryDirectory() as scratch, ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
        print_table(list(pool.map(partial(_lend, Path(scratch)), [each for each in CASES if words in each.name])))


if __name__ == "__main__":
    main()
