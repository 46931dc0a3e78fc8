"""Cards that an underwriter would believe. All loans are simulated."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from scorecard_core.binning.cuts import candidate_cuts, is_round
from scorecard_core.fitting import CardSettings, fit_card, refit_points
from scorecard_core.fitting.category_order import recognised_order

GRADES = [f"{letter}{step}" for letter in "ABCDEFG" for step in range(1, 6)]
SCALES = {
    "sub_grade": GRADES,
    "risk_class": list("ABCDEFGH"),
    "rating": ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "CC"],
    "tier": [f"Tier {n}" for n in range(1, 12)],
    "employed": ["10+ years", *(f"{n} years" for n in range(9, 1, -1)), "1 year", "< 1 year"],
    "income": ["$80,000+", *(f"${n}0,000-${n}9,999" for n in range(7, 0, -1)), "under $10,000"],
    "debt": [f"{n}k-{n + 10}k" for n in range(10, 90, 10)],
    "late": ["0 days", *(f"{n + 1}-{n + 30} days" for n in range(0, 180, 30)), "181+ days"],
}


def outcomes(rng, log_odds):
    return rng.logistic(size=len(log_odds)) < log_odds


def scale_loans(name, seen, rows=6000):
    rng, steps = np.random.default_rng(0), np.array(SCALES[name])
    place = rng.choice(seen, rows)
    return pd.DataFrame({name: steps[place]}), outcomes(rng, 3 * place / len(steps) - 3.5)


@pytest.mark.parametrize("name", SCALES)
def test_steps_that_training_lacked_keep_their_place(fit, method, name):
    """It lacks the best step, one in the middle, and the worst two."""
    steps = SCALES[name]
    card = fit(*scale_loans(name, [n for n in range(1, len(steps) - 2) if n != 4]), method=method)
    applications = pd.DataFrame({name: steps})
    score = card.total(applications)[name == "late" :]  # Nothing in "1-30 days" tells how the step below is spelt.
    assert (np.diff(score) <= 0).all() and score[0] > score[-1]
    assert duckdb.sql(card.to_sql("applications")).df()["score"].tolist() == card.total(applications).tolist()


def test_a_rare_worst_step_with_a_lucky_record_earns_nothing(fit, method):
    X, y = scale_loans("employed", range(9))
    lucky = pd.DataFrame({"employed": ["1 year"] * 4 + ["< 1 year"] * 70})
    card = fit(pd.concat([X, lucky]), np.append(y, np.arange(74) % 5 == 0), method=method)
    assert (np.diff(card.total(pd.DataFrame({"employed": SCALES["employed"]}))) <= 0).all()


def test_a_value_beyond_the_scale_stays_lowest_in_a_refit_and_in_a_grid(fit):
    X, y = scale_loans("sub_grade", range(25))
    X["amount"] = np.arange(len(X)) % 7
    card = fit(X, y, interactions=[["sub_grade", "amount"]])
    for each in (card, refit_points(card, X, y)):
        score = each.total(pd.DataFrame({"sub_grade": GRADES, "amount": 3}))
        assert score[-1] <= score[:25].min()


@pytest.mark.parametrize(
    "order",
    [
        ["under 6 months", "6-12 months", "1-2 years", "over 2 years"],
        ["(-0.001, 5.0]", "(5.0, 10.0]", "(10.0, 200.0]"],
        ["Very low", "Low", "Medium", "High"],
        ["<£5k", "£5k to £20k", "£20k-£100k", "£1m+"],
    ],
)
def test_scales_are_read_as_people_write_them(order):
    assert recognised_order("x", sorted(order)) == order


@pytest.mark.parametrize("names", [["Branch 1", "Branch 2", "Branch 3"], ["1", "2", "3"], ["4 Elm", "5 Oak", "6 Ash"]])
def test_numbered_names_are_no_scale(names):
    assert recognised_order("place", names) == []


def test_a_retrain_parts_a_tail_whose_risk_goes_on_rising():
    rng = np.random.default_rng(3)
    place = np.minimum(rng.gamma(2.2, 5.5, 30_000), 34).astype(int)
    X = pd.DataFrame({"sub_grade": np.array(GRADES)[place], "price": place + rng.normal(0, 2, len(place))})
    risk = np.interp(X["price"], [0, 4, 15, 34], [-5, -4, -2.9, -2.3]) / 2
    risk += np.interp(place, [0, 4, 15, 34], [-5, -4, -2.9, -2.3]) / 2
    groups = np.split(GRADES, [2, 4, 5, 7, 10, 12, 15])
    hand = {"variables": {"sub_grade": {"groups": [list(each) for each in groups]}}, "force": ["sub_grade"]}
    y = outcomes(rng, risk)
    card = fit_card(X, y, champion=fit_card(X, y, settings=CardSettings.parse(hand)))
    d1, g5 = card.total(pd.DataFrame({"sub_grade": ["D1", "G5"], "price": 20}))
    assert g5 < d1


@pytest.mark.parametrize(
    ("heap", "decimals", "above"), [(10_000, 0, 30_001), (10_000, 2, 30_000.01), (0.1, 4, 0.3001), (100, 0, 301)]
)
def test_the_cut_above_a_heap_is_the_next_number_that_the_column_can_hold(heap, decimals, above):
    rng = np.random.default_rng(0)
    values = heap * np.exp(rng.normal(1.4, 0.5, 20_000))
    values = np.where(rng.random(20_000) < 0.7, (values / heap).round().clip(1) * heap, values).round(decimals)
    cuts = candidate_cuts(values).cuts
    assert above in cuts
    for cut in (cut for cut in cuts if cut < 100_000):  # Above that, a float32 would not hold the cents.
        gap = round(cut - round(cut / heap) * heap, 6)
        assert is_round(cut) or gap == 10.0**-decimals or abs(gap) > 0.1 * heap, cuts


@pytest.mark.parametrize(("top_bads", "turns"), [(55, False), (90, True)])
def test_a_turn_against_the_usual_direction_needs_strong_evidence(fit, top_bads, turns):
    bads = np.array([250, 160, 90, 50, 30, top_bads])
    income, y, loans = np.tile(np.arange(1, 7) * 20_000, 2), np.repeat([1, 0], 6), np.append(bads, 1000 - bads)
    for name, expected in (("x", True), ("annual_income", turns)):
        points = fit(pd.DataFrame({name: income}), y, loans).characteristics[0].points[:-1]
        assert (np.diff(points) < 0).any() == expected


def test_a_tiny_iv_spans_few_points_however_much_it_adds_to_the_others(fit):
    rng = np.random.default_rng(0)
    wealth, own = rng.normal(size=(2, 30_000))
    X = pd.DataFrame({"means": wealth, "balance": 0.6 * wealth + 0.8 * own})
    y = outcomes(rng, -3 - 0.6 * wealth + 0.2 * X["balance"] + 0.2 * own)
    first, second = (fit(X, y, edition=edition).characteristics[1] for edition in (1, 2))
    assert second.iv < 0.01 and np.ptp(first.points) > 18 and np.ptp(second.points) <= 11


@pytest.mark.parametrize("missing", ["riskiest", "riskiest_if_thin"])
def test_missing_can_be_set_for_the_whole_card(fit, simulate, method, missing):
    X, y = simulate()
    X["age"] = X["age"].mask((X.index < 25) & (y == 0))
    X["income"] = X["income"].fillna(9000).mask(X.index % 5 == 0)
    card = fit(X, y, method=method, missing=missing, variables={"job": {"missing": "own_bin"}})
    lowest = {e.name for e in card.characteristics if e.points[e.kinds.index("missing")] == e.points.min()}
    assert lowest == {"age", "arrears"} | ({"income"} if missing == "riskiest" else set())
