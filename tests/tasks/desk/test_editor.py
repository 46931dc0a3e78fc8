"""The editor without a browser: its edits, the file that it writes, and whom it answers."""

import json

import httpx
import pytest

from scorecard_core import SettingsError
from scorecard_core.card import Card, ClusterAxis, NumberAxis
from scorecard_core.editing.tables import pinned
from scorecard_core.fitting import CardSettings
from tasks.desk.editor import serving_editor
from tasks.desk.session import Session
from tasks.desk.view import view_of
from tasks.project import load_project
from tasks.runtime.addresses import listen
from tests.cards import characteristic
from tests.tasks.desk.sittings import points, retrained


@pytest.mark.parametrize(
    "sections",
    [
        {"card": {"retrain": "keep_bins", "force": ["housing"], "bar": ["amount"]}},
        {"card": {"method": "woe"}, "sample": {"learn_from": "mature", "half_life": 3}},
        {"card": {"interactions": [["income", "housing"]]}, "sample": {"learn_from": "all"}},
    ],
    ids=["joint", "woe", "grid"],
)
@pytest.mark.slow
def test_a_retrain_gives_the_card_that_was_shown(opened, sections):
    session = opened(**sections)
    for name in ("amount", "purpose", "housing", "utilisation"):
        session.edit("add", name, "confirmed")
    session.edit("specials", "bureau_score", ["-9"])
    session.edit("cuts", "bureau_score", [700, "600", 650.5])
    session.edit("trend", "utilisation", "none")
    classes = view_of(session, "purpose")["chosen"]["classes"]
    session.edit("groups", "purpose", [place % 2 for place in range(len(classes))])
    session.edit("drop", "housing", "confirmed")
    shown = session.draft.card
    assert points(shown)["bureau_score"][0][1:5] == ("[600, 650.5)", "[650.5, 700)", "[700, inf)", "Special: -9")
    assert "amount" in points(shown) and "housing" not in points(shown)
    session.review()
    session.save()
    project = load_project(session.project.file)
    assert points(retrained(project)) == points(shown)
    assert points(Session(project, None).draft.card) == points(shown)


def test_a_trend_against_the_data_levels_the_points_and_undo_restores_them(opened):
    session = opened()
    before = session.draft
    session.edit("trend", "utilisation", "falling")
    assert len(set(session.characteristic("utilisation").points[:-1])) == 1
    assert session.draft.holdout_gini < before.holdout_gini
    session.edit("undo", "utilisation")
    session.edit("undo", "utilisation")
    assert points(session.draft.card) == points(before.card) and not session.has_unsaved_work


def test_a_category_goes_from_its_group_to_the_specials_and_back(opened):
    session = opened()
    session.edit("add", "purpose")
    session.edit("specials", "purpose", ["car"])
    assert session.characteristic("purpose").axes[0].specials == ("car",)
    session.edit("specials", "purpose", [])
    assert session.characteristic("purpose").axes[0].groups[-1] == ("car",)


def test_fine_classes_add_up_and_name_no_rare_category(opened):
    session = opened()
    session.edit("add", "dealer")
    for name in ("dealer", "utilisation"):
        view = view_of(session, name)
        for place, each in enumerate(view["chosen"]["bins"]):
            inside = [own["holdout"] for own in view["chosen"]["classes"] if own["bin"] == place]
            assert not inside or [sum(own[n] for own in inside) for n in (0, 1)] == each["holdout"]
        assert sum(each["training"][0] for each in view["chosen"]["bins"]) == len(session.sample.train)
        assert "sole trader" not in json.dumps(view)


@pytest.mark.server
def test_only_the_page_that_was_opened_can_edit_or_save(opened):
    session = opened()
    written = session.project.file.read_bytes()
    with listen() as listener, serving_editor(session, listener) as link:
        address, token = link.split("/#")
        own = {"X-Token": token, "Origin": address}

        def post(path, headers=own, **body):
            return httpx.post(f"{address}/{path}", headers=headers, json={"revision": 0} | body, trust_env=False)

        strangers = [
            own | {"X-Token": "guess"},
            own | {"Origin": "http://example.invalid"},
            own | {"Origin": "http://example.invalid", "Host": "example.invalid"},
            {"X-Token": token},
        ]
        assert {post(path, each).status_code for each in strangers for path in ("view", "save")} == {403}
        assert token not in httpx.get(address, trust_env=False).text
        assert "must be a number" in post("edit", action="cuts", name="utilisation", value=["high"]).json()["error"]
        assert "does not apply" in post("edit", action="groups", name="utilisation", value=[0]).json()["error"]
        assert post("edit", action="cuts", name="utilisation", value=[0.5]).json()["chosen"]["cuts"] == [0.5]
        assert "another tab" in post("save").json()["error"]
        assert session.project.file.read_bytes() == written
        assert post("save", revision=1).json()["saved"]
    assert load_project(session.project.file).card.variables["utilisation"].cuts == (0.5,)


def test_a_change_to_the_file_meanwhile_is_kept_with_the_edits(opened):
    session = opened()
    session.edit("cuts", "utilisation", [0.5])
    session.edit("add", "amount")
    document = json.loads(session.project.file.read_text()) | {"holdout": {"months": 3}}
    document["features"]["labels"]["income"] = "Pay"
    document["card"] = {"bar": ["bureau_score"], "variables": {"utilisation": {"missing": "neutral"}}}
    session.project.file.write_text(json.dumps(document) + "\n# Mine\n")
    review = session.review()
    assert review.file_changed and review.points_moved
    session.save()
    project = load_project(session.project.file)
    assert project.features.labels["income"].name == "Pay" and project.file.read_text().endswith("# Mine\n")
    assert (project.card.hand_on("utilisation").cuts, project.card.hand_on("utilisation").missing) == (
        (0.5,),
        "neutral",
    )
    assert "amount" in project.card.only and "bureau_score" not in project.card.only
    assert points(retrained(project)) == points(session.draft.card)
    session.edit("undo", "amount")
    assert "bureau_score" not in points(session.draft.card) and session.mark_of("bureau_score") == "barred"


