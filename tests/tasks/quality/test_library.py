import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import poisson

from tasks.quality.event_rules import poisson_quantile

DIVERGENCE = """
import sys
import pandas as pd
from tasks.quality.suites import Rule
from tasks.quality.validating import validate

assert not {"altair", "scipy.stats"} & set(sys.modules)
given = {"column": "grade", "partition_object": {"values": ["A", "B"], "weights": [0.5, 0.5]}, "threshold": 0.1}
rule = Rule("own", "mix", "expect_column_kl_divergence_to_be_less_than", given, "critical")
for grades in ("ABAB", "AAAAAAAAAB"):
    (result,) = validate(pd.DataFrame({"grade": list(grades)}), [rule])
    print(result.evaluated, result.passed)
from scipy import stats
print(stats.__name__, bool(stats.__file__))
"""


@pytest.mark.server
def test_an_expectation_that_needs_a_library_left_out_of_the_import_gets_it():
    done = subprocess.run([sys.executable, "-c", DIVERGENCE], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["True True", "True False", "scipy.stats True"], done.stderr


def test_the_poisson_quantile_is_scipys():
    for chance in (1e-3, 1e-4):
        means = np.geomspace(1e-3, 1e7, 300)
        assert [poisson_quantile(chance, mean) for mean in means] == poisson.ppf(chance, means).tolist()
