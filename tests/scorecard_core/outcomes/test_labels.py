import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter

from scorecard_core.outcomes import Delinquency, EventDate, Outcome, Surplus, label_loans

NO = np.nan


def labelled(outcome, horizon, **evidence):
    return label_loans(pd.DataFrame({"start": 100.0, "end": 112.0, **evidence}), outcome, horizon)


def test_the_last_month_of_the_window_is_inside_it():
    facts = labelled(EventDate(column="d"), 120, event=[100, 112, 113, NO, 99])
    assert facts["status"].tolist() == ["bad", "bad", "good", "good", "already_late"]
    np.testing.assert_array_equal(facts["bad"], [1, 1, 0, 0, NO])


def test_an_early_default_is_not_counted_before_its_vintage_is_mature():
    assert labelled(EventDate(column="d"), 111, event=[103, NO])["status"].tolist() == ["immature"] * 2
    assert labelled(EventDate(column="d"), 112, event=[103, NO])["status"].tolist() == ["bad", "good"]


def test_durations_are_censored_at_the_horizon_closing_or_last_sight():
    facts = labelled(
        EventDate(column="d"),
        110,
        event=[103, 111, NO, NO, 100],
        closed=[NO, NO, 105, NO, NO],
        seen=[110, 110, 105, 107, 110],
    )
    assert facts["duration"].tolist() == [3, 10, 5, 7, 1]
    assert facts["event"].tolist() == [1, 0, 0, 0, 1]


def test_zero_surplus_is_good_and_an_unknown_amount_is_not():
    facts = labelled(Surplus(principal="p", collected="c"), 120, principal=100.0, collected=[99.99, 100, 130, NO])
    assert facts["status"].tolist() == ["bad", "good", "good", "unknown"]
    assert facts["surplus"][2] == 30


def test_the_levels_of_delinquency_follow_its_unit():
    levels = [
        (each.bad_from, each.indeterminate_from, each.excluded_from)
        for each in (Delinquency(column="a"), Delinquency(column="a", unit="days"), Delinquency(column="a", bad=1))
    ]
    assert levels == [(3, 2, 2), (90, 60, 60), (1, 1, 1)]


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ({"column": "a"}, "`kind` is required"),
        ({"kind": "flag", "column": "a", "bad": "X", "good": ["x"]}, "more than one"),
        ({"kind": "delinquency", "column": "a", "indeterminate": 4}, "not be above bad"),
        ({"kind": "surplus", "principal": "p", "collected": "c", "due": "d", "term": "t"}, "only one of"),
        ({"kind": "event_date", "column": "a", "collected": "c"}, "needs `principal`"),
        ({"kind": "event_date", "column": "a", "window_month": 3}, "window_months"),
    ],
)
def test_an_incoherent_outcome_is_refused(given, told):
    with pytest.raises(ValueError, match=told):
        TypeAdapter(Outcome).validate_python(given)
