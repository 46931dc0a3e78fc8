import numpy as np
import pandas as pd
import pytest

from scorecard_core.fitting import fit_card
from scorecard_core.loans import Loans, Sample
from scorecard_core.models.survival.follow_up import follow_up, stretches
from scorecard_core.models.survival.settings import SurvivalSettings
from scorecard_core.models.survival.study import time_to_event
from scorecard_core.months import parse_month


def book(columns, as_of, **facts):
    given = {"id": np.arange(len(columns)).astype(str), "month": 0, "bad": np.nan, "status": "immature", "weight": 1.0}
    loans = Loans(columns, pd.DataFrame(given | facts))
    known = ~np.isnan(loans.bad)
    return Sample(as_of, loans, known, known & False, tuple(columns))


def panel(*arrears):
    rows = [(str(loan), month, late) for loan, months in enumerate(arrears) for month, late in enumerate(months)]
    histories = pd.DataFrame(rows, columns=["id", "month", "arrears"])
    return histories.assign(late=histories["arrears"] > 0, balance=100 * histories["month"])[::-1]


def test_spells_of_arrears_by_eye():
    histories = panel([0, 1, 2, 0, 1, 0], [1, 1, 0, 0, 1, 2], [0, 0, 0, 0, 0, 1], [0, 1, None, 0], [0, 1, 0, 1, 0])
    sample = book(pd.DataFrame({"x": range(5)}), 5, month=[0, 0, 0, 0, 2])
    spells = follow_up(sample, SurvivalSettings(event="cure"), histories)
    # Loan 1's first arrears have no known start; loan 2's have no follow-up; loan 4's first precede its observation.
    assert spells[["row", "origin", "duration", "event"]].to_numpy().tolist() == [
        [0, 1, 2, 1],
        [0, 4, 1, 1],
        [1, 4, 1, 0],
        [3, 1, 2, 1],
        [4, 3, 1, 1],
    ]
    cut, values = stretches(sample, spells[:1], histories, ["balance"])
    assert cut[["start", "stop", "event"]].to_numpy().tolist() == [[0, 1, 0], [1, 2, 1]]
    assert list(values["balance"]) == [100, 200]


def test_the_lenders_own_times_are_cut_off_at_the_as_of_month():
    columns = pd.DataFrame({"days": [0, 29, 30, 400, np.nan], "paid": [1, 1, 1, 0, 1]})
    sample = book(columns, parse_month("2024-02"), month=parse_month("2024-01"))
    settings = SurvivalSettings(event="cure", duration_column="days", event_column="paid", unit="days")
    assert follow_up(sample, settings, None)[["duration", "event"]].to_numpy().tolist() == [
        [1, 1],
        [29, 1],
        [29, 0],
        [29, 0],
    ]


@pytest.fixture(scope="module")
def young_book():
    """Loans with a constant monthly hazard, of which a third are younger than the 12-month window."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"band": rng.choice(["a", "b", "c"], 12_000), "income": rng.normal(size=12_000)})
    month, hazard = rng.integers(36, size=12_000), X["band"].map({"a": 0.003, "b": 0.01, "c": 0.03})
    life, age = rng.geometric(hazard), 36 - month
    mature = age >= 12
    sample = book(
        X,
        36,
        month=month,
        bad=np.where(mature, life <= 12, np.nan),
        status=np.where(mature, "good", "immature"),
        duration=np.minimum(life, age),
        event=1.0 * (life <= age),
    )
    return sample, fit_card(sample.train.columns[["band"]], sample.train.bad)


def test_each_grade_gets_its_true_pd_curve_with_immature_loans_as_censored(young_book):
    sample, card = young_book
    found = time_to_event(
        sample, card, SurvivalSettings(by=["band", "income"], variables=["income"], landmarks=[6, 99])
    )
    assert found.figures["spells"] == 12_000 and found.figures["immature"] == np.isnan(sample.book.bad).sum()
    curves = found.tables["PD by grade and horizon"].sort_values("12-month PD")
    for months in (6, 24):
        truth = 1 - (1 - np.array([0.003, 0.01, 0.03])) ** months
        assert list(curves[f"{months}-month PD"]) == pytest.approx(truth, rel=0.15)
    assert list(found.tables["Log-rank tests"]["p_value"] < 0.001) == [True, True, False]
    assert {check.name: check.status for check in found.checks} == {
        "Effects are constant over time": "pass",
        "Landmark at 99 months": "not_evaluated",
    }
    assert found.tables["landmark_models"]["still_waiting_after"].str.startswith("6 months").all()


def test_follow_up_ends_where_few_loans_are_left():
    sample = book(pd.DataFrame({"x": range(200)}), None, duration=[12] * 198 + [20, 30], event=[1, 0] * 100)
    assert follow_up(sample, SurvivalSettings(), None)[["duration", "event"]].agg(
        {"duration": "max", "event": "sum"}
    ).tolist() == [12, 99]
    assert follow_up(sample, SurvivalSettings(horizon=25), None)["event"].sum() == 100
