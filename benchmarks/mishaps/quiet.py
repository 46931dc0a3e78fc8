"""Months in which nothing is wrong. A refusal is accepted, as its lender would, so that the next month can go on."""

import sys
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import SHARED, print_table
from benchmarks.mishaps.lender import LAYOUTS, Lender, Result, Settings
from scorecard_core.months import month_label, months_of, parse_month
from scorecard_core.simulation import simulate_loans
from tasks.warehouse import accept_delivery, list_deliveries

FIRST, MONTHS = parse_month("2022-01"), range(parse_month("2022-12"), parse_month("2024-06") + 1)
SIZES = (400, 1_500, 800)
SETTINGS = {
    "data": {"id": "loan_id", "originated": "originated"},
    "outcome": {"kind": "event_date", "column": "default_date", "window_months": 3},
    "features": {"exclude": ["sex", "age"]},
    "card": {"special_values": [-9]},
}


def ordinary_book(seed: int) -> pd.DataFrame:
    """Volume, risk, incomes and scores drift, and a third of defaults are reported 1 to 3 months late."""
    rng = np.random.default_rng([seed, 99])
    loans = simulate_loans("2022-01", 30, SIZES[seed % 3], window_months=3, seed=seed).drop(columns="repaid")
    age = (months_of(loans["originated"]) - FIRST).to_numpy(dtype=int)
    season = np.sin(np.arange(30) / 4 + seed)
    loans["income"] *= 1.005**age
    loans["bureau_score"] += np.where(loans["bureau_score"] > 0, (8 * season[age]).round(), 0)
    loans["default_date"] = loans["default_date"].where(rng.random(len(loans)) < 0.85 + 0.15 * season[::-1][age])
    loans["lag"] = rng.choice(4, len(loans), p=[0.67, 0.18, 0.1, 0.05])
    return loans[rng.random(len(loans)) < rng.uniform(0.8, 1, 30)[age]]


def as_reported(loans: pd.DataFrame, month: int, seed: int) -> pd.DataFrame:
    """Each extract has 1% of its loans wrong, and the next corrects them: half in the outcome, half in the income."""
    book = loans[months_of(loans["originated"]) <= month]
    defaults = book["default_date"].where((months_of(book["default_date"]) + book["lag"] <= month).fillna(False))
    draw = np.random.default_rng([seed, month]).random(len(book))
    mistaken = (book["originated"] + pd.DateOffset(months=2)).where(months_of(book["originated"]) + 2 <= month)
    defaults = defaults.mask(draw < 0.005, mistaken.where(defaults.isna()))
    return book.drop(columns="lag").assign(default_date=defaults, income=book["income"].mask(draw > 0.995, 30_000))


def _run(lender: Lender, month: int) -> Result:
    result = lender.run(month)
    if refused := [each for each in list_deliveries(lender.project()) if each["status"] == "refused"]:
        accept_delivery(lender.project(), str(refused[-1]["delivery"]), "It is right", "benchmark")
        lender.run(month)
    if result.refusal or result.holds:
        print(lender.layout, month_label(month), result.refusal, *result.holds, file=sys.stderr)
    return result


def _counted(results: list[Result]) -> dict[str, Any]:
    gate = [each for each in results if any("light" not in warning for warning in each.warnings)]
    refused = sum(bool(each.refusal) for each in results)
    default, named = (sum(place in each.held_under for each in results) for place in (0, 1))
    held = {"held": default, "held under a named rate": named}
    return {"months": len(results), "refused": refused, **held, "with a warning on the data": len(gate)}


def ordinary(scratch: Path, case: tuple[int, str]) -> list[Result]:
    seed, layout = case
    cutoffs: tuple[Settings, ...] = ({}, {"rule": "approval_rate", "approval_rate": 0.7})
    loans, lender, results = ordinary_book(seed), Lender(Path(mkdtemp(dir=scratch)), layout, SETTINGS, cutoffs), []
    for month in MONTHS:
        lender.deliver(month, as_reported(loans, month, seed))
        results.append(_run(lender, month))
    return results


def doubling(scratch: Path, layout: str) -> dict[str, Any]:
    """From the vintage of 2023-01 on, as many loans again default, more of them with a low score."""
    loans = simulate_loans("2022-01", 20, 1_000, window_months=3).drop(columns="repaid").assign(lag=0)
    risk = 0.11 * np.exp(0.7 * (690 - loans["bureau_score"].where(loans["bureau_score"] > 0, 690)) / 85)
    more = (loans["originated"] >= "2023-01") & (np.random.default_rng(0).random(len(loans)) < risk)
    loans["default_date"] = loans["default_date"].mask(more, loans["originated"] + pd.DateOffset(months=2))
    lender = Lender(Path(mkdtemp(dir=scratch)), layout, SETTINGS, ({"rule": "bad_rate", "bad_rate": 0.06},))
    results = {}
    for month in MONTHS[:9]:
        lender.deliver(month, as_reported(loans, month, 0))
        results[month_label(month)] = lender.run(month)
    first, held = next(((month, each) for month, each in results.items() if each.holds), ("never", Result(holds=("",))))
    refused = sum(bool(each.refusal) for each in results.values())
    return {"layout": layout, "refused": refused, "first awaits approval": first, "why": held.holds[0][:60]}


def report(scratch: Path, pool: Executor, books: int) -> None:
    cases = [(seed, layout) for seed in range(books) for layout in LAYOUTS]
    results = list(pool.map(partial(ordinary, scratch), cases))
    by_layout = {layout: results[place :: len(LAYOUTS)] for place, layout in enumerate(LAYOUTS)}
    print_table([{"layout": layout, **_counted(sum(books, []))} for layout, books in by_layout.items()])
    print_table(list(pool.map(partial(doubling, scratch), LAYOUTS)))


def lendingclub(scratch: Path) -> None:
    loans = pd.read_csv(
        SHARED / "data/lendingclub.csv.gz", dtype={"loan_id": str}, parse_dates=["issue_d", "default_date"]
    )
    features = ["loan_amnt", "term", "int_rate", "annual_inc", "purpose", "dti", "inq_last_6mths", "revol_util"]
    settings = {
        "data": {"id": "loan_id", "originated": "issue_d"},
        "outcome": {"kind": "event_date", "column": "default_date", "window_months": 12},
        "features": {"include": features},
    }
    rows, starts = [], months_of(loans["issue_d"])
    for layout in LAYOUTS[:2]:
        lender, results = Lender(Path(mkdtemp(dir=scratch)), layout, settings), []
        for month in range(starts.min(), starts.max() + 1):
            known = loans["default_date"].where((months_of(loans["default_date"]) <= month).fillna(False))
            lender.deliver(month, loans[["loan_id", "issue_d", *features]].assign(default_date=known)[starts <= month])
            results.append(_run(lender, month))
        rows.append({"layout": layout, **_counted(results)})
    print_table(rows)
