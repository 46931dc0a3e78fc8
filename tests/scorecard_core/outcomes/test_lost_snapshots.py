import pandas as pd
import pytest

from scorecard_core.outcomes import Delinquency, EventDate, Surplus, label_loans
from scorecard_core.outcomes.lost_snapshots import lost_months, unseen_windows

ARREARS = Delinquency(kind="delinquency", column="late", window_months=3)
WITHOUT_THE_FIFTH = [1, 2, 3, 4, 6, 7]
LOANS = pd.DataFrame({"start": [1, 2, 2, 3], "snapshot": [1, 2, 2, 3], "end": [4, 5, 5, 6], "seen": 7})


@pytest.mark.parametrize(
    ("delivered", "lost"), [([1], []), (WITHOUT_THE_FIFTH, [5]), ([3, 6, 9], []), ([3, 6, 12, 15], [9, 10, 11])]
)
def test_a_month_is_lost_only_by_the_panels_own_step(delivered, lost):
    assert lost_months(delivered) == lost


def test_a_vintage_whose_last_month_is_lost_is_neither_spotless_nor_all_bad():
    evidence = LOANS.assign(worst=[0, 0, 3, 3], unseen=unseen_windows(LOANS, ARREARS, WITHOUT_THE_FIFTH))
    assert label_loans(evidence, ARREARS, 7)["status"].tolist() == ["good", "unknown", "unknown", "bad"]


def test_a_date_can_be_told_later_and_a_payment_cannot():
    dated = EventDate(kind="event_date", column="default", window_months=3)
    paid = Surplus(kind="surplus", principal="lent", collected="paid", collected_as="monthly")
    assert not unseen_windows(LOANS, dated, WITHOUT_THE_FIFTH).any()
    assert unseen_windows(LOANS, paid, WITHOUT_THE_FIFTH).tolist() == [False, True, True, True]
