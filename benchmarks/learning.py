"""How good the serving card is under each ``sample.learn_from``, with a run every third month.

python -m benchmarks.learning drifting [--seeds 1 2 3] [--drift 0.04 0]   true Gini and mean PD, two months on
python -m benchmarks.learning growing [--seeds 1 2 3] [--every 3]         young books, with and without refreshes
python -m benchmarks.learning lendingclub                                 Gini on each following quarter
python -m benchmarks.learning steadiness                                  LendingClub's challengers, month by month

The months are replayed as in a backtest; with --live they are real runs, with Prefect and MLflow.
"""

import argparse
import os
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise, product
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import numpy as np
import pandas as pd
import yaml

from benchmarks.backtest import lendingclub_project
from benchmarks.measuring import SHARED, print_table
from scorecard_core.card import Card
from scorecard_core.metrics import gini
from scorecard_core.months import month_label, months_of, parse_month
from tasks.project import load_project
from tasks.runtime import prefect_session, without_progress

Row = dict[str, Any]
GROWING = {"steady": (0.0, 0.0), "drifting": (0.04, 0.0), "repriced": (0.04, 0.5)}
"""The drift of each kind of young book, and the monthly rise in its strongest variable."""


def _months(config: Path, months: Sequence[int], live: bool) -> Iterator[tuple[Card | None, Card | None]]:
    """The champion after each month's run, and the card that the run put forward."""
    project = load_project(config)
    if live:
        with prefect_session(project), without_progress():
            from flows.monthly import monthly_flow

            results = [monthly_flow(str(config), None, month_label(month)) for month in months]
        for champion, challenger in ((each["champion"], each["challenger"]) for each in results):
            yield champion and Card.load(champion["card"]), challenger and Card.load(challenger["card"])
        return
    from flows.ingest import ingest_steps
    from scorecard_core.governance.replay import Replay
    from tasks.backtesting.replay import replay_month
    from tasks.retraining.month import policy_of

    replay = Replay(policy_of(project))
    with without_progress():
        ingest_steps(project, months[-1])
        for month in months:
            done = replay_month(project, replay, month)
            print(project.name, month_label(month), done.light, done.decision, done.reason[:300], file=sys.stderr)
            yield replay.card_of(done.champion), done.fitted


def _simulated_project(scratch: Path, name: str, loans: pd.DataFrame, **sections: Any) -> Path:
    folder = Path(mkdtemp(dir=scratch))
    loans.to_parquet(folder / "loans.parquet")
    document = {
        "name": name,
        "data": {"source": "loans.parquet", "id": "loan_id", "originated": "originated"},
        "outcome": {"kind": "event_date", "column": "default_date", "window_months": 12},
    }
    (folder / "scorecard.yaml").write_text(yaml.safe_dump(document | sections))
    return folder / "scorecard.yaml"


def drifting(scratch: Path, live: bool, case: tuple[str, float, int]) -> Row:
    sys.path.insert(0, str(SHARED / "reference"))
    import drifting_book

    (learn_from, drift, seed), first = case, parse_month("2018-01")
    name, loans = f"book_{seed}_{round(100 * drift)}", drifting_book.book(seed, drift)
    config = _simulated_project(scratch, name, loans, sample={"learn_from": learn_from})
    months, ginis, levels, cards = range(parse_month("2020-06"), parse_month("2023-09") + 1, 3), [], [], set()
    for month, (card, _) in zip(months, _months(config, months, live), strict=True):
        assert card is not None
        applicants, bad = drifting_book.applicants(seed, month - first + 2, drift)
        pds = card.pd_of(card.total(applicants))
        ginis.append(gini(bad, pds))
        levels.append(pds.mean() / bad.mean())
        cards.add(card.digest)
    found = {"true Gini": np.mean(ginis), "cards": len(cards), "lowest PD / true": min(levels), "highest": max(levels)}
    return {"learn_from": learn_from, "drift": drift, "seed": seed, **found}


