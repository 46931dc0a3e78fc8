"""How long one applicant waits for a score, beside optbinning on one row. Both are fitted to the simulated big book.

python -m benchmarks.one_applicant

Each way scores the same applicants, one call each. They take turns, and a figure is the median of the turns.
"""

import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any

from benchmarks import peers
from benchmarks.measuring import print_table
from benchmarks.speed import book
from scorecard_core.fitting import fit_card

LOANS, APPLICANTS, TURNS = 50_000, 50, 5


def microseconds(score: Callable[[Any], object], applicants: Sequence[Any]) -> float:
    start = time.perf_counter()
    for each in applicants:
        score(each)
    return 1e6 * (time.perf_counter() - start) / len(applicants)


def main() -> None:
    peers.silence()
    X, y = book(LOANS, 50)
    card, rank = fit_card(X, y), peers.optbinning()(X, y)
    records, rows = X[:APPLICANTS].to_dict("records"), [X[place : place + 1] for place in range(APPLICANTS)]
    ways: dict[str, tuple[Callable[[Any], object], Sequence[Any]]] = {
        "score_one, with four reasons": (lambda record: card.score_one(record, 4), records),
        "score, with four reasons": (lambda row: card.score(row, 4), rows),
        "optbinning": (rank, rows),
    }
    turns = [{name: microseconds(*way) for name, way in ways.items()} for _ in range(TURNS)]
    taken = {name: statistics.median(turn[name] for turn in turns) for name in ways}
    print(f"A card of {len(card.characteristics)} characteristics.")
    print_table(
        [
            {"way": name, "microseconds": round(own), "times as fast as optbinning": taken["optbinning"] / own}
            for name, own in taken.items()
        ]
    )


if __name__ == "__main__":
    main()
