"""Text columns with too many categories for a prebin each: postcodes, dealers, job titles."""

from dataclasses import replace

import numpy as np

from scorecard_core.binning.woe import Floats
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate, design_of
from scorecard_core.fitting.variable import Binned, Variable

MOST_PREBINS = 64
_BANDS = 24
_VARIANCES = np.geomspace(1e-3, 9.0, 40)
_CONVINCING = 8.0  # twice the log of the likelihood ratio for "these categories differ"


def is_wide(variable: Variable) -> bool:
    return variable.ordinary > MOST_PREBINS and not (variable.is_ordered or variable.fixed)


def random_effects(book: Book, candidate: Candidate, log_odds: Floats) -> Floats | None:
    """What each category adds to `log_odds`, shrunk by empirical Bayes; `None` if they differ no more than chance."""
    design = design_of(book, [candidate])
    excess, weight = design.sums(*book.slopes(log_odds))
    spread = 1 + np.outer(_VARIANCES, weight)
    evidence = (_VARIANCES[:, None] * excess**2 / spread - np.log(spread)).sum(axis=1)
    if evidence.max() < _CONVINCING and not candidate.variable.forced:
        return None
    variance, effects = _VARIANCES[evidence.argmax()], np.zeros(candidate.variable.size)
    for _ in range(8):
        # One score step overstates large effects, so the variance is refined along with them.
        effects = effects + np.clip((excess - effects / variance) / (weight + 1 / variance), -1, 1)
        variance = np.clip(effects @ effects / (weight / (weight + 1 / variance)).sum(), *_VARIANCES[[0, -1]])
        excess, weight = design.sums(*book.slopes(log_odds + design.total(effects)))
    return effects


def banded(candidate: Candidate, effects: Floats) -> tuple[Candidate, Floats]:
    """The categories joined into prebins of like effect, and the mean effect of each prebin."""
    variable = candidate.variable
    order = np.argsort(effects[: variable.ordinary], kind="stable")
    loans, band = variable.loans[order], np.empty(variable.ordinary, np.intp)
    band[order] = (np.cumsum(loans) - loans / 2) * _BANDS // loans.sum()
    binned = _joined(variable, band)
    return _still_open(candidate, binned), binned.summed(variable.loans * effects) / np.maximum(
        binned.summed(variable.loans), 1e-12
    )


def pooled(candidate: Candidate, least_loans: float) -> Candidate:
    """The categories under `least_loans`, and any beyond the most common ones, joined in one prebin."""
    variable = candidate.variable
    loans = variable.loans[: variable.ordinary]
    alone = np.argsort(-loans, kind="stable")[: min(MOST_PREBINS - 1, int((loans >= least_loans).sum()))]
    band = np.full(variable.ordinary, variable.ordinary)
    band[alone] = alone
    return _still_open(candidate, _joined(variable, band))


def _joined(variable: Variable, band: np.ndarray) -> Binned:
    found, inner = np.unique(band, return_inverse=True)
    return Binned(variable, np.concatenate([inner, len(found) + np.arange(variable.size - variable.ordinary)]))


def _still_open(candidate: Candidate, binned: Binned) -> Candidate:
    return Candidate(replace(binned.coarse, fixed=False), candidate.rebinned(binned).codes)
