"""The editor without a browser: its edits, the file that it writes, and whom it answers."""

import json
import shutil

import httpx
import pytest

from scorecard_core import SettingsError
from scorecard_core.simulation import known_at, simulate_loans
from tasks.desk.editor import serving_editor
from tasks.desk.session import Session
from tasks.desk.view import view_of
from tasks.project import load_project
from tasks.retraining.pipeline import fit_challenger
from tasks.runtime.addresses import listen
from tests.lenders import Lender

FEATURES = ["bureau_score", "utilisation", "income", "purpose", "housing", "amount", "dealer"]


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    loans = known_at(simulate_loans("2023-01", 10, 700, window_months=2), "2023-10")
    loans["dealer"] = ["North", "South"] * (len(loans) // 2)
    loans.loc[5, "dealer"] = "A sole trader's name"
    lender = Lender(tmp_path_factory.mktemp("desk"), features={"include": FEATURES})
    lender.deliver("loans.parquet", loans).ingest()
    return lender.folder


@pytest.fixture
def opened(loaded, tmp_path):
    def session(**sections):
        folder = shutil.copytree(loaded, tmp_path / "project")
        return Session(Lender(folder, features={"include": FEATURES}, **sections).project, None)

    return session


def points(card):
    return {each.name: (each.labels, each.points.tolist()) for each in card.characteristics}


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
        session.edit("add", name)
    session.edit("specials", "bureau_score", ["-9"])
    session.edit("cuts", "bureau_score", [700, "600", 650.5])
    session.edit("trend", "utilisation", "none")
    classes = view_of(session, "purpose")["chosen"]["classes"]
    session.edit("groups", "purpose", [place % 2 for place in range(len(classes))])
    session.edit("drop", "housing")
    shown = session.draft.card
    assert points(shown)["bureau_score"][0][1:5] == ("[600, 650.5)", "[650.5, 700)", "[700, inf)", "Special: -9")
    assert "amount" in points(shown) and "housing" not in points(shown)
    session.review()
    session.save()
    project = load_project(session.project.file)
    assert points(fit_challenger(project, session.sample, session.first.card).card) == points(shown)
    assert points(Session(project, None).draft.card) == points(shown)


def test_a_trend_against_the_data_levels_the_points_and_undo_restores_them(opened):
    session = opened()
    before = session.draft
    session.edit("trend", "utilisation", "falling")
    assert len(set(session.characteristic("utilisation").points[:-1])) == 1
    assert session.draft.holdout_gini < before.holdout_gini
    session.edit("undo", "utilisation")
    session.edit("undo", "utilisation")
    assert session.draft is before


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


def test_a_file_that_was_changed_meanwhile_is_not_overwritten(opened):
    session = opened()
    session.project.file.write_text(mine := session.project.file.read_text() + "\n# Mine\n")
    with pytest.raises(SettingsError, match="changed after the editor read it"):
        session.save()
    assert session.project.file.read_text() == mine
