"""Narrowing a table of hundreds of columns to those that the joint fit can take at once."""

from collections.abc import Sequence

import numpy as np

from scorecard_core.binning.woe import Floats
from scorecard_core.fitting.book import Book, Design
from scorecard_core.fitting.candidates import Candidate
from scorecard_core.fitting.curves import Curves, fit_curves
from scorecard_core.fitting.prior import Prior

_ROOM = 80
_ROUNDS = 3


def curves_of(book: Book, candidates: Sequence[Candidate]) -> Curves:
    return fit_curves(book, [each.variable for each in candidates], [each.codes for each in candidates])


def screen(book: Book, candidates: list[Candidate], wanted: int) -> list[Candidate]:
    """The candidates worth fitting together, for a card of `wanted` characteristics.

    They are taken in rounds, each by what it adds to those taken before. Ranking by information value would fill
    the room with near-copies of the strongest.
    """
    room = max(_ROOM, wanted + 20)
    if len(candidates) <= room:
        return candidates
    design = Design([each.codes for each in candidates], [each.variable.size for each in candidates], len(book))
    prior = Prior([each.variable for each in candidates])
    forced = np.array([each.variable.forced for each in candidates])
    taken, log_odds = np.flatnonzero(forced).tolist(), np.full(len(book), book.log_odds)
    for round_ in range(1, _ROUNDS + 1):
        excess, weight = design.sums(*book.slopes(log_odds))
        evidence = np.array([_evidence(prior, n, excess[span], weight[span]) for n, span in enumerate(design.spans)])
        evidence[taken] = -np.inf
        taken = sorted(
            taken + np.argsort(-evidence, kind="stable")[: max(min(room // 2, room - len(taken)), 0)].tolist()
        )
        if round_ < _ROUNDS:
            curves = curves_of(book, [candidates[place] for place in taken])
            strongest = np.argsort(-np.where(forced[taken], np.inf, curves.strengths()), kind="stable")
            taken = [taken[rank] for rank in strongest[: max(room * (round_ + 1) // 5, int(forced.sum()))]]
            log_odds = curves.log_odds
    return [candidates[place] for place in taken]


def _evidence(prior: Prior, place: int, excess: Floats, weight: Floats) -> float:
    """Twice the log Bayes factor for adding this variable's curve to the present fit."""
    information = np.diag(weight) - np.outer(weight, weight) / weight.sum()
    basis = prior.basis(place, information).columns
    spread = 1 + (information @ basis * basis).sum(axis=0)
    return float(((excess @ basis) ** 2 / spread - np.log(spread)).sum())
