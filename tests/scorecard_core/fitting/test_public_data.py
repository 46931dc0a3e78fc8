import json

import pandas as pd
import pytest


@pytest.mark.parametrize("name", ["german", "taiwan", "hmeq", "polish", "amex", "lendingclub"])
def test_the_card_is_defensible_and_calibrated_on_real_loans(shared, fit, assert_defensible, name):
    case = json.loads((shared / "reference/benchmark_cases.json").read_text())[name]
    loans = pd.read_csv(shared / "data" / case["file"], low_memory=False)
    for column, value in case.get("keep", {}).items():
        loans = loans[loans[column] == value]
    bad = loans[case["target"]].isin(case["bad"])
    card = fit(loans[case["features"]], bad)
    assert_defensible(card)
    assert card.score(loans)["pd"].mean() == pytest.approx(bad.mean(), rel=0.005)
