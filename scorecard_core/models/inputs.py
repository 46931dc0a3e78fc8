"""Checks on what a caller hands to the models. Each returns the one form that later code works with."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.errors import DataError, SettingsError, TooFewLoans, suggestion
from scorecard_core.fitting.outcomes import read_outcomes
from scorecard_core.models.arrays import Codes, Floats


def require_columns(frame: pd.DataFrame, columns: Iterable[str], user: str) -> None:
    """Raise SettingsError for the first of `columns` that `frame` lacks."""
    for column in columns:
        if column not in frame.columns:
            hint = suggestion(column, frame.columns)
            raise SettingsError(f"{user} needs the column '{column}', which the loans do not have.{hint}")


def per_row(values: ArrayLike, rows: int, name: str) -> Floats:
    """One number or gap per row."""
    try:
        numbers = pd.Series(np.asarray(values)).astype("Float64").to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be one number per loan.") from None
    if len(numbers) != rows:
        raise DataError(f"{name} has {len(numbers):,} values for {rows:,} loans. Give one per loan.")
    return numbers


def flags(values: ArrayLike, rows: int, name: str) -> Floats:
    """One 0 or 1 per row."""
    numbers = per_row(values, rows, name)
    if wrong := int(np.count_nonzero((numbers != 0) & (numbers != 1))):
        raise DataError(f"{name} must be 1 or 0, and is not in {wrong:,} of {rows:,} rows. Leave unknown outcomes out.")
    return numbers


def weights(values: ArrayLike | None, rows: int) -> Floats:
    """How many loans each row stands for: 1 when not given."""
    if values is None:
        return np.ones(rows)
    numbers = per_row(values, rows, "The weight")
    if not (np.isfinite(numbers) & (numbers >= 0)).all() or (rows and not numbers.any()):
        raise DataError("Weights must be finite and not negative, and some must be above zero.")
    return numbers


def training_rows(X: pd.DataFrame, y: ArrayLike, weight: ArrayLike | None) -> tuple[pd.DataFrame, Floats, Floats]:
    """Checked columns, outcomes and weights, without the rows of weight zero."""
    require_frame(X)
    counts, bad = weights(weight, len(X)), flags(y, len(X), "The outcome")
    if not counts.all():
        X, bad, counts = X[counts > 0], bad[counts > 0], counts[counts > 0]
    if not 0 < bad.sum() < len(bad):
        raise TooFewLoans(f"A model needs both bads and goods; {bad.sum():,.0f} of {len(bad):,} loans are bad.")
    return X, bad, counts


def require_frame(X: object) -> None:
    if not isinstance(X, pd.DataFrame):
        raise DataError(f"These models take a pandas DataFrame with named columns, not a {type(X).__name__}.")


def content_order(X: pd.DataFrame, *more: Floats) -> Codes:
    """A shuffled order that depends only on what the rows hold, so that a seeded fit ignores the order they came in."""
    return np.lexsort((*more, pd.util.hash_pandas_object(X, index=False).to_numpy()))


def as_loan_counts(outcome: Floats, weight: Floats) -> Floats:
    """Whole weights are loans already. Others may be in any unit, and are scaled as they are for a card."""
    if (weight % 1).any():
        with suppress(TooFewLoans):
            return weight * read_outcomes(pd.DataFrame(index=range(len(weight))), outcome, weight).scale
    return weight
