import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorecard_core.binning.cuts import candidate_cuts, interval_codes, short_number

numbers = st.floats(allow_nan=False)


@pytest.mark.parametrize(
    ("low", "high", "near", "short"),
    [
        (34_127, 36_010, 35_200, 35_000),
        (0, 1, 1, 1),
        (-3, 8, 7, 0),
        (0.1234, 0.1391, 0.13, 0.13),
        (-7.5, -7.1, -7.3, -7.3),
    ],
)
def test_short_numbers(low, high, near, short):
    assert short_number(low, high, near) == short


@settings(max_examples=200)
@given(st.lists(numbers, min_size=1, max_size=40), st.data())
def test_cuts_are_finite_leave_no_prebin_empty_and_take_weights_as_rows(values, data):
    values = np.array(values)
    weight = np.array(data.draw(st.lists(st.integers(1, 9), min_size=len(values), max_size=len(values))))
    found = candidate_cuts(values, weight.astype(float))
    assert found == candidate_cuts(values.repeat(weight)[::-1])
    assert np.isfinite(found.cuts).all()
    codes = interval_codes(values, found.cuts)
    assert (codes == np.searchsorted(found.cuts, values, side="right")).all()
    assert set(codes) == set(range(len(found.cuts) + 1))


@pytest.mark.parametrize("share", [0.04, 0.7])
def test_a_point_mass_gets_a_prebin_to_itself(share):
    rng = np.random.default_rng(0)
    values = np.where(rng.random(5000) < share, 0, rng.normal(1, 3, 5000))
    found = candidate_cuts(values)
    codes = interval_codes(values, found.cuts)
    assert found.masses == (0,)
    assert (values[codes == codes[values == 0][0]] == 0).all()


@pytest.mark.parametrize("highest", [1, 7, 5_000, 10**7])
def test_a_long_column_of_whole_numbers_gets_the_cuts_of_any_other(highest):
    values = np.random.default_rng(highest).integers(-highest, highest + 1, 40_000).clip(-1).astype(float)
    assert candidate_cuts(values) == candidate_cuts(values, np.ones(len(values)))
