"""Validation, monitoring and the report on a large book, and how often monitoring cries wolf.

python -m benchmarks.report [--rows 1000000] [--false-alarms]
"""

import argparse
import runpy
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from benchmarks.measuring import SHARED, print_table
from scorecard_core.fitting import fit_card
from scorecard_core.loans import Loans, Sample
from scorecard_core.monitoring import MonitoringSettings, current_light, heatmap_tables, monitor
from scorecard_core.months import months_of, parse_month
from scorecard_core.record import RunRecord
from scorecard_core.simulation import simulate_loans
from scorecard_core.validation import ValidationSettings, complete_card, validate
from scorecard_core.validation.settings import BenchmarkScore
from tasks.reports import write_report

Result = TypeVar("Result")
MONTHS, FIRST_MONTH = 55, parse_month("2020-01")


def loans_of(columns: pd.DataFrame, month: np.ndarray, bad: np.ndarray, **more: np.ndarray) -> Loans:
    status = pd.Categorical.from_codes(bad.astype(int), pd.Index(["good", "bad"]))
    return Loans(columns, pd.DataFrame({"month": month, "bad": bad * 1.0, "status": status, "weight": 1.0, **more}))


def time_report(rows: int) -> None:
    """Every part is on: segments, a benchmark, fairness, swap sets, and the heatmaps of challenger and champion."""
    columns, bad = runpy.run_path(str(SHARED / "reference/big_book.py"))["big_book"](rows)
    month, amount = FIRST_MONTH + np.arange(rows) * MONTHS // rows, np.random.default_rng(0).uniform(1e3, 2e4, rows)
    book = loans_of(columns, month, bad.to_numpy(), exposure=amount, surplus=amount * np.where(bad, -0.6, 0.12))
    in_train, earlier = month < month.max() - 5, month < FIRST_MONTH + 12
    sample = Sample(int(month.max()), book, in_train, ~in_train, tuple(columns.columns.drop("c0")), out_of_time=True)
    features, settings = (
        list(sample.features),
        ValidationSettings(segments=("c1", "n4"), benchmark=BenchmarkScore(column="n0")),
    )
    fitted = fit_card(sample.train.columns[features], sample.train.bad)
    champion = complete_card(fit_card(columns[earlier][features], bad[earlier]), book.where(earlier))
    seconds: dict[str, np.ndarray] = {}

    def timed(name: str, work: Callable[[], Result]) -> Result:
        start = np.array([time.perf_counter(), time.process_time()])
        result = work()
        seconds[name] = np.array([time.perf_counter(), time.process_time()]) - start
        return result

    watching, segments = (book, sample.as_of, MonitoringSettings()), settings.segments
    card = timed("cut-off, grades, bands", lambda: complete_card(fitted, sample.train))
    sections = timed(
        "validation",
        lambda: validate(card, sample, settings, protected=["c0"], champion=champion, champion_trained=earlier),
    )
    sections["heatmaps"] = timed(
        "heatmap tables", lambda: heatmap_tables(card, *watching, trained=in_train, segments=segments)
    )
    sections |= timed("monitoring", lambda: monitor(champion, *watching, trained=earlier, segments=segments)).findings
    record = RunRecord("retrain", "big_book", "2024-07", "promoted", card=card, champion=champion, sections=sections)
    with tempfile.TemporaryDirectory() as folder:
        size = timed("page, workbook, pictures", lambda: write_report(record, Path(folder))).stat().st_size
    seconds["all"] = np.sum(list(seconds.values()), axis=0)
    print_table([{"step": name, "seconds": wall, "CPU seconds": cpu} for name, (wall, cpu) in seconds.items()])
    print(f"\n{rows:,} loans, {len(card.characteristics)} characteristics; the page has {size / 1e6:.2f} MB.")


def count_false_alarms(cards: int = 10, months: int = 15) -> None:
    """Cards fitted to 6,000 simulated loans each, then shown months from the same unchanged population."""
    rows = []
    for size in (200, 1000, 5000, 20_000):
        colours = pd.DataFrame([month for seed in range(cards) for month in _steady_months(seed, size, months)])
        red = colours == "red"
        shares = {
            "score PSI red": red["Score PSI"],
            "calibration red": red.filter(like="Calibration").any(axis=1),
            "any red": red.any(axis=1),
            "any amber or red": colours.isin(["amber", "red"]).any(axis=1),
        }
        rows.append({"loans a month": size, "months": len(red), **{k: f"{v.mean():.1%}" for k, v in shares.items()}})
    print_table(rows)


def _steady_months(seed: int, size: int, months: int) -> list[dict[str, str]]:
    parts = simulate_loans("2019-01", 12, 500, seed=seed), simulate_loans("2020-01", months, size, seed=seed)
    loans = pd.concat(parts, ignore_index=True)
    month = months_of(loans["originated"]).to_numpy(dtype=int)
    bad = (months_of(loans["default_date"]) <= month + 6).fillna(False).to_numpy(dtype=bool)
    book = loans_of(loans.drop(columns=["loan_id", "originated", "default_date", "repaid"]), month, bad)
    trained, settings = month < FIRST_MONTH, MonitoringSettings()
    train = book.where(trained)
    card = complete_card(fit_card(train.columns, train.bad), train)
    seen = (current_light(card, book, FIRST_MONTH + n, settings, trained=trained) for n in range(months))
    return [{light.name: light.colour for light in each.lights} for each in seen]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--false-alarms", action="store_true")
    arguments = parser.parse_args()
    if arguments.false_alarms:
        count_false_alarms()
    else:
        time_report(arguments.rows)
