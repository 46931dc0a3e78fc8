import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scorecard_core.months import parse_month
from scorecard_core.outcomes import EventDate, HoldoutSettings, SampleSettings, label_loans, split_loans

FIRST = parse_month("2020-01")


def loans(months, each=200, window=0):
    rng = np.random.default_rng(0)
    start = np.repeat(FIRST + np.arange(months), each).astype(float)
    event = np.where(rng.random(len(start)) < 0.1, start, np.nan)
    evidence = pd.DataFrame({"start": start, "end": start + window, "event": event})
    facts = label_loans(evidence, EventDate(column="d"), FIRST + months - 1).assign(weight=1.0)
    return facts, np.arange(len(facts), dtype=np.uint64)


def months_in(facts, mask):
    return sorted(set(facts["month"][mask] - FIRST))


@given(
    st.integers(1, 20),
    st.integers(0, 6),
    st.none() | st.integers(1, 8),
    st.none() | st.integers(1, 8),
    st.sampled_from([0.3, 1.0]),
)
def test_every_loan_is_placed_once_and_no_unknown_outcome_is_sampled(months, window, held, trained, goods):
    facts, lots = loans(months, 20, window)
    sample = SampleSettings(window_months=trained, keep_goods=goods, leave_out="2020-03..2020-04")
    split = split_loans(facts, lots, HoldoutSettings(months=held), sample)
    assert sum(split.counts.values()) == len(facts)
    assert not (split.in_train & split.in_holdout).any()
    assert facts["bad"][split.in_train | split.in_holdout].notna().all()
    if split.out_of_time and split.in_train.any():
        assert facts["month"][split.in_train].max() < facts["month"][split.in_holdout].min()


def test_the_window_rolls_behind_the_holdout_and_months_can_be_left_out():
    facts, lots = loans(14, window=2)
    split = split_loans(facts, lots, HoldoutSettings(months=3), SampleSettings(window_months=5, leave_out="2020-07"))
    assert months_in(facts, split.in_holdout) == [9, 10, 11]
    assert months_in(facts, split.in_train) == [4, 5, 7, 8]


def test_too_few_months_fall_to_a_split_by_loan_and_say_so():
    split = split_loans(*loans(6, 1000), HoldoutSettings(months=6), SampleSettings())
    assert not split.out_of_time
    assert "too few mature months" in split.note
    assert split.in_holdout.mean() == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(("months", "each", "held"), [(60, 1000, 6), (8, 1000, 2), (60, 20, 15)])
def test_the_default_holdout_is_six_months_unless_the_book_is_young_or_small(months, each, held):
    facts, lots = loans(months, each)
    assert len(months_in(facts, split_loans(facts, lots, HoldoutSettings(), SampleSettings()).in_holdout)) == held


def test_a_loan_keeps_its_side_when_others_come_and_go():
    facts, lots = loans(1, 1000)
    some = np.random.default_rng(1).permutation(1000)[:400]
    whole = split_loans(facts, lots, HoldoutSettings(), SampleSettings())
    part = split_loans(facts.iloc[some], lots[some], HoldoutSettings(), SampleSettings())
    np.testing.assert_array_equal(part.in_holdout, whole.in_holdout[some])
    assert (split_loans(facts, lots, HoldoutSettings(seed=1), SampleSettings()).in_holdout != whole.in_holdout).any()


def test_sampled_goods_are_weighted_back_to_the_bad_rate_and_the_holdout_is_whole():
    facts, lots = loans(1, 40_000)
    whole, thin = (split_loans(facts, lots, HoldoutSettings(), SampleSettings(keep_goods=r)) for r in (1, 0.2))
    np.testing.assert_array_equal(thin.in_holdout, whole.in_holdout)
    assert thin.counts["Training goods"] == pytest.approx(0.2 * whole.counts["Training goods"], rel=0.04)
    assert np.average(facts["bad"][thin.in_train], weights=thin.weight[thin.in_train]) == pytest.approx(0.1, abs=0.006)
    delivered = split_loans(facts, lots, HoldoutSettings(), SampleSettings(goods_sampled_at=0.25))
    np.testing.assert_array_equal(delivered.weight, np.where(facts["bad"] == 1, 1, 4))
