import pandas as pd
import pytest

from scorecard_core.fitting import fit_card
from scorecard_core.loans import Loans
from scorecard_core.simulation import simulate_loans
from scorecard_core.validation import ValidationSettings, regression


def test_a_large_book_is_thinned_and_the_report_says_so(monkeypatch):
    book = simulate_loans(months=10)
    bad = book["default_date"].notna() * 1.0
    loans = Loans(book[["bureau_score", "income"]], pd.DataFrame({"bad": bad, "weight": 1.0}))
    card = fit_card(loans.columns, bad)
    whole = regression.regression_findings(card, loans, ValidationSettings())
    monkeypatch.setattr(regression, "MOST_LOANS", 1500)
    thinned = regression.regression_findings(card, loans, ValidationSettings())
    assert "one in 4" in thinned.summary and "one in" not in whole.summary
    errors = thinned.tables["coefficients"]["se"] / whole.tables["coefficients"]["se"]
    assert errors.tolist() == pytest.approx([2] * 3, rel=0.2)
