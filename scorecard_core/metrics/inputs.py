"""What every measure asks of its input."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scorecard_core.errors import DataError

Floats = NDArray[np.float64]


def checked(bad: ArrayLike, risk: ArrayLike, weight: ArrayLike | None) -> tuple[Floats, Floats, Floats]:
    """Outcomes, risks and weights as float arrays of one length, without the rows of weight zero."""
    outcomes, risks = np.asarray(bad, dtype=float), np.asarray(risk, dtype=float)
    weights = np.ones(outcomes.shape) if weight is None else np.asarray(weight, dtype=float)
    if outcomes.ndim != 1 or not outcomes.shape == risks.shape == weights.shape:
        raise DataError(
            "Outcomes, risks and weights need one value per loan; "
            f"their shapes are {outcomes.shape}, {risks.shape} and {weights.shape}."
        )
    if unknown := np.count_nonzero((outcomes != 0) & (outcomes != 1)):
        raise DataError(f"{unknown:,} outcomes are neither 1 (bad) nor 0 (good). Leave unknown outcomes out.")
    if gaps := np.count_nonzero(np.isnan(risks)):
        raise DataError(f"{gaps:,} loans have no risk value. Leave them out, or score them first.")
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise DataError("Weights must be finite and not negative.")
    counted = weights > 0
    return (outcomes, risks, weights) if counted.all() else (outcomes[counted], risks[counted], weights[counted])


def checked_pds(bad: ArrayLike, pd: ArrayLike, weight: ArrayLike | None) -> tuple[Floats, Floats, Floats]:
    """As `checked`, for risks that are probabilities of default."""
    outcomes, pds, weights = checked(bad, pd, weight)
    if np.any((pds < 0) | (pds > 1)):
        raise DataError("A probability of default lies between 0 and 1. Pass PDs here, not scores.")
    return outcomes, pds, weights


def ratio(part: ArrayLike, whole: ArrayLike) -> Floats:
    """part / whole, and NaN where the whole is zero."""
    parts, wholes = np.broadcast_arrays(np.asarray(part, dtype=float), np.asarray(whole, dtype=float))
    return np.divide(parts, wholes, out=np.full(parts.shape, np.nan), where=wholes != 0)
