"""Random edits, saves and undos on a project file full of comments, which somebody else changes meanwhile."""

import re
from collections import Counter
from random import Random

import pytest

from scorecard_core import SettingsError
from tasks.desk.session import Session
from tasks.desk.view import view_of
from tasks.project import load_project
from tests.commented_yaml import commented_yaml, comments_in
from tests.tasks.desk.sittings import points, retrained

CARD = {
    "force": ["housing"],
    "bar": ["amount", "dealer"],
    "variables": {
        "utilisation": {"cuts": [0.2, 0.4, 0.6], "trend": "rising", "source": "bureau"},
        "housing": {"groups": [["own", "mortgage"], ["rent"]]},
        "income": {"type": "number", "max_bins": 3},
    },
    "max_bins": 5,
}
SEGMENTED = CARD | {"segments": {"low_score": "bureau_score < 660"}}
SPECIALS = {"bureau_score": ["-9"], "purpose": ["car", "carr"], "housing": ["rent"]}


def random_edit(session, random):
    view = view_of(session, random.choice([each.name for each in session.draft.card.characteristics]))
    name, chosen = view["chosen"]["name"], view["chosen"]
    action = random.choice(["bins", "bins", "bins", "trend", "specials", "add", "add", "drop", "undo", "undo", "undo"])
    if action == "bins" and chosen["kind"] == "number":
        kept = [cut for cut in chosen["cuts"] if random.random() < 0.7]
        return "cuts", name, [*kept, random.choice(chosen["edge_titles"])]
    if action == "bins":
        return "groups", name, [random.randrange(3) for _ in chosen["classes"]]
    if action == "specials":
        name = random.choice(list(SPECIALS))
        return (
            action,
            session.located(chosen["name"])[0].named(name),
            [each for each in SPECIALS[name] if random.random() < 0.7],
        )
    if action == "add" and view["others"]:
        name = random.choice(view["others"])["name"]
    return action, name, random.choice(["rising", "falling", "none"]) if action == "trend" else "confirmed"


def sitting(lender, seed, saves=3):
    random, file, done = Random(seed), lender.project.file, Counter()
    text = commented_yaml(lender.document, random).replace("\n", "\r\n" if seed % 2 else "\n")
    file.write_bytes(text.encode())
    session = Session(load_project(file), None)
    for save in range(saves):
        for _ in range(random.randint(2, 6)):
            action, name, value = random_edit(session, random)
            try:
                session.edit(action, name, value)
                done[action] += 1
            except SettingsError as refused:
                assert action != "undo" and not re.search(r"card\.|variables\.|forced into", str(refused))
        shown = points(session.draft.card)
        if save == 1:
            file.write_bytes(file.read_bytes().replace(b"Card utilisation", b"Use of the limit"))
        session.save()
        written = file.read_bytes().decode()
        assert comments_in(written) == comments_in(text)
        assert written.count("\r\n") == (written.count("\n") if seed % 2 else 0)
        assert ("Use of the limit" in written) == (save >= 1)
        assert points(retrained(load_project(file))) == shown
    return done


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "learn_from", "card"), [(1, "all", CARD), (2, "before_holdout", SEGMENTED)])
def test_no_comment_is_lost_every_save_works_and_a_retrain_gives_the_card_that_was_shown(
    lender_with, seed, learn_from, card
):
    sample = {"learn_from": learn_from, "half_life": "never"}
    done = sitting(lender_with(derive={"score_a_year": "bureau_score / age"}, card=card, sample=sample), seed)
    assert done["undo"] and done.total() - done["undo"] >= 4
