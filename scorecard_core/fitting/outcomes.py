"""The outcomes and weights of a fit, checked once and put in one form."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.binning.woe import Floats
from scorecard_core.errors import DataError, TooFewLoans
from scorecard_core.threads import BLOCK, blocks

_FEWEST_OF_A_CLASS = 5


@dataclass(frozen=True)
class Outcomes:
    """The loans that count: those with a known outcome and some weight.

    `used` picks them from the rows given. `weight` is `None` if each counts once; otherwise it is the given weight
    times `scale`, on a grid so coarse that every sum of weights is exact and so the same in any order.
    """

    used: NDArray[np.bool_] | slice
    bad: NDArray[np.bool_]
    weight: Floats | None
    scale: float = 1.0

    @cached_property
    def totals(self) -> tuple[float, float]:
        """Goods and bads."""
        goods, bads = np.bincount(self.bad, self.weight, minlength=2).tolist()
        return float(goods), float(bads)

    def of_rows(self, rows: NDArray[np.intp]) -> "Outcomes":
        """Some of the loans that count, by their places among those."""
        return Outcomes(slice(None), self.bad[rows], None if self.weight is None else self.weight[rows], self.scale)

    def counts(self, codes: NDArray[Any], size: int) -> Floats:
        """Goods (first row) and bads (second row) for each code."""
        cell, cells = codes * np.min_scalar_type(2 * size).type(2) + self.bad, np.zeros(2 * size)
        for rows in blocks(len(cell), max(BLOCK, 4 * size)):
            cells += np.bincount(cell[rows], None if self.weight is None else self.weight[rows], minlength=2 * size)
        return np.ascontiguousarray(cells.reshape(size, 2).T, dtype=float)


def read_outcomes(X: pd.DataFrame, y: ArrayLike, weight: ArrayLike | None, sampling: bool = False) -> Outcomes:
    """Check a fit's inputs. Rows of `X`, `y` and `weight` match by position. `sampling` weights are never repeats."""
    outcome, weights = checked_inputs(X, y, weight)
    used = (weights > 0) & ~np.isnan(outcome)
    bad, weights = outcome[used] == 1, weights[used]
    scale = _evidence_scale(bad, weights) if sampling or (weights != np.rint(weights)).any() else 1.0
    outcomes = Outcomes(
        slice(None) if used.all() else used, bad, None if (weights == 1).all() else _summable(weights * scale), scale
    )
    goods, bads = outcomes.totals
    if min(goods, bads) < _FEWEST_OF_A_CLASS:
        raise TooFewLoans(
            f"The training loans hold {bads:,.0f} bads and {goods:,.0f} goods; a card needs at least "
            f"{_FEWEST_OF_A_CLASS} of each. Check the definition of bad, or wait for more loans to mature."
        )
    return outcomes


def checked_inputs(X: pd.DataFrame, y: ArrayLike, weight: ArrayLike | None) -> tuple[Floats, Floats]:
    """The outcome (1, 0 or NaN) and the weight of each row, as floats."""
    if not isinstance(X, pd.DataFrame):
        raise DataError(f"A fit needs a pandas DataFrame with named columns, not a {type(X).__name__}.")
    outcome = _numbers(y, "outcome", len(X))
    for what, given in (("outcome", y), ("weight", weight)):
        if isinstance(given, pd.Series) and not given.index.equals(X.index) and given.index.isin(X.index).all():
            warnings.warn(
                f"The {what} has the rows' labels in another order, but is matched by position.", stacklevel=4
            )
    unknown = np.isnan(outcome)
    if (wrong := ~unknown & (outcome != 0) & (outcome != 1)).any():
        raise DataError(f"The outcome must be 1 for bad and 0 for good, but {wrong.sum():,} rows hold something else.")
    if unknown.any():
        warnings.warn(f"{unknown.sum():,} of {len(X):,} loans have no outcome and are left out.", stacklevel=4)
    weights = np.ones(len(X)) if weight is None else _numbers(weight, "weight", len(X))
    if (wrong := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise DataError(
            f"Weights must be finite and not negative, but row {wrong.argmax() + 1} is not ({wrong.sum():,} such rows)."
        )
    return outcome, weights


def _numbers(given: ArrayLike, what: str, rows: int) -> Floats:
    values = np.asarray(given)
    if values.shape not in ((rows,), (rows, 1)):
        raise DataError(f"There are {rows:,} rows, but the {what} has shape {values.shape}. Give one value per row.")
    if values.dtype.kind in "fiub":
        return values.astype(float).ravel()
    try:
        values = values.astype(object) if values.dtype.kind == "U" else values
        return np.where(pd.isna(values), np.nan, values).astype(float).ravel()
    except (TypeError, ValueError):
        hint = ": 1 for bad and 0 for good" if what == "outcome" else ""
        raise DataError(f"The {what} must be numbers{hint}.") from None


def _evidence_scale(bad: NDArray[np.bool_], weight: Floats) -> float:
    """What turns weights into numbers of loans.

    Weights that are not counts may be in any unit, so they are scaled until the variance of the overall log-odds,
    1/goods + 1/bads, is what Kish's effective sample sizes give.
    """
    if (weight == 1).all() or bad.all() or not bad.any():
        return 1.0
    largest = float(weight.max())
    classes = [np.sort(weight[rows]) / largest for rows in (bad, ~bad)]
    nominal = sum(1 / each.sum() for each in classes)
    return float(nominal / sum((each**2).sum() / each.sum() ** 2 for each in classes)) / largest


def _summable(weight: Floats) -> Floats:
    if not (weight % 1).any():
        return weight
    step = 2.0 ** (math.ceil(math.log2(np.sort(weight).sum())) - 51)
    return np.maximum(np.rint(weight / step), 1) * step
