import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorecard_core import Card, SettingsError
from scorecard_core.card import ScoreBands, Verdict
from scorecard_core.errors import NewerFormat
from scorecard_core.exports import made_up_rows
from tests.cards import card_of_every_kind, hostile_card, small_card


def full_card():
    return replace(
        card_of_every_kind(whole=False),
        score_bands=ScoreBands((590,), (40, 60)),
        verdicts=[Verdict("job", True, "kept", 0.2), Verdict("country", False, "constant", constant="FI")],
        reading={"format": 1},
    )


@pytest.mark.parametrize("card", [small_card(), full_card(), hostile_card()], ids=["small", "full", "hostile"])
def test_a_saved_card_is_the_same_card(card, tmp_path):
    card.save(tmp_path / "card.json")
    loaded = Card.load(tmp_path / "card.json")
    assert loaded == card
    assert (loaded.to_json(), loaded.digest) == (card.to_json(), card.digest)


def test_the_digest_tells_cards_apart_but_not_spellings_of_a_number():
    card = small_card()
    assert card.digest == replace(card, cutoff=600.0).digest != replace(card, cutoff=601).digest


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_card_saved_again_by_an_editor_opens(encoding, tmp_path):
    (tmp_path / "card.json").write_text(hostile_card().to_json(), encoding=encoding, newline="\r\n")
    assert Card.load(tmp_path / "card.json") == hostile_card()


def test_a_newer_card_asks_for_an_upgrade():
    with pytest.raises(NewerFormat, match="version 4.*Upgrade"):
        Card.from_dict(small_card().to_dict() | {"format": 4, "new": 1})


@pytest.mark.parametrize(
    "content",
    [b"", b"\x80\x04pickle", b"[]", b"{}", b"[" * 100_000, small_card().to_json()[:-9].encode()],
    ids=range(6),
)
def test_a_file_that_is_no_card_is_named(content, tmp_path):
    (tmp_path / "card.json").write_bytes(content)
    with pytest.raises(SettingsError, match="card.json is not a card"):
        Card.load(tmp_path / "card.json")


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(SettingsError, match="Cannot open the card .*nowhere.json"):
        Card.load(tmp_path / "nowhere.json")


@pytest.mark.parametrize(
    "old, new, says",
    [
        ('"cutoff": 600.0', '"cutoff": "600"', "cutoff should be a number"),
        ('"cutoff": 600.0', '"cutoff": NaN', "cutoff should be a number"),
        ('"pdo": 20.0, ', "", "scaling.pdo is absent"),
        ('"pdo"', '"pdo": 1, "pod"', "scaling.pod is unknown"),
        ('["own"]', '"own"', r"characteristics\[1\].axes\[0\].groups\[1\] should be a list"),
        ('"kind": "number"', '"kind": "spline"', r"axes\[0\] is of no known kind"),
        ("[25.0, 40.0]", "[25.0]", "points for 5 bins, but its axes make 4"),
    ],
)
def test_damage_is_refused_with_its_place(old, new, says):
    text = json.dumps(small_card().to_dict())
    with pytest.raises(SettingsError, match=f"is damaged: .*{says}"):
        Card.from_dict(json.loads(text.replace(old, new)))


@settings(max_examples=120)
@given(st.data(), st.sampled_from([None, "x", -1, 10**400, True, [], {}, [[]], [None], {"kind": []}]))
def test_whatever_is_put_wherever_the_card_is_refused_or_works(data, intruder):
    document = parent = full_card().to_dict()
    while True:
        key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
        if not (isinstance(parent[key], dict | list) and parent[key] and data.draw(st.integers(0, 5))):
            break
        parent = parent[key]
    parent[key] = intruder
    try:
        card = Card.from_dict(document)
    except SettingsError:
        return
    assert card.score(made_up_rows(card)[0][:3], reasons=4)["pd"].between(0, 1).all()