def test_no_edit_is_lost_while_the_file_is_broken_or_changes_under_the_review(opened):
    session = opened()
    file, text = session.project.file, session.project.file.read_text()
    session.edit("cuts", "utilisation", [0.5])
    file.write_text(text[:-1])
    with pytest.raises(SettingsError, match="not valid YAML"):
        session.review()
    file.write_text(text)
    session.review()
    file.write_text(mine := text + "\n# Mine\n")
    with pytest.raises(SettingsError, match="Save again"):
        session.save()
    assert file.read_text() == mine
    session.save()
    assert load_project(file).card.variables["utilisation"].cuts == (0.5,) and "# Mine" in file.read_text()


def test_undoing_what_was_saved_is_unsaved_work_and_can_be_saved(opened):
    session = opened()
    session.edit("add", name := view_of(session, None)["others"][0]["name"])
    session.save()
    assert not view_of(session, None)["unsaved_work"]
    session.edit("undo", name)
    assert view_of(session, None)["unsaved_work"]
    session.save()
    assert name not in session.project.file.read_text().partition("card")[2]


def test_a_special_value_reaches_the_formulas_that_read_it(opened):
    session = opened(derive={"score_a_year": "bureau_score / age"})
    session.edit("add", "score_a_year")
    assert session.characteristic("score_a_year").counts[-1] == 0
    session.edit("specials", "bureau_score", ["-9"])
    assert session.characteristic("score_a_year").counts[-1] == session.characteristic("bureau_score").counts[-2] > 0
    shown = points(session.draft.card)
    session.save()
    assert points(retrained(load_project(session.project.file))) == shown
    session.edit("undo", "bureau_score")
    assert session.characteristic("score_a_year").counts[-1] == 0


def test_cuts_are_typed_as_they_are_shown(opened):
    session = opened()
    session.edit("add", "income")
    session.edit("cuts", "utilisation", ["15", " 57.3 %", 0.7])
    session.edit("cuts", "income", ["45,000", "30 000 eur"])
    assert session.characteristic("utilisation").axes[0].cuts == (0.15, 0.573, 0.7)
    assert session.characteristic("income").axes[0].cuts == (30_000, 45_000)
    assert {"15%", "57.3%"} <= set(view_of(session, "utilisation")["chosen"]["edge_titles"])
    session.edit("cuts", "utilisation", ["up to 15%"])
    session.save()
    assert session.characteristic("utilisation").labels[0] == "(-inf, 0.15]"
    assert "up to 15%" in view_of(session, "utilisation")["chosen"]["edge_titles"]


def test_an_edit_that_makes_no_sense_is_refused_in_the_analysts_words(opened):
    session = opened()
    for name in ("purpose", "dealer", "income"):
        session.edit("add", name)
    before = session.draft
    for action, name, value, said in [
        ("cuts", "utilisation", ["1500"], "no training loan would be in the bin '1500% or more'"),
        ("cuts", "utilisation", ["-5"], "the bin 'under -5%'"),
        ("cuts", "bureau_score", ["650.2", "650.4"], "the bin '650.2 to under 650.4'"),
        ("cuts", "utilisation", [0.5, "50%"], "Card utilisation has a cut at 50% already"),
        ("cuts", "utilisation", ["inf"], "must be a number, such as"),
        ("cuts", "income", ["45,00"], "must be a number"),
        ("cuts", "income", [""], "must be a number"),
        ("cuts", "utilisation", [], "Card utilisation could not be in the card: all its loans would get the same"),
        ("specials", "bureau_score", ["-99"], "No training loan has -99"),
        ("specials", "purpose", ["carr"], "No training loan has 'carr' for purpose. Did you mean 'car'"),
        ("specials", "dealer", ["A sole trader's nam"], "for dealer.$"),
    ]:
        with pytest.raises(SettingsError, match=said):
            session.edit(action, name, value)
    assert session.draft is before


def test_no_empty_bin_is_left_by_a_special_value(opened):
    session = opened(card={"variables": {"purpose": {"special_values": ["carr"]}}})
    session.edit("add", "purpose")
    session.edit("specials", "purpose", ["car"])
    assert "carr" not in session.characteristic("purpose").axes[0].categories
    session.edit("cuts", "bureau_score", [0, 650])
    session.edit("specials", "bureau_score", ["-9"])
    assert session.characteristic("bureau_score").axes[0].cuts == (650,)


def test_a_bar_or_a_force_is_lifted_only_on_request_and_comes_back(opened):
    session = opened(card={"force": ["housing"], "bar": ["amount"]})
    for action, name, mark in [("add", "amount", "barred"), ("drop", "housing", "forced")]:
        with pytest.raises(SettingsError, match=f"{name} is {mark} in scorecard.yaml"):
            session.edit(action, name)
        session.edit(action, name, "confirmed")
    assert session.draft.settings.force == session.draft.settings.bar == ()
    session.edit("drop", "amount")
    session.edit("add", "housing")
    assert (session.draft.settings.force, session.draft.settings.bar) == (("housing",), ("amount",))


def test_a_champions_clusters_are_left_out_of_what_is_fixed():
    clusters = characteristic("area", [ClusterAxis(("x", "y"), (1, 1), ((0, 0), (1, 1)))], [1, 2, 0])
    card = Card([clusters, characteristic("age", [NumberAxis("age", [30])], [1, 2, 0])])
    assert pinned(CardSettings(), card, None).only == ("age",)
