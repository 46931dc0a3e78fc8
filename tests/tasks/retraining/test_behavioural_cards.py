"""A card that scores standing accounts, on a simulated book in which accounts open and close, and nothing drifts."""

from itertools import islice

import pytest

from benchmarks import panel
from flows.finishing import finish_interrupted
from flows.retrain import retrain_steps
from scorecard_core.months import parse_month
from tasks.retraining.lending import lending_sample
from tests.lenders import Lender


def retrain(project, month):
    return retrain_steps(project, finish_interrupted(project), parse_month(month), {})


@pytest.mark.slow
def test_its_new_accounts_are_not_taken_for_a_selected_book(tmp_path):
    settings = panel.project("latest")
    data = {key: value for key, value in settings["data"].items() if key != "source"}
    lender = Lender(tmp_path, data, settings["outcome"], features=settings["features"])
    for month, book in enumerate(islice(panel.snapshots(20_000), 18)):
        lender.deliver(f"book_{month:02}.parquet", book)
    lender.ingest()

    first = retrain(lender.project, "2021-02")
    assert (first["decision"], first["briefing"]["watch"]) == ("promoted", [])

    # Last month's indeterminates were not trained on, and many are this month's bads.
    assert retrain(lender.project, "2021-03")["monitoring"]["light"] == "green"

    assert not lending_sample(lender.project, None).book.selected.any()
    later = retrain(lender.project, "2021-06")
    assert later["approval_of"] == "booked_loans"
    assert later["approval"]["before"] == pytest.approx(first["approval"]["after"], abs=0.02)
    assert later["monitoring"]["red"] == []
