"""Simulated personal loans of known risk, with an optional change of population and of what drives default."""

import numpy as np
import pandas as pd

from scorecard_core.months import month_label, months_of, parse_month

_PURPOSES = {"consolidation": 0.1, "car": -0.25, "home": -0.2, "wedding": 0.0, "medical": 0.3, "business": 0.65}
_HOUSING = {"mortgage": -0.25, "rent": 0.2, "owner": -0.3, "family": 0.35}
NO_BUREAU_RECORD = -9


def simulate_loans(
    first_month: str = "2022-01",
    months: int = 24,
    loans_per_month: int = 600,
    *,
    window_months: int = 6,
    change_from: str | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Loans with all their future: about 9% default within ``window_months``, and some later.

    From ``change_from`` brokers bring many more loans, of worse quality, and card utilisation matters far more than
    the bureau score. Each month has its own random stream, so adding months leaves the earlier ones as they were.
    """
    first = parse_month(first_month)
    change = parse_month(change_from) if change_from else first + months
    vintages = [_vintage(m, loans_per_month, window_months, m >= change, seed) for m in range(first, first + months)]
    loans = pd.concat(vintages, ignore_index=True)
    loans.insert(0, "loan_id", [f"{number:08d}" for number in range(1, len(loans) + 1)])
    return loans


def known_at(loans: pd.DataFrame, month: str) -> pd.DataFrame:
    """The lender's extract at the end of that month: no later loan, and no later default."""
    end = parse_month(month)
    known = loans[months_of(loans["originated"]) <= end].copy()
    known["default_date"] = known["default_date"].where((months_of(known["default_date"]) <= end).fillna(False))
    return known


def _vintage(month: int, size: int, window: int, changed: bool, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([seed, month])
    loans = _applicants(rng, size, changed)
    bad = rng.random(size) < 1 / (1 + np.exp(-_log_odds(loans, changed)))
    late = ~bad & (rng.random(size) < 0.02)
    wait = np.where(bad, rng.integers(min(2, window), window + 1, size), window + rng.integers(1, 13, size))
    start = np.datetime64(month_label(month), "M")
    loans.insert(0, "originated", (start.astype("datetime64[D]") + rng.integers(0, 28, size)).astype("datetime64[us]"))
    loans["default_date"] = pd.Series((start + wait).astype("datetime64[us]")).where(bad | late)
    # A good loan pays about 14% on top of its principal; a default returns only part of it.
    loans["repaid"] = (loans["amount"] * np.where(bad | late, rng.uniform(0.05, 0.6, size), 1.14)).round(2)
    return loans


def _applicants(rng: np.random.Generator, size: int, changed: bool) -> pd.DataFrame:
    strain = rng.normal(size=size)
    age = (20 + rng.gamma(3.2, 6.0, size)).clip(20, 78).round()
    income = np.exp(10.45 + 0.006 * (age - 40) - 0.1 * strain + 0.42 * rng.normal(size=size)).round(-2)
    bureau = (690 - 32 * strain + 45 * rng.normal(size=size)).clip(380, 850).round()
    years = np.minimum(rng.exponential(6, size), age - 18).round()
    usage = 0.42 + 0.14 * changed + 0.1 * strain + 0.22 * rng.normal(size=size)
    channels = [0.15, 0.35, 0.5] if changed else [0.4, 0.5, 0.1]
    return pd.DataFrame(
        {
            "amount": (income * rng.uniform(0.05, 0.45, size)).round(-2).clip(500, 40_000),
            "term": rng.choice([24, 36, 60], size, p=[0.25, 0.5, 0.25]),
            "purpose": rng.choice(list(_PURPOSES), size, p=[0.4, 0.22, 0.18, 0.05, 0.08, 0.07]),
            "channel": rng.choice(["branch", "online", "broker"], size, p=channels),
            "income": np.where(rng.random(size) < 0.04, np.nan, income),
            "housing": rng.choice(list(_HOUSING), size, p=[0.38, 0.4, 0.12, 0.1]),
            "years_employed": np.where(rng.random(size) < 0.07, np.nan, years),
            "debt_to_income": (0.24 + 0.05 * strain + 0.1 * rng.normal(size=size)).clip(0.01, 0.75).round(3),
            "bureau_score": np.where(rng.random(size) < 0.05, NO_BUREAU_RECORD, bureau).astype(int),
            "utilisation": usage.clip(0, 1.2).round(2),
            "inquiries": rng.poisson(np.exp(0.35 * strain - 0.1)),
            "missed_payments": rng.poisson(np.exp(0.6 * strain - 1.5)),
            "region": rng.choice(["north", "south", "east", "west", "capital"], size),
            "age": age.astype(int),
            "sex": rng.choice(["female", "male"], size),
        }
    )


def _log_odds(loans: pd.DataFrame, changed: bool) -> np.ndarray:
    thin_file = loans["bureau_score"] == NO_BUREAU_RECORD
    bureau = np.where(thin_file, 0.5, (690 - loans["bureau_score"]) / 85)
    risk = (
        -3.15
        + (0.15 if changed else 1.0) * bureau
        + (3.2 if changed else 0.6) * (loans["utilisation"] - 0.45)
        + (1.0 if changed else 0.1) * (loans["channel"] == "broker")
        + 3.5 * np.maximum(loans["debt_to_income"] - 0.25, 0)
        - 0.5 * np.log(loans["income"] / 35_000).fillna(-0.6)
        - 0.3 * np.log1p(loans["years_employed"].fillna(0.5))
        + 0.2 * loans["inquiries"].clip(upper=5)
        + 0.35 * loans["missed_payments"].clip(upper=3)
        + 0.35 * (loans["term"] == 60)
        + loans["purpose"].map(_PURPOSES)
        + loans["housing"].map(_HOUSING)
    )
    return risk.to_numpy(dtype=float) + (-0.45 if changed else 0.3)
