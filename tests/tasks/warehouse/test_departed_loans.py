"""Loans that leave the extract keep their known outcomes."""

import pytest

from scorecard_core.simulation import known_at
from tasks.warehouse import accept_delivery
from tests.lenders import Lender, book

pytestmark = pytest.mark.slow


def statuses(sample):
    return dict(zip(sample.book.facts["id"], sample.book.facts["status"], strict=True))


def loaded_to_april(folder):
    lender = Lender(folder, source="in/book.csv").deliver("book.csv", known_at(book(), "2023-04"))
    lender.ingest()
    return lender, statuses(lender.sample())


@pytest.mark.parametrize("month", ["2023-04", "2023-05"])
def test_bads_that_were_sold_stay_bad(tmp_path, month):
    lender, before = loaded_to_april(tmp_path)
    sold = [loan for loan, status in before.items() if status == "bad"]
    loans = known_at(book(), month)
    rest = loans[~loans["loan_id"].isin(sold)].assign(branch="north")
    assert "lost_bads" in lender.deliver("book.csv", rest).refusal()
    accept_delivery(lender.project, "book.csv", "Debt sale", by="test")
    sample = lender.sample()
    assert len(sample.book) == len(loans)
    assert {statuses(sample)[loan] for loan in sold} == {"bad"}
    assert any("left the extract have no branch" in caution for caution in sample.cautions)
    assert statuses(lender.sample("2023-04")) == before


def test_loans_that_got_other_ids_are_not_counted_twice(tmp_path):
    lender, _ = loaded_to_april(tmp_path)
    loans = known_at(book(), "2023-05")
    assert "changed_ids" in lender.deliver("book.csv", loans.assign(loan_id="N" + loans["loan_id"])).refusal()
    accept_delivery(lender.project, "book.csv", "A new system", by="test")
    assert len(lender.sample().book) == len(loans)
