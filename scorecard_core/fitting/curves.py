"""The first half of the joint fit: one additive logit with a smooth curve over the prebins of every variable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.lapack import dtrtri

from scorecard_core.binning.woe import Floats
from scorecard_core.errors import FitError
from scorecard_core.fitting.book import Book, spans_of
from scorecard_core.fitting.candidates import Candidate, design_of
from scorecard_core.fitting.design import Design
from scorecard_core.fitting.prior import Prior
from scorecard_core.fitting.variable import Variable

_TUNED_STEPS = 6
_TUNINGS_PER_STEP = 2
# In a large book the data outweighs the prior: one tuning a step is enough, and the steps shrink as Newton's do, so the
# one after a step of 0.15 would be about _SETTLED.
_LARGE_BOOK, _LARGE_BOOK_SETTLED = 200_000, 0.15
_MOST_STEPS = 60
_SETTLED = 0.02  # root mean square change in log-odds at which the fit ends,
_STALE = 0.1  # and above which the information matrix is computed again
_MISJUDGED = 1.5  # A step that bends this much more than the information said has lost half of its gain.


@dataclass(frozen=True, eq=False)
class Curves:
    """`log_odds` runs over the book's rows; the other arrays run over the prebins of `design`.

    `weight` is the variance of each prebin's bads, and `information` is X'WX with the intercept solved for: a change
    d in the effects costs d' information d in chi-square.
    """

    variables: Sequence[Variable]
    design: Design
    effects: Floats
    weight: Floats
    information: Floats
    log_odds: Floats

    def strengths(self) -> Floats:
        """The chi-square of each variable's curve by itself."""
        return np.array(
            [self.effects[span] @ self.information[span, span] @ self.effects[span] for span in self.design.spans]
        )


def fit_curves(
    book: Book, candidates: Sequence[Candidate], pooled: Floats | None = None, toward: Sequence[Floats] = ()
) -> Curves:
    """Damped Newton steps on the penalised likelihood. The first few also tune the penalty: see `Prior`.

    The curves are shrunk toward zero, or `toward` a given curve for each candidate.
    """
    return _fit_curves(book, [each.variable for each in candidates], design_of(book, candidates), pooled, toward)


def _fit_curves(
    book: Book, variables: Sequence[Variable], design: Design, pooled: Floats | None, toward: Sequence[Floats]
) -> Curves:
    effects, log_odds = np.zeros(sum(design.sizes)), np.full(len(book), book.log_odds)
    if not variables:
        return Curves(variables, design, effects, effects, np.zeros((0, 0)), log_odds)
    start = np.concatenate(toward) if toward else effects
    if toward:
        log_odds = design.total(start)
        log_odds += book.intercept(log_odds)
    prior, likelihood, moved = Prior(variables, pooled, toward), book.log_likelihood(log_odds), np.inf
    tunings, settled = (1, _LARGE_BOOK_SETTLED) if len(book) > _LARGE_BOOK else (_TUNINGS_PER_STEP, _SETTLED)
    for count in range(_MOST_STEPS):
        excess, curvature = book.slopes(log_odds)
        gradient, weight = design.sums(excess, curvature)
        if moved > _STALE or count >= 2 * _TUNED_STEPS:
            information = design.information(book, curvature, weight)
        # The intercept is not penalised, so it is solved for and taken out of the other equations.
        total, share = curvature.sum(), weight / curvature.sum()
        target = gradient - share * excess.sum() + information @ effects
        for _ in range(tunings if count < _TUNED_STEPS else 0):
            _Posterior(prior, information, target, design.spans).tune(prior)
        step = _Posterior(prior, information, target, design.spans).mean - effects
        change = design.total(step) + (excess.sum() / total - share @ step)
        bend = float(curvature @ change**2)
        expected = step @ information @ step + excess.sum() ** 2 / total
        if book.is_large() and not design.exact and bend > _MISJUDGED * expected:
            # A draw of rows misses how rare prebins overlap, as the arrears of several windows do.
            return _fit_curves(book, variables, replace(design, exact=True), pooled, toward)
        length, likelihood = _step_length(book, log_odds, likelihood, change, float(excess @ change), bend)
        effects, log_odds, moved = effects + length * step, log_odds + length * change, np.sqrt(bend / total)
        if moved < settled:
            return Curves(variables, design, start + effects, weight, information, log_odds)
    restless = variables[int(np.argmax([np.abs(step[span]).max() for span in design.spans]))].name
    raise FitError(f"The joint fit did not converge; '{restless}' moved most. Check it for leakage, or bar it.")


class _Posterior:
    """The penalised optimum of the quadratic model `target' e - e' information e / 2`."""

    def __init__(self, prior: Prior, information: Floats, target: Floats, spans: Sequence[slice]) -> None:
        self._information, self._target, self._spans = information, target, spans
        self._bases = [prior.basis(place, information[span, span]) for place, span in enumerate(spans)]
        self._parts = spans_of([basis.columns.shape[1] for basis in self._bases])
        layout = list(zip((basis.columns for basis in self._bases), spans, self._parts, strict=True))
        half, system = np.empty((self._parts[-1].stop, len(information))), np.zeros((self._parts[-1].stop,) * 2)
        for columns, span, part in layout[::-1]:  # One triangle is enough.
            half[part, : span.stop] = columns.T @ information[span, : span.stop]
            system[part, part.start :] = columns.T @ half[part.start :, span].T
        system[np.diag_indices_from(system)] += 1
        self._factor = cholesky(system.T, lower=True, overwrite_a=True, check_finite=False)
        pull = np.concatenate([columns.T @ target[span] for columns, span, _ in layout])
        weights = cho_solve((self._factor, True), pull, check_finite=False)
        self.mean: Floats = np.concatenate([columns @ weights[part] for columns, _, part in layout])

    def tune(self, prior: Prior) -> None:
        gradient = self._target - self._information @ self.mean
        root = dtrtri(self._factor, lower=True)[0]  # the covariance of the weights is root' root
        weights, freedoms = [], []
        for basis, span, part in zip(self._bases, self._spans, self._parts, strict=True):
            learnt = np.eye(basis.columns.shape[1]) - root[part.start :, part].T @ root[part.start :, part]
            weights.append(basis.patterns.T @ gradient[span])
            freedoms.append((basis.directions @ learnt * basis.directions).sum(axis=1) + basis.idle)
        prior.tune(np.concatenate(weights), np.concatenate(freedoms))


def _step_length(
    book: Book, log_odds: Floats, likelihood: float, change: Floats, slope: float, bend: float
) -> tuple[float, float]:
    """The share of the step to take, and the log-likelihood there.

    The penalty is exactly quadratic, so a step gains if the likelihood falls short of its tangent by less than the
    penalised tangent promises, which is at least `bend` per unit of length.
    """
    length = 1.0
    while True:
        reached = book.log_likelihood(log_odds + length * change)
        if reached - likelihood >= length * (slope - 0.9 * bend) - 1e-9 or length < 0.01:
            return length, reached
        length *= 0.6
