import pandas as pd
import pytest

from scorecard_core.card.values import gaps_in_text

IS_GAP = {None: True, "": True, "   ": True, " rent": False, "\t": False, "!": False, "own": False, "Ägare": False}


@pytest.mark.parametrize("dtype", ["str", "string", "string[python]", object, "category"])
def test_text_is_a_gap_where_it_is_missing_or_all_spaces(dtype):
    values = pd.Series(list(IS_GAP), index=[7] * len(IS_GAP), dtype=dtype)
    assert gaps_in_text(values).tolist() == list(IS_GAP.values())
    assert gaps_in_text(values[:1]).tolist() == [True]
    assert gaps_in_text(values[:0]).tolist() == []
