"""Test Gini of our card and of the peers, on six public data sets and on simulated hard cases.

python -m benchmarks.accuracy [--simulated | --kinds] [--only TOOL ...]
"""

import argparse
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.measuring import SHARED, print_table

TOOLS: dict[str, Callable[[], peers.Fitter]] = {
    "scorecard": peers.ours,
    "scorecard-interactions": lambda: peers.ours(interactions=5),
    "scorecard-segments": lambda: peers.ours(segments="auto"),
    "scorecard-segments-interactions": lambda: peers.ours(segments="auto", interactions=5),
    "scorecard-woe": lambda: peers.ours(method="woe"),
    "scorecard-untested": lambda: peers.ours(false_entries=None),
    "optbinning": peers.optbinning,
    "toad": peers.toad,
    "lightgbm": peers.lightgbm,
}
# Training rows, numeric columns, how many of them matter, bad rate, and (categories, spread) of each text column.
SIMULATED: dict[str, tuple[int, int, int, float, list[tuple[int, float]]]] = {
    "small": (500, 15, 8, 0.25, [(5, 0.25), (30, 0.0)]),
    "many weak": (4000, 60, 45, 0.12, [(5, 0.25)]),
    "mostly noise": (3000, 150, 6, 0.15, []),
    "rare bads": (12_000, 30, 8, 0.008, [(5, 0.25), (30, 0.0)]),
    "wide text": (20_000, 8, 6, 0.1, [(60, 0.3), (1000, 0.5), (10_000, 0.0)]),
}
# Training rows, bad rate, what tells the kinds of borrower apart, and how far their weights differ.
KINDS: dict[str, tuple[int, float, str, float]] = {
    "thin files": (15_000, 0.1, "gaps", 0.8),
    "channels": (20_000, 0.08, "category", 0.6),
    "tenure": (8000, 0.15, "threshold", 0.6),
    "small": (2500, 0.2, "threshold", 0.9),
    "faint": (20_000, 0.1, "category", 0.25),
    "gradual": (12_000, 0.12, "slope", 0.6),
    "all alike": (8000, 0.15, "threshold", 0.0),
}


@dataclass(frozen=True)
class Split:
    case: str
    X: pd.DataFrame
    y: Any
    is_test: Any


def public_splits() -> Iterator[Split]:
    """Test fold k holds the rows whose position is k modulo 5, unless the case tests on later loans."""
    for name, case in json.loads((SHARED / "reference/benchmark_cases.json").read_text()).items():
        loans = pd.read_csv(SHARED / "data" / case["file"], low_memory=False)
        for column, value in case.get("keep", {}).items():
            loans = loans[loans[column] == value].reset_index(drop=True)
        tests = [(loans[column] >= start).to_numpy() for column, start in case.get("test_from", {}).items()]
        for is_test in tests or [np.arange(len(loans)) % 5 == fold for fold in range(5)]:
            yield Split(name, loans[case["features"]], loans[case["target"]].isin(case["bad"]).to_numpy(int), is_test)


def simulated_splits(draws: int = 3, test_rows: int = 20_000) -> Iterator[Split]:
    """Correlated columns with straight, bent and stepped effects, and text whose categories are unevenly common."""
    for number, (name, (rows, columns, real, rate, texts)) in enumerate(SIMULATED.items()):
        for draw in range(draws):
            rng, size = np.random.default_rng([number, draw]), rows + test_rows
            factors, risk, X = rng.normal(size=(3, size)), np.zeros(size), {}
            for n in range(columns):
                z = 0.4 * factors[n % 3] + 0.92 * rng.normal(size=size)
                effect = [z, np.tanh(1.5 * z), np.maximum(z, 0), z, 1.0 * (z > 0.6), z * z + z][n % 6]
                risk += (n < real) * effect / effect.std() * abs(rng.normal()) * (1 if n % 3 else -1)
                values = [z, np.exp(z), np.maximum(0, np.round(1.5 * z)), np.round(40 + 10 * z)][n % 4]
                X[f"x{n}"] = np.where(rng.random(size) < 0.08 * (n % 5 == 0), np.nan, values)
            risk = (risk - risk.mean()) / risk.std()
            for n, (levels, spread) in enumerate(texts):
                common = np.arange(1, levels + 1) ** -0.7
                level = rng.choice(levels, size, p=common / common.sum())
                risk += rng.normal(0, spread, levels)[level]
                X[f"t{n}"] = np.char.add("v", level.astype(str))
            latent = risk + rng.logistic(size=size)
            bad = (latent > np.quantile(latent, 1 - rate)).astype(int)
            yield Split(name, pd.DataFrame(X), bad, np.arange(size) >= rows)


def splits_with_kinds(draws: int = 2, test_rows: int = 30_000) -> Iterator[Split]:
    """Simulated books in which the same columns weigh differently for different kinds of borrower."""
    for number, (name, (rows, rate, told_by, differ)) in enumerate(KINDS.items()):
        for draw in range(draws):
            rng, size = np.random.default_rng([100 + number, draw]), rows + test_rows
            z = 0.4 * rng.normal(size=(3, size))[np.arange(20) % 3] + 0.92 * rng.normal(size=(20, size))
            effects = np.array([[own, np.tanh(1.5 * own), np.maximum(own, 0)][n % 3] for n, own in enumerate(z[:14])])
            X = pd.DataFrame({f"x{n}": [own, np.exp(own), np.round(2 * own).clip(0)][n % 3] for n, own in enumerate(z)})
            X["tenure"], channel = rng.exponential(40, size).round(), rng.choice(7, size, p=np.arange(1, 8) / 28)
            X["channel"], thin = np.char.add("c", channel.astype(str)), rng.random(size) < 0.3
            if told_by == "gaps":
                X.loc[thin, ["x0", "x1", "x2", "x3", "x4"]] = np.nan
            kind = {"gaps": thin, "category": channel % 3 / 2, "threshold": X["tenure"] < 18}.get(told_by)
            kind = np.asarray(X["tenure"].rank(pct=True) if kind is None else kind, dtype=float)
            weights = rng.normal(size=14)
            change = differ * (rng.normal(size=14) * (np.abs(weights) + 0.3) - 0.5 * weights)
            risk = weights @ effects + 1.5 * (kind - kind.mean()) * (change @ effects)
            latent = 1.2 * risk / risk.std() + 0.4 * kind + rng.logistic(size=size)
            yield Split(name, X, (latent > np.quantile(latent, 1 - rate)).astype(int), np.arange(size) >= rows)


def measure(tool: str, splits: list[Split]) -> dict[str, object]:
    fit, ginis, seconds = TOOLS[tool](), dict[str, list[float]](), 0.0
    for split in splits:
        start = time.process_time()
        rank = fit(split.X[~split.is_test], split.y[~split.is_test])
        seconds += time.process_time() - start
        ginis.setdefault(split.case, []).append(peers.gini(split.y[split.is_test], rank(split.X[split.is_test])))
    means = {case: float(np.mean(found)) for case, found in ginis.items()}
    return {"tool": tool, **means, "mean": f"{np.mean(list(means.values())):.4f}", "CPU s to fit": round(seconds)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulated", action="store_true", help="the simulated cases instead of the public ones")
    parser.add_argument("--kinds", action="store_true", help="simulated books with several kinds of borrower")
    parser.add_argument("--only", nargs="+", choices=list(TOOLS), default=list(TOOLS))
    options = parser.parse_args()
    peers.silence()
    splits = list(
        splits_with_kinds() if options.kinds else simulated_splits() if options.simulated else public_splits()
    )
    print_table([measure(tool, splits) for tool in options.only])


if __name__ == "__main__":
    main()
