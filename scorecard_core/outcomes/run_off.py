"""Which vintages have run off, so that what their loans have collected is final.

An open loan has repaid only a part. Nor will the ended loans of an open vintage do: they are those that defaulted or
paid off early. Each function takes the loans' ``start`` months, where a book with no dates is one vintage.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Numbers = NDArray[np.float64]

_ENDED = 0.95
_MOST_SHORT = 0.25
"""Of the loans with no default, in a vintage that has run off. Some default after the last date that is known."""
_LIFE_OVER_BREAK_EVEN = 1.25
"""A loan that has just repaid its principal has its interest still to pay."""


def run_off_by_closing(start: Numbers, loans: Mask, ended: Mask) -> Mask:
    """The loans that have ended, of vintages in which nearly all ``loans`` have."""
    vintage = np.nan_to_num(start)
    share = pd.Series(ended[loans]).groupby(vintage[loans]).mean()
    return ended & np.isin(vintage, share.index[share >= _ENDED])


def run_off_by_repayment(start: Numbers, surplus: Numbers, paying: Mask, horizon: float) -> Mask:
    """Where nothing says which loans are closed: a vintage is open if many ``paying`` loans are short of the principal.

    So are the vintages a little older than those.
    """
    vintage, counted = np.nan_to_num(start), paying & ~np.isnan(surplus)
    short = pd.Series(surplus[counted] < 0).groupby(vintage[counted]).agg(["mean", "size"])
    chance = 2 * np.sqrt(_MOST_SHORT * (1 - _MOST_SHORT) / short["size"])
    still_open = short.index[short["mean"] > np.minimum(_MOST_SHORT + chance, 0.5)]
    run_off = ~np.isin(vintage, still_open)
    if len(still_open) and np.isfinite(horizon):
        # Taken by their number, so that one odd old vintage does not make all later ones open.
        break_even = horizon - short.index[-len(still_open)]
        run_off &= horizon - vintage > _LIFE_OVER_BREAK_EVEN * break_even
    return run_off
