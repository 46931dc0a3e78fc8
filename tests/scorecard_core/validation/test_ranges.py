"""A new code far outside training's range is warned of, and ordinary applicants are not. All rows are simulated."""

import numpy as np
import pandas as pd
import pytest

from scorecard_core import Card, ScorecardClassifier
from scorecard_core.loans import Loans
from scorecard_core.monitoring import MonitoringSettings
from scorecard_core.monitoring.applicants import batch_warnings
from scorecard_core.validation import complete_card
from scorecard_core.validation.ranges import value_ranges


def applicants(count, seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"rating": rng.normal(650, 50, count).round(), "income": rng.lognormal(10, 1, count)})
    risk = (650 - rows["rating"]) / 50 + 10 - np.log(rows["income"]) - 2
    rows.loc[::30, "rating"] = -9
    return rows, (rng.random(count) < 1 / (1 + np.exp(-risk))).astype(float)


def loans_of(rows, bad, weight=1.0):
    return Loans(rows, pd.DataFrame({"bad": bad, "weight": weight}))


@pytest.fixture(scope="module", params=[400, 6000])
def card(request):
    rows, bad = applicants(request.param, 0)
    fitted = ScorecardClassifier(special_values=[-9]).fit(rows, bad).card_
    return Card.from_dict(complete_card(fitted, loans_of(rows, bad)).to_dict())


def warned(card, rows):
    outside = card.baseline.outside_ranges(card.characteristics, rows)
    codes = card.bin_codes(rows)
    counts = {c.name: np.bincount(codes[c.name], minlength=len(c.bins)).tolist() for c in card.characteristics}
    return [each.partition(":")[0] for each in batch_warnings(card, counts, MonitoringSettings(), None, outside)]


@pytest.mark.parametrize(("column", "code"), [("rating", 9999), ("rating", 999), ("rating", 0), ("income", -1)])
def test_a_new_code_is_named(card, column, code):
    rows = applicants(2000, 1)[0]
    rows.loc[::20, column] = code
    assert warned(card, rows) == [column]


def test_another_unit_is_named_once(card):
    rows = applicants(2000, 1)[0]
    assert warned(card, rows.assign(income=100 * rows["income"])) == ["income"]


def test_ordinary_batches_and_declared_codes_raise_nothing(card):
    assert [seed for seed in range(1, 60) if warned(card, applicants(5 * seed**2, seed)[0])] == []


def test_a_weight_counts_as_repeated_rows_and_no_end_is_a_borrowers_value(card):
    rows, bad = applicants(3000, 2)
    weight = np.arange(len(rows)) % 3
    repeated = rows.index.repeat(weight)
    ranges = value_ranges(card, loans_of(rows, bad, weight))
    assert ranges == value_ranges(card, loans_of(rows.loc[repeated], bad[repeated]))
    income = next(each for each in ranges if each.variable == "income")
    assert (income.low, income.high % 10_000) == (0, 0)
