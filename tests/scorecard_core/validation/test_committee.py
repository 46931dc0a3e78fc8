import numpy as np
import pandas as pd
import pytest

from scorecard_core.loans import Loans
from scorecard_core.validation.committee import points_table, reason_findings, score_findings
from scorecard_core.validation.scored import Scored
from tests.cards import small_card

CARD = small_card()


@pytest.fixture(scope="module")
def loans():
    rng = np.random.default_rng(0)
    columns = {"age": rng.integers(18, 60, 900), "home": rng.choice(["rent", "own"], 900), "term": "60"}
    facts = pd.DataFrame({"bad": 1.0 * (rng.random(900) < 0.2), "weight": rng.integers(1, 4, 900)})
    return Loans(pd.DataFrame(columns), facts)


def test_each_bin_has_its_holdout_evidence(loans):
    row = points_table(CARD, Scored.of(CARD, loans)).set_index("bin").loc["25 to under 40"]
    inside = loans.where(loans.columns["age"].between(25, 39).to_numpy())
    assert (row["points"], row["holdout_bads"]) == (190, inside.weight @ inside.bad)
    assert row["holdout_bad_rate"] == pytest.approx(np.average(inside.bad, weights=inside.weight))
    assert row["holdout_share"] == pytest.approx(inside.weight.sum() / loans.weight.sum())


def test_the_scores_of_goods_and_of_bads_each_add_up(loans):
    table = score_findings(Scored.of(CARD, loans), "the card").tables["score_distribution"]
    assert table[["goods_share", "bads_share"]].sum().tolist() == pytest.approx([1, 1])
    mean = np.average(CARD.total(loans.columns), weights=loans.weight * loans.bad)
    assert table["score"] @ table["bads_share"] == pytest.approx(mean, abs=5)


def test_reasons_are_counted_as_they_are_given(loans):
    table = reason_findings(CARD, loans, "mean", 4).tables["reasons"].set_index("reason")
    scores = CARD.score(loans.columns, reasons=4)
    weight = loans.weight * (scores["decision"] == "decline")
    for reason, (first, at_all) in table.iterrows():
        assert first == pytest.approx(np.average(scores["reason_1"] == reason, weights=weight))
        assert at_all == pytest.approx(np.average((scores.filter(like="reason") == reason).any(axis=1), weights=weight))
