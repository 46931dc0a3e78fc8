"""A simulated lender in memory: twelve months in which all are booked, then twelve in which a card decides."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from scorecard_core.fitting import fit_card
from scorecard_core.loans import Applicants, Loans, Sample
from scorecard_core.selection.lending import with_lending
from scorecard_core.validation import CutoffSettings, complete_card
from scorecard_core.validation.scored import Scored

FIRST, LIVE, LAST = 24_001, 24_013, 24_024
FEATURES = ("a", "b", "judgments", "noise")


def applicants(seed=0, per_month=1200, better=0.0):
    """Everyone's outcome is known here. From ``LIVE`` on, ``a`` is ``better`` by so many standard deviations."""
    rng, month = np.random.default_rng(seed), np.repeat(np.arange(FIRST, LAST + 1), per_month)
    a, b, noise = rng.normal(size=(3, len(month)))
    a -= better * (month >= LIVE)
    judgments = rng.random(len(month)) < 0.06
    bad = rng.random(len(month)) < expit(-2.8 + 0.7 * a + 0.5 * b + 2.5 * judgments)
    columns = pd.DataFrame({"a": a, "b": b, "judgments": pd.Categorical(np.where(judgments, "some", "none"))})
    facts = pd.DataFrame({"id": [f"A{seed}-{n}" for n in range(len(month))], "month": pd.array(month, dtype="Int32")})
    facts = facts.assign(bad=bad * 1.0, weight=1.0, status=np.where(bad, "bad", "good"))
    return Loans(columns.assign(noise=noise), facts)


@cache
def first_card(seed=0, rate=0.7):
    everyone = applicants(seed)
    loans = everyone.where(everyone.month < LIVE)
    cutoff = CutoffSettings(rule="approval_rate", approval_rate=rate)
    return complete_card(fit_card(loans.columns, loans.bad), loans, cutoff=cutoff)


def lend(everyone, card, layout="log", overrides=0.0, live=LIVE, train_from=FIRST):
    """The sample at the end. The card is champion from ``LIVE``, and decides from ``live``."""
    scored, luck = Scored.of(card, everyone), np.random.default_rng(1).random(len(everyone))
    booked = (everyone.month < live) | scored.accepted | (luck < overrides)
    book, logged = everyone.where(booked), None
    if layout == "applications":
        unknown = everyone.facts.assign(accepted=booked, offered=booked, bad=everyone.facts["bad"].where(booked))
        book = replace(everyone, facts=unknown.assign(status=unknown["status"].where(booked, "rejected")))
    elif layout == "log":
        facts = everyone.facts[["id", "month", "weight"]].assign(
            version=1.0, score=scored.score, pd=scored.pds, approved=scored.accepted * 1.0
        )
        logged = Applicants(Loans(everyone.columns, facts).where(everyone.month >= live), "decision log")
    return assembled(book, card, logged, train_from)


def assembled(book, card, logged=None, train_from=FIRST):
    known, in_holdout = ~np.isnan(book.bad) & (book.month >= train_from), book.month > LAST - 4
    sample = Sample(LAST, book, known & ~in_holdout, known & in_holdout, FEATURES, out_of_time=True)
    return with_lending(sample, {1: card}, np.where(book.month >= LIVE, 1.0, np.nan), logged)
