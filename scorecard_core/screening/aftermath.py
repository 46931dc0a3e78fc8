"""Leaks that a first look at a table should also find: what few loans have, and the twins of other leaks.

A retrain does not look for these. By then a person has read the candidates, and the evidence here is weaker.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.screening.leaks import find_leaks
from scorecard_core.screening.ranks import Mask, Numbers, correlation, some_rows, standard_ranks

_FEW = 0.05
# The odds of bad among the loans that have a sparse column, as a multiple of the others'.
_ODDS_ALONE, _ODDS_BESIDE_A_LEAK = 5, 3
_LEAST_Z = 4
_TWINS, _SHARED_SIGNAL, _LEAST_SIGNAL = 0.8, 0.75, 0.1


def leaks_and_their_kin(X: pd.DataFrame, y: Numbers, late: Mask | None = None) -> dict[str, str]:
    """The reason for each suspect. ``late`` marks the loans that are in arrears, but do not count as bad."""
    reasons = {each.column: each.reason for each in find_leaks(X, y)}
    known = ~np.isnan(y)
    troubled = (y == 1) if late is None else (y == 1) | late
    filled = {str(name): values.notna().to_numpy()[known] for name, values in X.items()}
    sparse = {name: rows for name, rows in filled.items() if rows.sum() >= FEWEST_LOANS and rows.mean() <= _FEW}
    judged = {name: _mostly_troubled(rows, troubled[known], bool(reasons)) for name, rows in sparse.items()}
    reasons = {name: reason for name, reason in judged.items() if reason} | reasons
    reasons = _filled_together(sparse, reasons) | reasons
    if reasons:
        rows = np.flatnonzero(known)[some_rows(int(known.sum()))]
        reasons = _twins(X.iloc[rows], y[rows], reasons) | reasons
    return {name: reasons[name] for name in filled if name in reasons}


def _mostly_troubled(filled: Mask, troubled: Mask, beside_a_leak: bool) -> str | None:
    """A hardship plan or a settlement: few loans have one, and only once they are in trouble."""
    rate, usual = troubled[filled].mean(), troubled[~filled].mean()
    least_odds = _ODDS_BESIDE_A_LEAK if beside_a_leak else _ODDS_ALONE
    clear = rate - usual > _LEAST_Z * np.sqrt(usual * (1 - usual) / filled.sum())
    enough = troubled[filled].sum() >= FEWEST_LOANS and rate > (1 / 3 if beside_a_leak else 1 / 2)
    if not (clear and enough and rate * (1 - usual) >= least_odds * usual * (1 - rate)):
        return None
    return (
        f"only {filled.mean():.1%} of the loans have it, and {rate:.0%} of those are bad or late, against {usual:.0%}"
    )


def _filled_together(sparse: dict[str, Mask], leaks: Collection[str]) -> dict[str, str]:
    return {
        name: f"it is filled for the same few loans as {leak}"
        for leak in sparse
        if leak in leaks
        for name, rows in sparse.items()
        if (rows & sparse[leak]).sum() >= 0.9 * rows.sum() and rows.sum() >= 0.5 * sparse[leak].sum()
    }


def _twins(X: pd.DataFrame, y: Numbers, leaks: Collection[str]) -> dict[str, str]:
    """Columns that move with a leak, also in what it tells of the outcome.

    The amount lent moves with the amount repaid, but does not fall with it when a loan goes bad.
    """
    ranks = standard_ranks(X, y)
    signal = {name: correlation(ranks[name], y) for name in ranks}
    found = {}
    for name in (name for name in ranks if name not in leaks and abs(signal[name]) >= _LEAST_SIGNAL):
        for leak in leaks:
            likeness = correlation(ranks[name], ranks[leak])
            # What the column would tell of the outcome if it were the leak with noise added.
            passed_on = likeness * signal[leak]
            if abs(likeness) >= _TWINS and passed_on and _SHARED_SIGNAL <= signal[name] / passed_on <= 2:
                found[str(name)] = f"it is a near twin of {leak} (rank correlation {likeness:.2f})"
    return found
