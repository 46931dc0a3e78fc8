"""A card that scores standing accounts, on a simulated book in which accounts open and close, and little drifts."""

import shutil
from itertools import islice
from pathlib import Path

import pytest

from benchmarks import panel
from flows.finishing import finish_interrupted
from flows.retrain import retrain_steps
from scorecard_core.months import parse_month
from tasks.registry import stored_card
from tasks.registry.versions import get_version
from tasks.retraining.lending import lending_sample
from tasks.retraining.rebuilding import rebuild
from tests.lenders import accounts_lender

pytestmark = pytest.mark.slow


def retrain(project, month):
    return retrain_steps(project, finish_interrupted(project), parse_month(month), {})


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    """From 2021-07 on, nobody who is late catches up."""
    lender = accounts_lender(tmp_path_factory.mktemp("accounts"))
    late = {}
    for month, book in enumerate(islice(panel.snapshots(20_000), 21)):
        if month >= 18:
            book["arrears"] = (book["account"].map(late) + 1).fillna(book["arrears"]).astype(int)
        late = book[book["arrears"] > 0].set_index("account")["arrears"]
        lender.deliver(f"book_{month:02}.parquet", book)
    lender.ingest()
    return lender.folder


@pytest.fixture
def lender(loaded, tmp_path):
    return accounts_lender(shutil.copytree(loaded, tmp_path / "copy"))


def test_its_new_accounts_are_not_taken_for_a_selected_book(lender):
    first = retrain(lender.project, "2021-02")
    assert (first["decision"], first["briefing"]["watch"]) == ("promoted", [])

    # Last month's indeterminates were not trained on, and many are this month's bads.
    assert retrain(lender.project, "2021-03")["monitoring"]["light"] == "green"

    assert not lending_sample(lender.project, None).book.selected.any()
    later = retrain(lender.project, "2021-06")
    assert later["approval_of"] == "booked_loans"
    assert later["approval"]["before"] == pytest.approx(first["approval"]["after"], abs=0.02)
    assert later["monitoring"]["red"] == []


def test_a_champion_that_learned_from_all_accounts_is_compared_and_recalibrated_on_a_fair_draw(lender):
    lender.set(sample={"learn_from": "all"}, promotion={"no_worse_margin": 0})
    retrain(lender.project, "2021-02")

    # The accounts that it never met are mostly last month's indeterminates, which go bad five times as often.
    later = retrain(lender.project, "2021-03")
    (reason,) = later["reasons"]
    assert f"on {later['sample']['holdout_loans']:,} recent loans" in reason
    assert "in a later window than the champion learned from" in Path(later["report"]).read_text()

    shocked = retrain(lender.project, "2021-09")
    version, holdout = shocked["challenger"]["version"], lender.sample("2021-09").holdout
    assert get_version(lender.project, version).recipe.recalibrated
    assert "this may be drift" in shocked["reason"] and "rewritten" not in shocked["reason"]
    _, card = stored_card(lender.project, version)
    assert card.pd_of(card.points.total(holdout.columns)).mean() == pytest.approx(holdout.bad.mean(), rel=0.02)
    assert rebuild(lender.project, version) == card
