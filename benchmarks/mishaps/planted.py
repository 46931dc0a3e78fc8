"""Each mishap goes on for five months, beside a twin lender that has none."""

import shutil
import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pandas as pd

from benchmarks.measuring import print_table
from benchmarks.mishaps.kinds import MISHAPS, START, Mishap
from benchmarks.mishaps.lender import LAYOUTS, Lender, Result, Settings
from scorecard_core.metrics import gini
from scorecard_core.months import month_label, months_of
from scorecard_core.simulation import known_at, simulate_loans

MONTHS = range(START, START + 5)
CUTOFFS: tuple[Settings, ...] = ({}, {"rule": "bad_rate", "bad_rate": 0.05})
MOST_APPROVAL, MOST_GINI = 0.05, 0.03


@dataclass(frozen=True)
class Trial:
    """``approval`` and ``gini`` are the worst gaps to the twin, in any month and under either cut-off rule."""

    found: str
    approval: float
    gini: float
    why: str = ""


@cache
def _loans() -> pd.DataFrame:
    return simulate_loans("2023-01", 17, 800, window_months=3, seed=11).drop(columns="repaid")


@cache
def _applicants() -> tuple[pd.DataFrame, np.ndarray]:
    loans = simulate_loans("2025-01", 1, 40_000, window_months=3, seed=12)
    return loans, (months_of(loans["default_date"]) <= months_of(loans["originated"]) + 3).fillna(False).to_numpy(float)


def _extract(month: int, flagged: bool) -> pd.DataFrame:
    book = known_at(_loans(), month_label(month))
    return book.assign(flag=book["default_date"].notna().astype(int)) if flagged else book


def _truth(lender: Lender) -> np.ndarray:
    loans, bad = _applicants()
    scores = [(card.total(loans), card.cutoff or 0) for card in lender.champions()]
    return np.array([(np.mean(score >= cutoff), gini(bad, -score)) for score, cutoff in scores])


def _live(lender: Lender, mishap: Mishap, size: float) -> list[tuple[Result, np.ndarray]]:
    months, lender.settings = [], mishap.reset(lender.settings, size)
    for month in MONTHS:
        lender.deliver(month, mishap.spoil(_extract(month, mishap.flagged), size))
        result = lender.run(month)
        months.append((result, _truth(lender)))
        if result.refusal:
            break
    shutil.rmtree(lender.folder)
    return months


@cache
def _before(
    scratch: Path, layout: str, flagged: bool, learn_from: str
) -> tuple[Lender, list[tuple[Result, np.ndarray]]]:
    """A lender with its first champions, and the months of its twin."""
    outcome = (
        {"kind": "flag", "column": "flag", "bad": [1]} if flagged else {"kind": "event_date", "column": "default_date"}
    )
    settings = {
        "data": {"id": "loan_id", "originated": "originated"},
        "outcome": outcome | {"window_months": 3},
        "features": {"exclude": ["sex", "age"]},
        "sample": {"learn_from": learn_from},
        "card": {"special_values": [-9]},
    }
    lender = Lender(Path(mkdtemp(dir=scratch)), layout, settings, CUTOFFS)
    deliveries = 12 if flagged else 4
    if layout == "single file":
        deliveries = 1
    for month in range(START - deliveries, START):
        lender.deliver(month, _extract(month, flagged))
    first = lender.run(START - 1)
    assert len(lender.champions()) == len(CUTOFFS), first
    twin = _live(lender.copy_to(lender.folder.with_suffix(".twin")), Mishap("None", "", (), flagged=flagged), 0)
    assert not any(result.refusal for result, _ in twin), twin
    return lender, twin


def trial(scratch: Path, learn_from: str, case: tuple[int, float, str]) -> Trial:
    place, size, layout = case
    lender, twin = _before(scratch, layout, MISHAPS[place].flagged, learn_from)
    months = _live(lender.copy_to(lender.folder.with_suffix(".spoilt")), MISHAPS[place], size)
    pairs = list(zip(months, twin, strict=False))
    gaps = np.array([ours - theirs for (_, ours), (_, theirs) in pairs])
    signs = {
        "refused": [result.refusal.splitlines()[:2][-1] for result, _ in months if result.refusal],
        "held": [ours.holds[0] for (ours, _), (theirs, _) in pairs if len(ours.holds) > len(theirs.holds)],
        "warned": [each for (ours, _), (theirs, _) in pairs for each in sorted(ours.warnings - theirs.warnings)],
    }
    found, why = next(((name, said[0]) for name, said in signs.items() if said), ("missed", ""))
    return Trial(found, float(np.abs(gaps[..., 0]).max()), max(0.0, float(-gaps[..., 1].min())), why)


def report(scratch: Path, pool: Executor, words: Sequence[str], learn_from: str) -> None:
    chosen = [p for p, each in enumerate(MISHAPS) if not words or any(w.lower() in each.name.lower() for w in words)]
    cases = [(place, size, layout) for place in chosen for size in MISHAPS[place].sizes for layout in LAYOUTS]
    trials = {}
    for case, each in zip(cases, pool.map(partial(trial, scratch, learn_from), cases), strict=True):
        trials[case] = each
        print(MISHAPS[case[0]].name, *case[1:], each, file=sys.stderr, sep=" | ")
    rows = []
    for place in chosen:
        mishap, own = MISHAPS[place], [each for case, each in trials.items() if case[0] == place]
        rows.append(
            {"mishap": mishap.name, "of": mishap.of, "sizes": ", ".join(f"{size:g}" for size in mishap.sizes)}
            | {layout: ", ".join(trials[place, size, layout].found for size in mishap.sizes) for layout in LAYOUTS}
            | {"approval": max(each.approval for each in own), "Gini": max(each.gini for each in own)}
        )
    print_table(rows)
    for found, count in Counter(each.found for each in trials.values()).items():
        own = [each for each in trials.values() if each.found == found]
        worst = max(each.approval for each in own), max(each.gini for each in own)
        print(f"{found}: {count}; at worst {100 * worst[0]:.1f} points of approval and {worst[1]:.3f} of Gini")
    # What is held under one cut-off rule may slip through under the other, so the limits apply to every trial.
    sys.exit(any(each.approval > MOST_APPROVAL or each.gini > MOST_GINI for each in trials.values()))