def growing(scratch: Path, every: int, case: tuple[str, int]) -> Row:
    """A book that starts with 150 loans a month and grows by 6% a month, from its 25th month to its 43rd.

    In one that is ``repriced``, the strongest variable also rises for everyone, as an interest rate may.
    """
    sys.path.insert(0, str(SHARED / "reference"))
    import drifting_book

    (kind, seed), first = case, parse_month("2018-01")
    drift, rise = GROWING[kind]
    loans = drifting_book.book(seed, drift, 2_000)
    age = months_of(loans["originated"]) - first
    loans = loans.assign(x0=loans["x0"] + rise * age)[loans.groupby("originated").cumcount() < 150 * 1.06**age]
    config = _simulated_project(scratch, kind, loans, sample={"learn_from": "all"})
    document, months = yaml.safe_load(config.read_text()), range(first + 24, first + 43, every)
    row: Row = {}
    for name, promotion in (("waiting", {"refresh_growth": None}), ("refreshed", {})):
        config.write_text(yaml.safe_dump(document | {"promotion": promotion}))
        ginis, cards = [], set()
        for month, (card, _) in zip(months, _months(config, months, live=False), strict=True):
            if card:
                applicants, bad = drifting_book.applicants(seed, month - first + 2, drift)
                ginis.append(
                    gini(bad, -card.total(applicants.assign(x0=applicants["x0"] + rise * (month - first + 2))))
                )
                cards.add(card.digest)
        row |= {f"true Gini, {name}": f"{np.mean(ginis):.4f}", f"cards, {name}": len(cards)}
    return {"book": kind, "seed": seed, **row}


def _lendingclub(scratch: Path, learn_from: str) -> Path:
    return lendingclub_project(scratch / learn_from, sample={"learn_from": learn_from}) / "scorecard.yaml"


def lendingclub(scratch: Path, live: bool, learn_from: str) -> Row:
    loans = pd.read_csv(SHARED / "data/lendingclub.csv.gz", parse_dates=["issue_d", "default_date"])
    start = months_of(loans["issue_d"])
    bad = (months_of(loans["default_date"]) <= start + 12).fillna(False)
    months, ginis, bads, cards = range(parse_month("2009-06"), parse_month("2011-09") + 1, 3), [], [], set()
    for month, (card, _) in zip(months, _months(_lendingclub(scratch, learn_from), months, live), strict=True):
        if card:
            quarter = start.between(month + 1, month + 3)
            ginis.append(gini(bad[quarter], -card.total(loans[quarter])))
            bads.append(bad[quarter].sum())
            cards.add(card.digest)
    found = {"quarters with a card": len(ginis), "cards": len(cards), "Gini": np.average(ginis, weights=bads)}
    return {"learn_from": learn_from, **found}


def steadiness(scratch: Path, live: bool, learn_from: str) -> Row:
    months = range(parse_month("2009-06"), parse_month("2012-12") + 1)
    cards = [card for _, card in _months(_lendingclub(scratch, learn_from), months, live) if card]
    names = [{each.name for each in card.characteristics} for card in cards]
    moves = [len(before ^ after) for before, after in pairwise(names)]
    found = {"challengers": len(cards), "characteristics": np.mean(list(map(len, names))), "come or go": np.mean(moves)}
    return {"learn_from": learn_from, **found}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["drifting", "growing", "lendingclub", "steadiness"])
    parser.add_argument("--learn-from", nargs="+", default=["all"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--drift", nargs="+", type=float, default=[0.04, 0])
    parser.add_argument("--every", type=int, default=3, help="months between the runs of a growing book")
    parser.add_argument("--live", action="store_true")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    books = list(product(options.learn_from, options.drift, options.seeds))
    cases = books if options.what == "drifting" else options.learn_from
    how = options.live
    if options.what == "growing":
        cases, how = list(product(GROWING, options.seeds)), options.every
    pool = ProcessPoolExecutor(mp_context=get_context("spawn"), max_tasks_per_child=1)
    with TemporaryDirectory() as scratch, pool:
        print_table(list(pool.map(partial(globals()[options.what], Path(scratch), how), cases)))


if __name__ == "__main__":
    main()
