from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2_contingency

from scorecard_core.binning import Limits, optimal_bins, weight_of_evidence
from scorecard_core.errors import DataError

SHAPES = {
    "rising": lambda ways: set(ways) <= {1},
    "falling": lambda ways: set(ways) <= {-1},
    "peak": lambda ways: 0 not in ways and ways == sorted(ways, reverse=True),
    "valley": lambda ways: 0 not in ways and ways == sorted(ways),
    "auto": lambda ways: SHAPES["peak"](ways) or SHAPES["valley"](ways),
    "none": lambda ways: True,
}


def information_value(edges, goods, bads, trend, limits, periods):
    """Of one binning, written out from the definitions; None if it breaks a rule."""
    good, bad = np.add.reduceat(goods, edges[:-1]), np.add.reduceat(bads, edges[:-1])
    loans = good + bad
    if not limits.min_bins <= len(loans) <= limits.max_bins or loans.min() == 0:
        return None
    if loans.min() < limits.min_share * loans.sum() or bad.min() < limits.min_bads:
        return None
    woe, ways = weight_of_evidence(good, bad), []
    for a, b in pairwise(range(len(loans))):
        gap = bad[b] / loans[b] - bad[a] / loans[a]
        ways.append(int(np.sign(gap)) if gap * (woe[b] - woe[a]) < 0 else 0)
        table = np.array([good[[a, b]], bad[[a, b]]])
        if abs(gap) < limits.min_gap - 1e-12:
            return None
        if limits.max_p_value < 1 and (
            not table.sum(axis=1).all() or chi2_contingency(table, correction=False).pvalue > limits.max_p_value
        ):
            return None
    for period in () if periods is None else periods:
        good_then, bad_then = np.add.reduceat(period, edges[:-1], axis=1)
        gaps = bad_then[1:] * good_then[:-1] - bad_then[:-1] * good_then[1:]
        if 0 in ways or (gaps * ways < 0).any():
            return None
    return float((good / good.sum() - bad / bad.sum()) @ woe) if SHAPES[trend](ways) else None


@pytest.mark.parametrize("trend", SHAPES)
@settings(max_examples=80)
@given(
    seed=st.integers(0, 2**32),
    prebins=st.integers(1, 8),
    largest=st.sampled_from([4, 30, 400]),
    by_period=st.booleans(),
    limits=st.builds(
        Limits,
        max_bins=st.sampled_from([8, 4, 3, 2]),
        min_bins=st.sampled_from([1, 1, 2, 3]),
        min_share=st.sampled_from([0, 0, 0.125, 0.25]),
        min_bads=st.sampled_from([0, 0, 1, 12]),
        min_gap=st.sampled_from([0, 0, 0.03, 0.1]),
        max_p_value=st.sampled_from([1, 1, 0.3, 0.05]),
    ),
)
def test_binning_equals_brute_force(trend, seed, prebins, largest, by_period, limits):
    halves = np.random.default_rng(seed).integers(0, [[largest], [largest // 2]], (2, 2, prebins)).astype(float)
    halves[0, :, 0] += 1
    (goods, bads), periods = halves.sum(axis=0), halves if by_period else None
    every = [(0, *cuts, prebins) for count in range(prebins) for cuts in combinations(range(1, prebins), count)]
    worth = {edges: information_value(edges, goods, bads, trend, limits, periods) for edges in every}
    feasible = [value for value in worth.values() if value is not None]

    found = optimal_bins(goods, bads, trend, limits, periods=periods)

    if feasible:
        assert found.worth == pytest.approx(max(feasible)) == worth[found.edges]
    else:
        assert found is None


def test_a_turn_must_gain_its_cost():
    goods, bads = [900, 800, 700, 720], [100, 200, 300, 280]
    assert optimal_bins(goods, bads).edges == (0, 1, 2, 3, 4)
    assert optimal_bins(goods, bads, turn_cost=0.01).edges == (0, 1, 2, 4)


def test_one_class_is_refused():
    with pytest.raises(DataError, match="some of each"):
        optimal_bins([5, 5], [0, 0])


@given(goods=st.integers(0, 60), bads=st.integers(0, 60), all_bads=st.integers(60, 50_000))
def test_a_thin_bin_shrinks_toward_neutral_and_never_across(goods, bads, all_bads):
    woe = weight_of_evidence(np.array([goods], float), np.array([bads], float), (10_000, all_bads))[0]
    assert np.isfinite(woe)
    assert np.sign(woe) == np.sign(goods * all_bads - bads * 10_000)
    if goods and bads:
        raw = np.log(goods / 10_000 / (bads / all_bads))
        assert woe == pytest.approx(raw) if goods + bads >= 20 else abs(woe) <= abs(raw)
