"""Whether a month's loans are fewer because the riskier applicants were declined, or because rows are missing."""

import numpy as np
import pandas as pd

_BINS, _PRIOR_LOANS = 5, 50
_STANDARD_ERRORS = 3
_FEWEST_LOANS = 20
_MOST_RISK_LEFT = 0.75
"""A real book's mix moves a little every month, some columns each way. A card moves them far, and one way."""


def safer_columns(past: pd.DataFrame, bad: pd.Series, last: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    """The columns in which the ``new`` loans have moved from the ``last`` month's to values that were seldom bad.

    The loans of the ``past``, of which some went ``bad``, show which values those are. The clearest come first.
    There are none unless the moves of all columns together make the loans much safer.
    """
    if min(len(last), len(new)) < _FEWEST_LOANS:
        return []
    falls, risk_left = {}, 1.0
    for column in past:
        bins = [_bins(each[column], past[column]) for each in (past, last, new)]
        counts = bad.groupby(bins[0]).agg(["sum", "size"])
        rates = (counts["sum"] + _PRIOR_LOANS * bad.mean()) / (counts["size"] + _PRIOR_LOANS)
        before, now = (each.map(rates).fillna(bad.mean()) for each in bins[1:])
        error = pd.concat([before, now]).std() * np.sqrt(1 / len(before) + 1 / len(now))
        fall = (before.mean() - now.mean()) / error if error > 1e-9 else 0
        if abs(fall) > _STANDARD_ERRORS:
            risk_left *= now.mean() / before.mean()
        if fall > _STANDARD_ERRORS:
            falls[str(column)] = fall
    if risk_left > _MOST_RISK_LEFT:
        return []
    return sorted(falls, key=lambda column: -falls[column])


def _bins(values: pd.Series, past: pd.Series) -> pd.Series:
    if past.dtype.kind != "f":
        return values.astype(object).fillna("")
    cuts = past.quantile(np.arange(1, _BINS) / _BINS).dropna().unique()
    return pd.Series(np.where(values.isna(), -1, np.searchsorted(cuts, values)), values.index)
