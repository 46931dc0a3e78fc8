import numpy as np
import pandas as pd
from scipy.stats import poisson

from tasks.quality.event_rules import poisson_quantile
from tasks.quality.suites import Rule
from tasks.quality.validating import validate


def test_an_expectation_that_needs_scipy_is_evaluated():
    given = {"column": "grade", "partition_object": {"values": ["A", "B"], "weights": [0.5, 0.5]}, "threshold": 0.1}
    rule = Rule("own", "mix", "expect_column_kl_divergence_to_be_less_than", given, "critical")
    results = [validate(pd.DataFrame({"grade": list(grades)}), [rule])[0] for grades in ("ABAB", "AAAAAAAAAB")]
    assert [(each.evaluated, each.passed) for each in results] == [(True, True), (True, False)]


def test_the_poisson_quantile_is_scipys():
    for chance in (1e-3, 1e-4):
        means = np.geomspace(1e-3, 1e7, 300)
        assert [poisson_quantile(chance, mean) for mean in means] == poisson.ppf(chance, means).tolist()
