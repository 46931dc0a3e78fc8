from tests.lenders import DEFAULTS, Lender, book


def sample_of(folder, share_repaid):
    loans = book()
    loans["paid"] = loans["amount"] * share_repaid(loans)
    lender = Lender(folder, outcome=DEFAULTS | {"principal": "amount", "collected": "paid"})
    lender.deliver("loans.csv", loans).ingest()
    return lender.sample()


def test_open_loans_give_no_surplus_and_the_sample_says_so(tmp_path):
    sample = sample_of(tmp_path, lambda loans: 0.3)
    assert "surplus" not in sample.book.facts and "exposure" in sample.book.facts
    assert any("seem to be open" in each and "outcome.closed" in each for each in sample.cautions)


def test_final_totals_give_every_known_loan_its_surplus(tmp_path):
    sample = sample_of(tmp_path, lambda loans: 0.3 + 0.8 * loans["default_date"].isna())
    assert sample.book.facts["surplus"].count() == sample.book.facts["bad"].count() == 1200
    assert not any("surplus" in each.lower() for each in sample.cautions)
