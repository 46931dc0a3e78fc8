"""Whether a card that was live before the project chose the loans, on simulated scores."""

import numpy as np
import pandas as pd
import pytest

from scorecard_core.fitting.score_alone import score_card
from scorecard_core.loans import Loans
from scorecard_core.selection.recognition import selected_all_along
from scorecard_core.validation.scored import Scored


@pytest.mark.parametrize(
    ("cutoff", "overrides", "live_from", "first_selected"),
    [(580, 0, 0, 0), (580, 0.15, 0, 0), (610, 0.1, 0, 0), (580, 0.05, 5, 5), (580, 0, 99, None), (560, 0, 99, None)],
)
def test_the_months_that_it_chose(cutoff, overrides, live_from, first_selected):
    random = np.random.default_rng(0)
    score, month = random.normal(600, 40, 12_000), np.arange(12_000) // 1000
    booked = (score >= cutoff) | (month < live_from) | (random.random(12_000) < overrides)
    loans = Loans(pd.DataFrame({"score": score[booked]}), pd.DataFrame({"bad": 0.0, "weight": np.ones(booked.sum())}))
    selected = selected_all_along(Scored.of(score_card("score", cutoff), loans), month[booked])
    assert (selected == (month[booked] >= (99 if first_selected is None else first_selected))).all()
