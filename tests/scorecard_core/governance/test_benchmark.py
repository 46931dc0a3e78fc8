"""The benchmark score as a gate."""

from dataclasses import replace

import numpy as np
import pytest

from scorecard_core.governance import History, decide
from scorecard_core.validation import ValidationSettings
from tests.scorecard_core.governance.by_hand import STEADY, TRUE, WEAK, changed, failed, policy

BUREAU = TRUE.points.total(STEADY.book.columns)


@pytest.mark.parametrize(
    ("card", "bureau", "setting", "gates"),
    [
        (WEAK, BUREAU, "warn", set()),
        (WEAK, BUREAU, "block", {"benchmark"}),
        (TRUE, WEAK.points.total(STEADY.book.columns), "block", set()),
        (TRUE, np.where(STEADY.in_holdout, np.nan, BUREAU), "block", {"benchmark"}),
    ],
)
def test_a_card_that_is_not_shown_to_be_as_good_is_stopped(card, bureau, setting, gates):
    asked = replace(policy(benchmark=setting), validation=ValidationSettings(benchmark="bureau"))
    decision = decide(card, changed(STEADY, bureau=bureau), None, History(), asked)
    assert (failed(decision), decision.outcome) == (gates, "no_model" if gates else "promoted")
