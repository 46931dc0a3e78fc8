"""Estimates as a reader of the report wants them."""

import numpy as np
import pandas as pd

_IN_UNITS = ("estimate", "std_error", "low", "high", "accepts_only", "mean", "sd", "monte_carlo_error")
_SMALLEST_SHOWN = 0.005


def per_readable_unit(table: pd.DataFrame, name: str = "term") -> pd.DataFrame:
    """An effect of 0.00003 per dollar prints as zero, so restate such a term per 10, 100, 1,000... of its units."""
    size = table[["low", "high"]].abs().max(axis=1).groupby(table[name]).transform("max")
    unit = 10 ** np.ceil(np.log10(0.01 / size.where((size > 0) & (size < _SMALLEST_SHOWN), 0.01)))
    restated = table.assign(**{column: table[column] * unit for column in _IN_UNITS if column in table})
    if "hazard_ratio" in table:
        restated["hazard_ratio"] = np.exp(restated["estimate"])
    restated[name] = [
        term if per == 1 else f"{term}, per {per:,.0f}" for term, per in zip(table[name], unit, strict=True)
    ]
    return restated


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
