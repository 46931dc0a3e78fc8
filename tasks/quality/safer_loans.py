"""Whether a month's loans are fewer because the riskier applicants were declined, or because rows are missing."""

import numpy as np
import pandas as pd

_BINS, _PRIOR_LOANS = 5, 50
_STANDARD_ERRORS = 3
_FEWEST_LOANS = 20


def safer_columns(past: pd.DataFrame, bad: pd.Series, last: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    """The columns in which the ``new`` loans have moved from the ``last`` month's to values that were seldom bad.

    The loans of the ``past``, of which some went ``bad``, show which values those are. The clearest come first.
    """
    if min(len(last), len(new)) < _FEWEST_LOANS:
        return []
    falls = {}
    for column in past:
        bins = [_bins(each[column], past[column]) for each in (past, last, new)]
        counts = bad.groupby(bins[0]).agg(["sum", "size"])
        rates = (counts["sum"] + _PRIOR_LOANS * bad.mean()) / (counts["size"] + _PRIOR_LOANS)
        before, now = (each.map(rates).fillna(bad.mean()) for each in bins[1:])
        error = pd.concat([before, now]).std() * np.sqrt(1 / len(before) + 1 / len(now))
        if error > 1e-9 and (fall := (before.mean() - now.mean()) / error) > _STANDARD_ERRORS:
            falls[str(column)] = fall
    return sorted(falls, key=lambda column: -falls[column])


def _bins(values: pd.Series, past: pd.Series) -> pd.Series:
    if past.dtype.kind != "f":
        return values.astype(object).fillna("")
    cuts = past.quantile(np.arange(1, _BINS) / _BINS).dropna().unique()
    return pd.Series(np.where(values.isna(), -1, np.searchsorted(cuts, values)), values.index)
