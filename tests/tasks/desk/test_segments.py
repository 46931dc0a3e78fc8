"""The editor on a card with segments."""

import pytest

from scorecard_core import SettingsError
from scorecard_core.fitting import CardSettings
from tasks.desk.session import Session
from tasks.desk.view import view_of
from tasks.project import load_project
from tests.tasks.desk.sittings import points, retrained

SEGMENTS = {"renting": "housing = 'rent'", "large": "amount > 45000"}


def bins(card):
    return {each.name: each.labels for each in card.characteristics if len(each.axes) == 1 and "large" not in each.name}


@pytest.mark.slow
@pytest.mark.parametrize("card", [{"interactions": [["amount", "income"]]}, {"method": "woe"}], ids=["grid", "woe"])
@pytest.mark.filterwarnings("ignore:Segment 'large'")
def test_each_segment_keeps_its_own_bins_and_is_edited_alone(lender_with, card):
    project = lender_with(card=card | {"segments": SEGMENTS}).project
    session = Session(project, None)
    assert bins(session.draft.card) == bins(retrained(project))
    for name in ("renting: bureau_score", "rest: bureau_score", "rest: purpose"):
        session.edit("add", name)
    session.edit("cuts", "rest: bureau_score", [0, 680])
    before = bins(session.draft.card)
    session.edit("cuts", "renting: bureau_score", ["650"])
    assert [name for name, own in bins(session.draft.card).items() if own != before[name]] == ["renting: bureau_score"]
    session.edit("specials", "renting: bureau_score", ["-9"])
    assert session.characteristic("rest: bureau_score").labels[:3] == ("[-inf, 680)", "[680, inf)", "Special: -9")
    session.edit("drop", "rest: purpose")
    with pytest.raises(SettingsError, match="cannot be edited.*whole book's points"):
        session.edit("cuts", "large: bureau_score", [650])

    session.edit("add", "rest: utilisation")
    with pytest.raises(SettingsError, match="Card utilisation could not be in the card"):
        session.edit("cuts", "rest: utilisation", [])

    views = [view_of(session, f"{name}: bureau_score") for name in (*SEGMENTS, "rest")]
    assert sum(each["training"]["loans"] for each in views) == len(session.sample.train)
    assert sum(each["training"][0] for each in views[0]["chosen"]["bins"]) == views[0]["training"]["loans"]
    shown = points(session.draft.card)
    session.save()
    project = load_project(project.file)
    assert points(retrained(project)) == shown
    assert Session(project, None).is_saved


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"segments": "auto"}, "not named under `segments`"),
        ({"only": []}, "not listed under `only`"),
        ({"segment_tables": {"rest": {}}}, "at least one characteristic"),
        ({"segment_tables": {"rest": {"only": ["age"], "variables": {"age": {"cuts": [2, 1]}}}}}, "cuts must rise"),
    ],
)
def test_a_table_that_does_not_go_with_the_card_is_refused(changed, said):
    card = {"segments": SEGMENTS, "only": ["age"], "segment_tables": {"rest": {"only": ["age"]}}}
    with pytest.raises(SettingsError, match=said):
        CardSettings.parse(card | changed)
