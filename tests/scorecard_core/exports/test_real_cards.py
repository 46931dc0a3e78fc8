"""Cards fitted on the six benchmark cases, with grids, run by every engine on rows from all over each file."""

import json

import pandas as pd
import pytest

from scorecard_core.exports import made_up_rows
from scorecard_core.fitting import CardSettings, fit_card
from tests.cards import assert_same_scores

GRIDS = {
    "german": ("checking", "duration"),
    "taiwan": ("PAY_0", "LIMIT_BAL"),
    "hmeq": ("DEBTINC", "JOB"),
    "polish": ("ratio_21", "ratio_27"),
    "amex": ("AGE", "ACBINQ"),
    "lendingclub": ("term", "purpose"),
}


@pytest.fixture(scope="module", params=GRIDS)
def case(request, shared):
    """The card, up to 6,000 of the file's rows, and the made-up rows."""
    case = json.loads((shared / "reference/benchmark_cases.json").read_text())[request.param]
    loans = pd.read_csv(shared / "data" / case["file"], low_memory=False)
    known = loans[(loans[list(case.get("keep", {}))] == pd.Series(case.get("keep", {}))).all(axis=1)]
    train = known if len(known) < 10_000 else known[::3]
    settings = CardSettings(interactions={"pairs": [GRIDS[request.param]]})
    card = fit_card(train[case["features"]], train[case["target"]].isin(case["bad"]), settings=settings)
    assert any(len(each.axes) == 2 for each in card.characteristics)
    return card, loans[list(card.columns)][:: len(loans) // 6000 + 1].reset_index(drop=True), made_up_rows(card)[0]


def test_sql(run_sql, case):
    card, *tables = case
    for rows in tables:
        assert_same_scores(run_sql(card, rows), card.score(rows))


def test_pmml(run_pmml, case):
    card, *tables = case
    for rows in tables:
        assert_same_scores(run_pmml(card.to_pmml(), rows), card.score(rows))


def test_a_column_of_rare_values_and_gaps_has_no_named_bin(run_sql, run_pmml):
    rows = pd.DataFrame({"employer": [None if row % 2 else f"firm {row}" for row in range(400)]})
    card = fit_card(rows, [row % 4 == 1 or row % 20 == 0 for row in range(400)])
    assert card.characteristics[0].labels == ("Missing", "Unseen")
    assert_same_scores(run_sql(card, rows), card.score(rows))
    assert_same_scores(run_pmml(card.to_pmml(), rows), card.score(rows))
