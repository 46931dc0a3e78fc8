"""A table against recorded scores, on simulated loans."""

import numpy as np
import pandas as pd
import pytest

from scorecard_core.card import Card, NumberAxis, Scaling, TextAxis
from scorecard_core.loans import Loans
from scorecard_core.validation.reconciling import reconcile
from tests.cards import characteristic

RANDOM = np.random.default_rng(0)
ROWS = pd.DataFrame({"age": RANDOM.integers(18, 70, 3000), "home": RANDOM.choice(["own", "rent", "boat"], 3000)})
MONTH = 2024 * 12 + np.arange(3000) // 500
BOOK = Loans(ROWS, pd.DataFrame({"month": MONTH, "bad": 0.0, "weight": 1.0, "status": "good"}))


def card(cut=30, old=20.4, groups=(["own"], ["rent", "boat"]), owner=10.3):
    age = characteristic("age", [NumberAxis("age", [cut])], [5.4, old, 0])
    home = characteristic("home", [TextAxis("home", groups)], [owner, 1.4, 0, 0])
    return Card([age, home], Scaling(whole_points=False))


TRUE = card().total(ROWS)


@pytest.mark.parametrize(
    ("recorded", "said"),
    [
        (TRUE, "all 3,000 loans of 2024-01 to 2024-06."),
        (TRUE.round(), "but for rounding"),
        (np.floor(TRUE), "but for rounding"),
        (card().score(ROWS).filter(like="points").round().sum(axis=1).to_numpy(), "but for rounding"),
        (TRUE + RANDOM.uniform(-0.09, 0.09, 3000), "but for rounding"),
        (np.where(np.arange(3000) % 3, TRUE, np.nan), "1,000 loans have no recorded score"),
        (np.where(np.arange(3000) < 1200, TRUE + 7, TRUE), "1,200 of the 1,500 up to 2024-03"),
    ],
)
def test_what_agrees(recorded, said):
    found = reconcile(card(), BOOK, recorded, "live")
    assert found.status == "pass" and said in found.detail


@pytest.mark.parametrize(
    ("table", "recorded", "causes"),
    [
        (card(old=24.4), TRUE, ["age, bin 30 or more: all", "recorded 4 points lower"]),
        (card(cut=31), TRUE.round(), ["age, bin under 31, at its upper end (30)"]),
        (card(groups=(["own", "boat"], ["rent"])), TRUE, ["home, bin own, boat, in boat"]),
        (card(cut=28, owner=13.3), TRUE, ["home, bin own", "at its lower end (28 to 29)"]),
        (card(), TRUE + 100, ["3,000 were recorded 100 points higher: check the base points"]),
        (card(), TRUE + 9 * (RANDOM.random(3000) < 0.4), ["No bin explains that"]),
        (card(), np.where(np.arange(3000) == 7, 999, TRUE), ["1 of 3,000 loans differ"]),
        (card(), np.full(3000, np.nan), ["No loan has a score"]),
    ],
)
def test_what_differs_is_named(table, recorded, causes):
    found = reconcile(table, BOOK, recorded, "live")
    assert found.status == "fail" and all(each in found.detail for each in causes), found.detail
    assert "999" not in found.detail


def test_a_wrong_bin_that_no_later_loan_reaches_is_no_earlier_card():
    rows = ROWS.assign(home=ROWS["home"].where((np.arange(3000) < 1000) | (ROWS["home"] != "own"), "rent"))
    found = reconcile(card(owner=13.3), Loans(rows, BOOK.facts), card().total(rows), "live")
    assert found.status == "fail" and "home, bin own" in found.detail
