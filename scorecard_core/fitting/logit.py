"""The plain logit, as statsmodels' binomial GLM with weights that count loans.

statsmodels holds three copies of the predictors, takes only full Newton steps, and at most warns where no maximum
exists. So damped steps over blocks of rows stand behind it: they fit a book that is too large, find a start where full
steps overshoot, and name the variable that separates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scorecard_core.binning.woe import Floats
from scorecard_core.errors import FitError
from scorecard_core.fitting.book import Book
from scorecard_core.newton import Evaluation, Maximum, ascend
from scorecard_core.threads import BLOCK, blocks, each

Predictors = Callable[[slice], Floats]  # rows -> an array with a row per predictor, the intercept's first

MOST_CELLS = 5_000_000  # rows x predictors. Past this, blocks take half the time of statsmodels and little memory.
MOST_ROWS = 250_000  # Past this, statsmodels' own work on each row outweighs that on a few predictors.
_MOST_STEPS = 25
_BLOCK, _BLOCK_CELLS = 1 << 13, 1 << 18  # More cells would not stay in the processor's cache.
_COLLINEAR = 1e-11  # the least eigenvalue of the predictors' products, scaled to a unit diagonal
_UNBOUNDED = 1e12  # a coefficient's variance times the loans, on a column of unit size
_STILL_MOVING = 0.01  # in log-odds. Under separation each step moves some loans by about 1, however little it gains.
_CARD_REMEDY = "Check it for leakage and bar it, raise min_bads, or use the joint method, which shrinks such effects."


@dataclass(frozen=True, eq=False)
class Logit:
    """The logit of bad on `predictors`. A constant, collinear or separating one is a `FitError` that names it.

    `names` leave out the intercept. `remedy` is what the error advises for a predictor that separates.
    """

    book: Book
    predictors: Predictors
    names: Sequence[str]
    remedy: str = _CARD_REMEDY

    @classmethod
    def of(cls, x: Floats, bad: Floats, weight: Floats, names: Sequence[str], remedy: str = _CARD_REMEDY) -> "Logit":
        """On a matrix with a row per loan, whose first column is the intercept's."""
        return cls(Book(bad, weight, lot=np.zeros(0)), lambda rows: x[rows].T, names, remedy)

    def fit(self, start: Floats | None = None, at_start: Evaluation | None = None) -> Maximum:
        """The estimates, within bounded memory for a book of any size. ``at_start`` spares one pass over the rows."""
        if len(self.book) > MOST_ROWS or len(self.book) * (len(self.names) + 1) > MOST_CELLS:
            return self.in_blocks(start, at_start)
        results, basis = self.glm(start)
        return Maximum(basis @ results.params, results.cov_params(basis), float(results.llf))

    def glm(self, start: Floats | None = None) -> tuple[Any, Floats]:
        """statsmodels' results, and the matrix that turns their parameters into the predictors' coefficients.

        statsmodels stops on an absolute change in the parameters, so it is given uncorrelated columns of unit size.
        """
        from statsmodels.genmod.families import Binomial
        from statsmodels.genmod.generalized_linear_model import GLM

        basis = self._orthonormal_basis(self._products())
        columns = np.empty((len(self.book), len(basis)), order="F")
        for rows in blocks(len(self.book), _BLOCK):
            columns[rows] = self.predictors(rows).T @ basis
        model = GLM(self.book.bad, columns, Binomial(), freq_weights=self.book.weight, hasconst=False)
        # At zero the curvature is greatest, so the first step is a cautious one.
        results = _converged(model, np.zeros(len(basis)) if start is None else np.linalg.solve(basis, start))
        if results is None:
            near = self.in_blocks(None)
            results = _converged(model, np.linalg.solve(basis, near.estimate))
            if results is None:
                raise self._separation(np.sqrt(near.covariance.diagonal()))
        return results, basis

    def log_odds(self, coefficients: Floats) -> Floats:
        return np.concatenate(each(lambda rows: coefficients @ self.predictors(rows), self._blocks))

    def likelihood(self, coefficients: Floats) -> Evaluation:
        """In one pass, since making a block's predictors takes as long as using them."""

        def of_block(rows: slice) -> Evaluation:
            block, book = self.predictors(rows), self.book.part(rows)
            log_odds = coefficients @ block
            return book.log_likelihood(log_odds), *_moments(block, *book.slopes(log_odds))

        value, gradient, information = _summed(of_block, self._blocks)
        return float(value), gradient, information

    @property
    def _blocks(self) -> list[slice]:
        """Few predictors allow long blocks, in which threads wait less for the interpreter's lock."""
        return blocks(len(self.book), int(np.clip(_BLOCK_CELLS // (len(self.names) + 1), _BLOCK, BLOCK)))

    def _products(self) -> Floats:
        """The mean product of each pair of predictors."""
        return moments(self.predictors, self.book.weight, self.book.weight)[1] / self.book.weight.sum()

    def _orthonormal_basis(self, products: Floats) -> Floats:
        size = np.sqrt(np.maximum(products.diagonal(), 1e-300))
        strength, directions = np.linalg.eigh(products / np.outer(size, size))
        if strength[0] < _COLLINEAR:
            raise FitError(f"{self._named(directions[:, 0])} is constant or collinear with others. Leave one out.")
        return directions / np.sqrt(strength) / size[:, None]

    def in_blocks(self, start: Floats | None, at_start: Evaluation | None = None) -> Maximum:
        """By damped steps, without statsmodels."""
        if start is None:
            start = np.append(self.book.log_odds, np.zeros(len(self.names)))
        at_start = at_start or self.likelihood(start)
        self._orthonormal_basis(at_start[2])  # It refuses collinear predictors.
        ascent = ascend(self.likelihood, start, at_start)
        if not ascent.converged or np.abs(self.log_odds(ascent.last_step)).max() > _STILL_MOVING:
            raise self._separation(ascent.last_step)
        return ascent.end

    def _separation(self, movement: Floats) -> FitError:
        name = self._named(movement * np.sqrt(self._products().diagonal()))
        return FitError(f"The logit did not converge: {name} separates goods from bads. {self.remedy}")

    def _named(self, direction: Floats) -> str:
        return f"'{self.names[int(np.abs(direction[1:]).argmax())]}'"


def moments(predictors: Predictors, excess: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    """X' excess and X' diag(curvature) X."""
    parts = blocks(len(excess), _BLOCK)
    first, second = _summed(lambda rows: _moments(predictors(rows), excess[rows], curvature[rows]), parts)
    return first, second


def _moments(block: Floats, excess: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    scaled = block * np.sqrt(curvature)
    return block @ excess, scaled @ scaled.T


def _summed(of_block: Callable[[slice], Sequence[Any]], parts: Sequence[slice]) -> list[Any]:
    """The sum over all blocks of each thing that ``of_block`` gives, in an order that no number of threads changes."""

    def added(first: Sequence[Any], second: Sequence[Any]) -> Sequence[Any]:
        return [a + b for a, b in zip(first, second, strict=True)]

    stretches = [parts[start::8] for start in range(min(8, len(parts)))]
    return list(reduce(added, each(lambda stretch: reduce(added, map(of_block, stretch)), stretches)))


def _converged(model: Any, start: ArrayLike) -> Any | None:
    """The GLM's results, if its steps end at a finite maximum."""
    # For a logit the expected information ("eim") is the observed one, at less cost.
    options = {"cov_type": "eim", "optim_hessian": "eim", "ridge_factor": 0, "warn_convergence": False}
    try:
        with np.errstate(all="ignore"):
            results = model.fit(start, maxiter=_MOST_STEPS, method="newton", **options)
            finite = np.isfinite(results.llf)
    except np.linalg.LinAlgError:
        return None
    # Steps also end where separated loans' PDs round to 0 or 1, and statsmodels calls that converged.
    variances = results.cov_params().diagonal() * model.freq_weights.sum()
    bounded = np.all((variances > 0) & (variances < _UNBOUNDED))
    return results if results.mle_retvals["converged"] and finite and bounded else None
