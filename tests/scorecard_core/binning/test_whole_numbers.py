import numpy as np
import pytest

from scorecard_core.binning.cuts import candidate_cuts


@pytest.mark.parametrize("scale", [3, 1e6, 1e12])
@pytest.mark.parametrize("last", [0.0, 0.5, np.inf])
def test_the_quick_sort_of_whole_numbers_gives_the_cuts_of_the_weighted_one(scale, last):
    values = np.append((np.random.default_rng(0).normal(size=40_000) * scale).round(), last)
    assert candidate_cuts(values) == candidate_cuts(values, np.ones(len(values)))
