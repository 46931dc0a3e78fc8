"""The table of estimates and the tests that every likelihood fit here reports."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from scorecard_core.errors import FitError
from scorecard_core.models.arrays import Floats

Z_95 = 1.959963984540054
# On the scale of a unit column, a standard error this large means that the data put no bound on the coefficient.
_UNBOUNDED_ERROR = 50.0


@dataclass(frozen=True)
class ChiSquareTest:
    """A statistic that is chi-square under the null hypothesis."""

    statistic: float
    degrees_of_freedom: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees_of_freedom, max(self.statistic, 0.0)))


def refuse_unbounded(names: Sequence[str], covariance: Floats, model: str) -> None:
    """Raise FitError naming the terms that separate the outcomes. The covariance is that of standardised columns."""
    errors = np.sqrt(np.diag(covariance))
    loose = list(dict.fromkeys(name for name, error in zip(names, errors, strict=True) if not error < _UNBOUNDED_ERROR))
    if loose:
        raise FitError(
            f"{model}: no finite estimate exists for {', '.join(loose[:8])}, which either separates the outcomes or "
            "repeats other terms. Leave it out of the model's variables."
        )


def estimates_table(names: Sequence[str], estimate: Floats, covariance: Floats) -> pd.DataFrame:
    """A row per term: estimate, standard error, 95% interval and two-sided Wald test."""
    error = np.sqrt(np.diag(covariance))
    return pd.DataFrame(
        {
            "term": list(names),
            "estimate": estimate,
            "std_error": error,
            "low": estimate - Z_95 * error,
            "high": estimate + Z_95 * error,
            "p_value": 2 * ndtr(-np.abs(estimate / error)),
        }
    )
