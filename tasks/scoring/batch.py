"""Scoring a stream of batches: only a few are in memory at a time."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from scorecard_core.errors import DataError
from tasks.progress import say
from tasks.reading import Batch, Location
from tasks.scoring.batch_counts import Tally
from tasks.scoring.decisions import Decisions, Scorer
from tasks.scoring.outputs import writing
from tasks.scoring.sources import Applicants

_PROGRESS_SECONDS = 5


@dataclass(frozen=True, eq=False)
class Part:
    decisions: Decisions
    rejects: pd.DataFrame
    notes: tuple[str, ...]
    outside_ranges: dict[str, int]
    unknown_codes: dict[str, int]


Mapper = Callable[[Callable[[Batch], Part], Iterable[Batch]], Iterable[Part]]


def scored_frames(
    scorer: Scorer,
    applicants: Applicants,
    rejects: Location | None,
    tally: Tally,
    mapper: Mapper = map,
    log: Callable[[Batch, pd.DataFrame], None] | None = None,
) -> Generator[pd.DataFrame, None, None]:
    """The output, a frame at a time and in the input's order, counted into ``tally`` and given to ``log``.

    Rows that cannot be scored go to the file ``rejects``; without one they are a ``DataError``. So is a batch in
    which every row is rejected, once that file is written: an empty output must not pass for a good one.
    """
    batches = applicants.batches if rejects else map(_faultless, applicants.batches)
    under_way: deque[Batch] = deque()
    batches = _noted(batches, under_way)
    tally.notes |= dict.fromkeys(applicants.notes)
    told = time.monotonic()
    with ExitStack() as closing:
        reject = closing.enter_context(writing(rejects, applicants.origins)) if rejects else None
        for place, part in enumerate(mapper(partial(score_part, scorer, applicants.copied), batches)):
            batch = under_way.popleft()
            if log:
                log(batch, part.decisions.rows)
            tally.add(part.decisions)
            tally.outside_ranges.update(part.outside_ranges)
            tally.unknown_codes.update(part.unknown_codes)
            tally.infinite.update(_infinite(batch.frame, scorer.card.columns))
            tally.gaps.update(
                {each.column: int(batch.frame[each.column].isna().sum()) for each in scorer.card.baseline.gaps}
            )
            tally.rejected += len(part.rejects)
            tally.notes |= dict.fromkeys(part.notes)
            if reject and (len(part.rejects) or not place):
                reject(part.rejects)
            yield part.decisions.rows
            if time.monotonic() - told > _PROGRESS_SECONDS:
                say(f"Scored {tally.scored:,} rows")
                told = time.monotonic()
    if tally.rejected and not tally.scored:
        raise DataError(f"None of the {tally.rejected:,} rows could be scored. The causes are in {rejects}.")


def _infinite(frame: pd.DataFrame, columns: Iterable[str]) -> dict[str, int]:
    return {name: int(np.isinf(frame[name]).sum()) for name in columns if frame[name].dtype == np.float64}


def _noted(batches: Iterable[Batch], under_way: deque[Batch]) -> Iterator[Batch]:
    for batch in batches:
        under_way.append(batch)
        yield batch


def _faultless(batch: Batch) -> Batch:
    try:
        batch.refuse()
    except DataError as error:
        advice = "Nothing was written. To score the other rows, pass --rejects FILE or set scoring.rejects."
        raise DataError(f"{error}\n{advice}") from None
    return batch


def score_part(scorer: Scorer, copied: tuple[str, ...], batch: Batch) -> Part:
    """A reject has the row's copied columns, its file and line, and every cause."""
    causes: dict[int, list[str]] = {}
    for problem in sorted(batch.problems, key=lambda problem: problem.row):
        causes.setdefault(problem.row, []).append(": ".join(filter(None, (problem.column, problem.cause))))
    rows = list(causes)
    where = {
        "file": [batch.source] * len(rows),
        "line": batch.lines[rows],
        "cause": list(map("; ".join, causes.values())),
    }
    why = pd.DataFrame(where).astype({"file": "str", "cause": "str"})
    whose = batch.frame[list(copied)].iloc[rows].reset_index(drop=True)
    whose = whose.rename(columns=lambda name: f"input_{name}" if name in where else name)
    good = batch.frame.drop(index=rows) if rows else batch.frame
    decisions, card = scorer.decide(good, copied), scorer.card
    # Those whom a rule stops are not among the loans, so their values are strange without being wrong.
    passed = good[~decisions.stopped] if decisions.stopped.any() else good
    outside = card.baseline.outside_ranges(card.characteristics, passed)
    unknown = {each.column: int(each.unknown(passed[each.column]).sum()) for each in card.baseline.gaps}
    return Part(decisions, pd.concat([whose, why], axis=1), batch.notes, outside, unknown)
