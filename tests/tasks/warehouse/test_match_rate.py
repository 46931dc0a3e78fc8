"""A joined file that is overwritten may keep its size and its keys, and still be of no use to the loans."""

import pandas as pd
import pytest

from tests.lenders import DATED, Lender, vintage

pytestmark = pytest.mark.slow
LOANS = vintage("2023-01")
CUSTOMERS = pd.DataFrame({"loan_id": LOANS["loan_id"], "customer": "C" + LOANS["loan_id"]})
PULLS = pd.DataFrame({"customer": CUSTOMERS["customer"], "pulled": LOANS["originated"], "rating": LOANS["age"]})


@pytest.mark.parametrize(
    "overwritten",
    [PULLS.assign(pulled=PULLS["pulled"] + pd.Timedelta(days=40)), PULLS.assign(customer="X" + PULLS["customer"])],
    ids=["later rows", "other keys"],
)
def test_the_gate_says_that_the_match_rate_fell(tmp_path, overwritten):
    join = {
        "customers": {"source": "customers.csv", "key": "loan_id"},
        "bureau": {"source": "bureau.csv", "key": "customer", "dated": "pulled"},
    }
    CUSTOMERS.to_csv(tmp_path / "customers.csv", index=False)
    PULLS.to_csv(tmp_path / "bureau.csv", index=False)
    lender = Lender(tmp_path, DATED | {"join": join}).deliver("loans_2023-01.csv", LOANS)
    lender.ingest()
    overwritten.to_csv(tmp_path / "bureau.csv", index=False)
    assert "0% of the loans have a row in bureau that was known in time, against 100% before" in lender.refusal()
