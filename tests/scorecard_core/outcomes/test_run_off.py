import numpy as np
import pandas as pd

from scorecard_core.outcomes import EventDate, Surplus, label_loans

NOW = 160
AMOUNTS = {"principal": "lent", "collected": "paid"}


def instalment_loans():
    """Forty loans of 100 a month, for five years. Each pays 5 for 24 months, but a tenth default after four."""
    start = np.repeat(np.arange(NOW - 59, NOW + 1.0), 40)
    bad, early = np.arange(len(start)) % 10 == 0, np.arange(len(start)) % 10 == 1
    return pd.DataFrame(
        {
            "start": start,
            "end": start + 6,
            "event": np.where(bad, start + 5, np.nan),
            "closed": np.select([bad, early], [np.nan, start + 3], start + 24),
            "principal": 100.0,
            "collected": np.where(early & (start + 3 <= NOW), 103, 5 * np.minimum(NOW - start, np.where(bad, 4, 24))),
        }
    )


def surplus_by_age(evidence, outcome):
    facts = label_loans(evidence, outcome, NOW)
    return facts["surplus"].groupby(NOW - evidence["start"]).sum(min_count=1).dropna()


FINAL = 32 * 20 + 4 * 3 - 4 * 80


def test_surplus_waits_until_a_vintage_has_closed_and_not_only_its_early_payers_and_defaults():
    found = surplus_by_age(instalment_loans(), EventDate(column="d", window_months=6, closed="c", **AMOUNTS))
    assert found.to_dict() == dict.fromkeys(range(24, 60), FINAL)


def test_with_no_closing_date_the_repayments_show_which_vintages_are_open():
    evidence = instalment_loans().drop(columns="closed")
    found = surplus_by_age(evidence, EventDate(column="d", window_months=6, **AMOUNTS))
    assert found.to_dict() == dict.fromkeys(range(24, 60), FINAL)


def test_final_totals_all_count_though_some_goods_default_later():
    evidence = instalment_loans().drop(columns="closed")
    evidence["collected"] = np.where(evidence.index % 10 < 2, 20, 120)
    assert len(surplus_by_age(evidence, EventDate(column="d", window_months=6, **AMOUNTS))) == 54


def test_a_surplus_outcome_is_final_when_it_is_mature():
    evidence = instalment_loans().assign(end=lambda rows: rows["start"] + 25).drop(columns=["closed", "event"])
    assert surplus_by_age(evidence, Surplus(term="t", **AMOUNTS)).to_dict() == dict.fromkeys(range(25, 60), FINAL)
