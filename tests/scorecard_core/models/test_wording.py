import numpy as np
import pandas as pd
import pytest

from scorecard_core.models.wording import per_readable_unit


def test_tiny_effects_are_restated_in_larger_units():
    table = pd.DataFrame(
        {"term": ["income", "renter"], "estimate": [-3e-5, 0.4], "low": [-4e-5, 0.1], "high": [-2e-5, 0.7]}
    )
    found = per_readable_unit(table.assign(hazard_ratio=np.exp(table["estimate"])))
    assert list(found["term"]) == ["income, per 1,000", "renter"]
    assert list(found["hazard_ratio"]) == pytest.approx(np.exp([-0.03, 0.4]))
