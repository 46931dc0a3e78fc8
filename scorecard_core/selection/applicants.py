"""A sample's applicants, from the source's decisions or from the decision log, and what became of each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.loans import DECIDED, Applicants, Loans
from scorecard_core.validation.scored import Mask

_FROM_THE_BOOK = ("bad", "surplus", "exposure")
_COVERED = 0.5
"""The least share of a month's loans that the log must account for. With less it has only some applicants."""


def month_keys(loans: Loans) -> np.ndarray:
    """Each loan's month, or 0 in a book without dates."""
    return np.nan_to_num(loans.month)


def of_source(book: Loans) -> Applicants | None:
    """A month in which all were booked is one whose other applications were not delivered."""
    booked, months = book.made, month_keys(book)
    known = np.isin(months, months[~booked & book.in_scope]) & book.in_scope
    if not known.any():
        return None
    rows = book.where(known)
    offered = rows.facts.get("offered", rows.facts["accepted"])
    facts = rows.facts.assign(booked=booked[known], offered=offered).drop(columns="selected", errors="ignore")
    facts = facts.assign(**{name: np.nan for name in DECIDED if name not in facts})
    return Applicants(replace(rows, facts=facts, are_applicants=True), "data.decision")


def of_log(logged: Applicants, book: Loans) -> Applicants | None:
    """With each applicant's loan, in the months for which the log holds all of them.

    Where the log has other ids than the book, no loan can be traced, and whoever was accepted counts as booked.
    """
    rows, approved = logged.rows, logged.fact("approved") == 1
    places = pd.Index(book.facts["id"]).get_indexer(rows.facts["id"])
    found, loans = places >= 0, book.facts.iloc[np.maximum(places, 0)].reset_index(drop=True)
    traced = _covers(rows, found, book)
    booked = np.where(traced, found, approved)
    status = np.select([found, approved], [loans["status"].astype(str), "not_taken_up"], "rejected")
    facts = rows.facts.assign(booked=booked, offered=booked | approved, status=pd.Categorical(status))
    facts = facts.assign(**{name: loans[name].where(found) for name in _FROM_THE_BOOK if name in loans})
    known = _covers(rows, found | approved, book)
    if not known.any():
        return None
    return replace(logged, rows=Loans(rows.columns, facts, are_applicants=True).where(known))


def _covers(applicants: Loans, counted: Mask, book: Loans) -> Mask:
    """For each applicant, whether those ``counted`` in their month account for its loans."""
    months = month_keys(applicants)
    loans = pd.Series(book.in_scope).groupby(month_keys(book)).sum()
    logged = pd.Series(applicants.weight * counted).groupby(months).transform("sum").to_numpy()
    return np.asarray((logged > 0) & (logged >= _COVERED * loans.reindex(months, fill_value=0).to_numpy()))
