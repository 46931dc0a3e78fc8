"""Narrowing a table of hundreds of columns to those that the joint fit can take at once."""

import math

import numpy as np

from scorecard_core.binning.woe import Floats
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate, design_of
from scorecard_core.fitting.curves import fit_curves
from scorecard_core.fitting.prior import Basis, Prior

_ROOM = 80
_ROUNDS = 3
_POLLED = 200


def screen(book: Book, candidates: list[Candidate], wanted: int) -> tuple[list[Candidate], Floats | None]:
    """The candidates worth fitting together for a card of `wanted` characteristics, and the pooled prior variances.

    They are taken in rounds, each by what it adds to those taken before. Ranking by information value would fill
    the room with near-copies of the strongest. The variances come from all candidates: those taken, the luckiest
    noise among them, would suggest that a typical variable is strong.
    """
    room = max(_ROOM, wanted + 20)
    if len(candidates) <= room:
        return candidates, None
    design, prior = design_of(book, candidates), Prior([each.variable for each in candidates])
    forced = np.array([each.variable.forced for each in candidates])
    taken, log_odds = np.flatnonzero(forced).tolist(), np.full(len(book), book.log_odds)
    effects: dict[int, Floats] = {}
    for round_ in range(1, _ROUNDS + 1):
        excess, weight = design.sums(*book.slopes(log_odds))
        informations = [
            np.diag(weight[span]) - np.outer(weight[span], weight[span]) / weight[span].sum() for span in design.spans
        ]
        targets = [excess[span] for span in design.spans]
        for place, curve in effects.items():
            targets[place] += informations[place] @ curve
        evidence = np.array([_evidence(prior.basis(n, informations[n]), target) for n, target in enumerate(targets)])
        evidence[taken] = -np.inf
        taken = sorted(
            taken + np.argsort(-evidence, kind="stable")[: max(min(room // 2, room - len(taken)), 0)].tolist()
        )
        if round_ < _ROUNDS:
            curves = fit_curves(book, [candidates[place] for place in taken], prior.pooled)
            effects = {place: curves.effects[span] for place, span in zip(taken, curves.design.spans, strict=True)}
            strongest = np.argsort(-np.where(forced[taken], np.inf, curves.strengths()), kind="stable")
            taken = [taken[rank] for rank in strongest[: max(room * (round_ + 1) // 5, int(forced.sum()))]]
            log_odds = curves.log_odds
    polled = slice(None, None, math.ceil(len(candidates) / _POLLED))
    prior = Prior([each.variable for each in candidates[polled]])
    for _ in range(8):
        prior.tune_apart(targets[polled], informations[polled])
    return [candidates[place] for place in taken], prior.pooled


def _evidence(basis: Basis, target: Floats) -> float:
    """Twice the log Bayes factor for this variable's curve, with the others held as they are."""
    return float(((target @ basis.columns) ** 2 / (1 + basis.strength) - np.log1p(basis.strength)).sum())
