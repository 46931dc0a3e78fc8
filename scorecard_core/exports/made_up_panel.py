"""Made-up accounts with a past, and their history worked out row by row: what the SQL that builds it is held to."""

import math

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.preparation import AccountHistory, Past

_ACCOUNTS = 30


def made_up_panel(card: Card, history: AccountHistory, applicants: pd.DataFrame) -> pd.DataFrame:
    """Snapshots with gaps and missed months, and the features of their history. ``applicants`` give the rest."""
    rng, months = np.random.default_rng(0), min(max(each.months for each in history.features), 24) + 2
    there = np.flatnonzero(rng.random(_ACCOUNTS * months) < 0.9)
    account, month = np.divmod(there, months)
    rows = applicants.iloc[rng.integers(len(applicants), size=len(there))].reset_index(drop=True)
    for column, kind in history.inputs.items():
        if column not in rows:
            rows[column] = _values(history, kind, account, rng)
    for past in (each for each in history.features if each.codes and not history.formula(each.column)):
        rows[past.column] = rows[past.column].mask(rng.random(len(rows)) < 0.05, rng.choice(past.codes, len(rows)))
    rows[history.id] = account.astype(str)
    rows[history.date] = (np.datetime64("2020-01") + month).astype("datetime64[us]")
    coded = rows.assign(**{name: codes.apply(rows[name]) for name, codes in card.recodings.items() if name in rows})
    for past in history.features:
        formula = history.formula(past.column)
        values = (formula.values(coded) if formula else coded[past.column]).to_numpy(dtype=float)
        values = np.where(np.isin(values, past.codes), np.nan, values)
        known = dict(zip(zip(account, month, strict=True), values, strict=True))
        windows = (
            {back: known[a, m - back] for back in range(past.months) if (a, m - back) in known} for a, m in known
        )
        rows[past.name] = [_statistic(past, window) for window in windows]
    return rows


def _values(history: AccountHistory, kind: str, account: np.ndarray, rng: np.random.Generator) -> pd.Series:
    """Each account has numbers of its own size, so that the features fall into many bins."""
    count = len(account)
    if kind == "number":
        values = pd.Series(rng.integers(0, 5, count) * 10.0 ** (account % 6))
    elif kind == "date":
        values = pd.Series((np.datetime64("2019-01-01") + rng.integers(0, 900, count)).astype("datetime64[us]"))
    else:
        named = [each for formula in history.formulas for each in formula.constants if isinstance(each, str)]
        values = pd.Series(rng.choice([*named, "never seen"], count), dtype="str")
    return values.where(rng.random(count) < 0.9)


def _statistic(past: Past, window: dict[int, float]) -> float:
    """``window`` has the value of each snapshot, by how many months it lies back."""
    values = [each for each in window.values() if not math.isnan(each)]
    if past.statistic == "since":
        return min((back for back, value in window.items() if value > 0), default=past.months)
    if past.statistic == "change":
        return window[0] - window.get(past.months - 1, math.nan)
    if not values:
        return math.nan
    return max(values) if past.statistic == "worst" else np.floor(np.mean(values) * 1e6 + 0.4999) / 1e6
