"""Narrowing a table of hundreds of columns to those that the joint fit can take at once."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

import numpy as np

from scorecard_core.binning.woe import Floats
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate, design_of
from scorecard_core.fitting.curves import fit_curves
from scorecard_core.fitting.design import Design
from scorecard_core.fitting.prior import Prior

_ROOM = 80
_ROUNDS = 3
_ALIKE = 0.6  # of two variables whose curves correlate more, a round takes only the stronger
_COMPARED_ROWS = 4000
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
    forced = np.array([each.variable.forced or each.variable.favour > 1 for each in candidates])
    taken, log_odds = np.flatnonzero(forced).tolist(), np.full(len(book), book.log_odds)
    effects: dict[int, Floats] = {}
    for round_ in range(1, _ROUNDS + 1):
        targets, informations = _quadratic_models(book, design, log_odds, effects)
        bases = [prior.basis(place, information) for place, information in enumerate(informations)]
        ranked = sorted(set(range(len(bases))) - set(taken), key=lambda place: -bases[place].evidence(targets[place]))
        unlike = _unlike(book, design, ((place, bases[place].curve(targets[place])) for place in ranked))
        taken = sorted([*taken, *islice(unlike, max(min(room // 2, room - len(taken)), 0))])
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


def _quadratic_models(
    book: Book, design: Design, log_odds: Floats, effects: Mapping[int, Floats]
) -> tuple[list[Floats], list[Floats]]:
    """Each variable's target and information with all others held still. `effects` are the curves in `log_odds`."""
    excess, weight = design.sums(*book.slopes(log_odds))
    informations = [
        np.diag(weight[span]) - np.outer(weight[span], weight[span]) / weight[span].sum() for span in design.spans
    ]
    targets = [excess[span] for span in design.spans]
    for place, curve in effects.items():
        targets[place] += informations[place] @ curve
    return targets, informations


def _unlike(book: Book, design: Design, curves: Iterable[tuple[int, Floats]]) -> Iterator[int]:
    """The places whose curve, over a draw of loans, is unlike every curve let through before it."""
    rows, weight = book.draw(book.weight, _COMPARED_ROWS)
    passed = np.zeros((0, len(rows)))
    for place, curve in curves:
        values = curve.take(np.take(np.asarray(design.codes[place]), rows))
        values = (values - np.average(values, weights=weight)) * np.sqrt(weight)
        values /= max(float(np.linalg.norm(values)), 1e-12)
        if np.abs(passed @ values).max(initial=0.0) < _ALIKE:
            passed = np.vstack([passed, values])
            yield place
