"""A simulated lender whose cards decide, with overrides either way, as a plain table and as each layout's sample."""

from dataclasses import replace
from functools import cache

import numpy as np

from scorecard_core.loans import Applicants, Loans
from scorecard_core.months import months_of, parse_month
from scorecard_core.selection.lending import with_lending
from scorecard_core.simulation import simulate_loans
from tests.scorecard_core.validation.books import book_of, card_of, sample_of

AS_OF, FIRST_LIVE, SECOND_LIVE = "2023-12", "2022-07", "2023-03"


@cache
def cards():
    early = sample_of(book_of(simulate_loans("2021-01", 12, 600), "2022-06"), 1)
    return {1: card_of(replace(early, features=("bureau_score", "purpose", "term"))), 2: card_of(early)}


@cache
def applications():
    """Every application, with what its version said and what came of it. Before the first version, all were booked."""
    rows = simulate_loans("2022-01", 24, 600)
    month, luck = months_of(rows["originated"]), np.random.default_rng(1).random((2, len(rows)))
    rows["month"] = rows["originated"].dt.strftime("%Y-%m")
    rows["version"] = np.select([rows["month"] >= SECOND_LIVE, rows["month"] >= FIRST_LIVE], [2, 1], np.nan)
    for number, card in cards().items():
        own = rows["version"] == number
        scored = card.score(rows[own]).set_index(rows.index[own])
        rows.loc[own, ["score", "pd"]] = scored[["score", "pd"]]
        rows.loc[own, "approved"] = 1.0 * (scored["decision"] == "accept")
    before = rows["version"].isna()
    rows["offered"] = before | np.where(rows["approved"] == 1, luck[0] > 0.04, luck[0] < 0.1)
    rows["booked"] = before | (rows["offered"] & (luck[1] > 0.15))
    rows["mature"] = rows["booked"] & (month + 6 <= parse_month(AS_OF)).astype(bool)
    rows["bad"] = (months_of(rows["default_date"]) <= month + 6).fillna(False).astype(float).where(rows["mature"])
    return rows


def sample_in(layout, lacking=()):
    """``source`` holds every application, ``refusals`` too but without who went elsewhere, ``log`` has a decision log,
    and ``bare`` only the loans."""
    rows = applications()
    book, booked = book_of(rows, AS_OF), rows["booked"].to_numpy()
    if layout in ("source", "refusals"):
        offered = rows["offered"] if layout == "source" else rows["booked"]
        facts = book.facts.assign(
            status=np.select([booked, offered], [book.facts["status"], "not_taken_up"], "rejected"),
            bad=book.facts["bad"].where(booked),
            surplus=book.facts["surplus"].where(booked),
            accepted=booked,
            offered=offered,
        )
        return with_lending(sample_of(Loans(rows, facts)), cards(), rows["version"].to_numpy())
    logged = None
    if layout == "log":
        facts = book.facts[["id", "month", "weight"]].join(rows[["version", "score", "pd", "approved"]])
        scored = Loans(rows.assign(**dict.fromkeys(lacking, np.nan)), facts).where(rows["version"].notna().to_numpy())
        logged = Applicants(scored, "decision log", frozenset(lacking))
    return with_lending(sample_of(book.where(booked)), cards(), rows["version"].to_numpy()[booked], logged)
