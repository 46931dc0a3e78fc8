"""Columns of any kind on one scale, so that they can be compared with each other and with the outcome."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card.rarity import FEWEST_LOANS

Numbers = NDArray[np.float64]
Mask = NDArray[np.bool_]
MOST_ROWS = 50_000


def some_rows(count: int, most: int = MOST_ROWS) -> NDArray[np.intp]:
    """The places of at most so many rows, in an order that owes nothing to how the file was sorted."""
    return np.random.default_rng(0).permutation(count)[:most]


def standard_ranks(X: pd.DataFrame, y: Numbers) -> pd.DataFrame:
    """Ranks with a mean of 0 and a variance of 1. A gap is 0, and categories rank by their bad rates."""
    ranks = pd.DataFrame({name: _ordered(values, y).rank() for name, values in X.items()}, index=X.index)
    return ((ranks - ranks.mean()) / ranks.std(ddof=0)).fillna(0.0)


def _ordered(values: pd.Series, y: Numbers) -> pd.Series:
    if values.dtype.kind in "fiubM":
        return values
    outcomes = pd.Series(y, values.index).groupby(pd.factorize(values)[0])
    # The bad rate of a small category would only repeat the outcomes of its own loans.
    return outcomes.transform("mean").where(outcomes.transform("count") >= max(FEWEST_LOANS, 0.01 * len(y)))


def correlation(first: Numbers | Mask | pd.Series, second: Numbers | Mask | pd.Series) -> float:
    """Pearson's, over the rows that have both; 0 where it does not exist."""
    pair = np.array([first, second], dtype=float)
    pair = pair[:, np.isfinite(pair).all(axis=0)]
    if pair.shape[1] < FEWEST_LOANS or not np.ptp(pair, axis=1).all():
        return 0.0
    return float(np.corrcoef(pair)[0, 1])
