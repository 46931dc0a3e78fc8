"""Maximum likelihood for a plain logit, on predictors that are produced a block of rows at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from scorecard_core.binning.woe import Floats
from scorecard_core.errors import FitError
from scorecard_core.fitting.book import Book
from scorecard_core.threads import blocks, each

Predictors = Callable[[slice], Floats]  # rows -> an array with a row per predictor, the first all ones

_MOST_STEPS = 40
_BLOCK = 1 << 13


@dataclass(frozen=True, eq=False)
class Maximum:
    """`coefficients` start with the intercept."""

    coefficients: Floats
    covariance: Floats
    log_likelihood: float
    log_odds: Floats


def moments(predictors: Predictors, excess: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    """X' excess and X' diag(curvature) X."""

    def of_stretch(stretch: Sequence[slice]) -> Floats:
        total: Floats = np.zeros(())
        for rows in stretch:
            block = predictors(rows)
            scaled = block * np.sqrt(curvature[rows])
            total = total + np.vstack([block @ excess[rows], scaled @ scaled.T])
        return total

    parts = blocks(len(excess), _BLOCK)
    total = np.sum(each(of_stretch, [parts[start::8] for start in range(min(8, len(parts)))]), axis=0)
    return total[0], total[1:]


def maximise(book: Book, predictors: Predictors, names: Sequence[str], start: Floats | None = None) -> Maximum:
    """Newton's method with step halving. `names` (without the intercept) are for the error if there is no maximum."""

    def combined(coefficients: Floats) -> Floats:
        return np.concatenate(each(lambda rows: coefficients @ predictors(rows), blocks(len(book), _BLOCK)))

    coefficients = np.concatenate([[book.log_odds], np.zeros(len(names))]) if start is None else start
    log_odds = combined(coefficients)
    likelihood, movement = book.log_likelihood(log_odds), np.ones(len(coefficients))
    for count in range(_MOST_STEPS):
        gradient, information = moments(predictors, *book.slopes(log_odds))
        size = np.sqrt(np.maximum(information.diagonal(), 1e-300))
        strength, directions = np.linalg.eigh(information / np.outer(size, size))
        if strength[0] < 1e-11:
            if count == 0:
                raise FitError(
                    f"{_named(names, directions[:, 0])} is constant or collinear with others. Leave one out."
                )
            break
        covariance = (directions / strength) @ directions.T / np.outer(size, size)
        step = covariance @ gradient
        change, movement = combined(step), step * size
        if np.abs(change).max() < 1e-6:
            return Maximum(coefficients + step, covariance, likelihood, log_odds + change)
        length = 1.0
        while (reached := book.log_likelihood(log_odds + length * change)) < likelihood * (1 + 1e-12) and length > 1e-6:
            length /= 2
        coefficients, log_odds, likelihood = coefficients + length * step, log_odds + length * change, reached
    raise FitError(
        f"The logit did not converge: {_named(names, movement)} separates goods from bads. Check it for leakage and "
        "bar it, raise min_bads, or use the joint method, which shrinks such effects."
    )


def _named(names: Sequence[str], direction: Floats) -> str:
    return f"'{names[int(np.abs(direction[1:]).argmax())]}'"
