"""Simulated books with two kinds of borrower."""

from functools import cache

import numpy as np
import pandas as pd

from scorecard_core.fitting import CardSettings, fit_card
from scorecard_core.loans import Loans
from scorecard_core.months import parse_month


def two_kinds(rows=6000, seed=0, differ=True, thin_share=0.35):
    """Thin files have no bureau data, and are told apart by the form. Of the others, the form says little."""
    rng = np.random.default_rng(seed)
    income, tenure, bureau, arrears = rng.normal(size=(4, rows))
    thin, housing = rng.random(rows) < thin_share, rng.choice(["own", "rent", "family"], rows)
    form = -0.9 * income - 0.7 * tenure + 0.9 * (housing == "rent")
    file = np.where(thin, 0, -0.8 * bureau + 0.5 * arrears)
    risk = file + np.where(thin, 1.2, 0.15) * form if differ else file + 0.5 * form
    X = pd.DataFrame(
        {
            "income": np.exp(10 + income / 2).round(),
            "tenure": (60 + 15 * tenure).round(),
            "housing": housing,
            "bureau_score": np.where(thin, -9, (650 + 60 * bureau).round()),
            "utilisation": np.where(thin, np.nan, (0.5 + 0.15 * arrears).round(2)),
            "noise": rng.normal(size=rows).round(2),
        }
    )
    return X, (rng.random(rows) < 1 / (1 + np.exp(2.3 - risk - 0.3 * thin))).astype(int)


def settings(**given):
    return CardSettings.parse({"special_values": [-9], "segments": {"thin": "bureau_score = -9"}} | given)


@cache
def segmented_card():
    return fit_card(*two_kinds(), settings=settings())


def monthly_book(months=8, per_month=800, seed=0, **kinds):
    """From 2023-01. The outcomes of the last month are not known yet."""
    X, y = two_kinds(months * per_month, seed, **kinds)
    month = parse_month("2023-01") + np.arange(len(X)) // per_month
    bad = np.where(month < month.max(), y, np.nan)
    status = np.select([bad == 1, bad == 0], ["bad", "good"], "immature")
    facts = {"id": np.arange(len(X)).astype(str), "month": month, "bad": bad, "status": status, "weight": 1.0}
    return Loans(X, pd.DataFrame(facts))
