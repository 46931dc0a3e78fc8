"""Books and cards for the tests of validation, monitoring and reports."""

from functools import cache

import numpy as np
import pandas as pd

from scorecard_core.card import Bin, Card, Characteristic, NumberAxis
from scorecard_core.fitting import CardSettings, fit_card
from scorecard_core.loans import Loans, Sample
from scorecard_core.months import months_of, parse_month
from scorecard_core.simulation import simulate_loans
from scorecard_core.validation import complete_card

NOT_FEATURES = ["loan_id", "originated", "default_date", "repaid", "age", "sex"]
LENDINGCLUB_NAMES = {"issue_d": "originated", "funded_amnt": "amount", "total_pymnt": "repaid"}


def book_of(loans, as_of, window=6):
    """The loans as known in a month: later ones are absent, and immature ones have no outcome."""
    loans = loans[months_of(loans["originated"]) <= parse_month(as_of)].reset_index(drop=True)
    month = months_of(loans["originated"])
    mature = (month + window <= parse_month(as_of)).to_numpy(dtype=bool)
    bad = (months_of(loans["default_date"]) <= month + window).fillna(False).to_numpy(dtype=bool)
    facts = {
        "id": loans["loan_id"],
        "month": month,
        "bad": np.where(mature, bad, np.nan),
        "status": np.where(mature, np.where(bad, "bad", "good"), "immature"),
        "weight": 1.0,
        "exposure": loans["amount"].astype(float),
        "surplus": (loans["repaid"] - loans["amount"]).where(mature),
    }
    return Loans(loans, pd.DataFrame(facts))


def sample_of(book, holdout_months=3, features=None):
    known = ~np.isnan(book.bad)
    held = book.month > book.month[known].max() - holdout_months
    features = features or [name for name in book.columns if name not in NOT_FEATURES]
    return Sample(int(book.month.max()), book, known & ~held, known & held, tuple(features), out_of_time=True)


def card_of(sample, **settings):
    train = sample.train
    fitted = fit_card(train.columns[list(sample.features)], train.bad, train.weight, CardSettings(**settings))
    return complete_card(fitted, train)


@cache
def simulated(change_from=None):
    """Two years of 1,000 loans a month, and the card fitted to the first nine months."""
    loans = simulate_loans("2022-01", 24, 1000, change_from=change_from)
    sample = sample_of(book_of(loans, "2023-06"))
    return loans, sample, card_of(sample)


def trained_on(sample, book):
    return book.facts["id"].isin(sample.train.facts["id"]).to_numpy()


def with_facts(loans, **facts):
    return Loans(loans.columns, loans.facts.assign(**facts))


@cache
def lendingclub(shared):
    loans = pd.read_csv(shared / "data/lendingclub.csv.gz", parse_dates=["issue_d", "default_date"], low_memory=False)
    return loans.rename(columns=LENDINGCLUB_NAMES)


def tiny(scores, bad, **facts):
    """A card whose score is its one column, and loans to match: small enough to check by eye."""
    values = sorted(set(scores))
    bins = [Bin(value, list(scores).count(value)) for value in values] + [Bin(values[0])]
    card = Card((Characteristic("x", (NumberAxis("x", tuple(values[1:])),), tuple(bins)),))
    facts = {"id": range(len(bad)), "month": pd.NA, "bad": bad, "status": "known", "weight": 1.0, **facts}
    return card, Loans(pd.DataFrame({"x": scores}), pd.DataFrame(facts).astype({"month": "Int32"}))
