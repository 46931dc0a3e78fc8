from dataclasses import replace

import pandas as pd

from scorecard_core.card import Card, NumberAxis, TextAxis
from scorecard_core.card.diff import diff_cards
from scorecard_core.findings import Findings
from tests.cards import card_of_every_kind, characteristic, small_card


def with_characteristics(*changed):
    card = small_card()
    return replace(card, characteristics=({each.name: each for each in (*card.characteristics, *changed)}).values())


def rows(findings, table):
    return findings.tables[table].iloc[:, :5].to_numpy().tolist()


def test_a_card_equals_itself():
    found = diff_cards(card_of_every_kind(), card_of_every_kind())
    assert found.summary == "The two cards give the same points."
    assert list(found.tables) == ["characteristics"]


def test_a_moved_cut_shows_as_the_values_that_changed_sides():
    age = characteristic("age", [NumberAxis("age", (28, 40))], [160, 190, 230, 190], reason="Age")
    found = diff_cards(small_card(), with_characteristics(age))
    assert rows(found, "points") == [["age", "[25, 28)", 190, 160, -30], ["age", "Special: -9", 180, 160, -20]]
    assert found.summary == "Characteristics: 1 with new bins, 2 unchanged."


def test_categories_are_followed_from_bin_to_bin():
    home = characteristic("home", [TextAxis("home", [["own", "other"], ["rent"], ["boat"]])], [220, 185, 170, 195, 200])
    found = diff_cards(small_card(), with_characteristics(home))
    assert rows(found, "points") == [["home", "other", 185, 220, 35], ["home", "boat", 200, 170, -30]]


def test_points_that_all_move_alike_do_not_move_against_the_mean():
    term = characteristic("term", small_card().characteristics[2].axes, [205, 183, 197, 195])
    points = diff_cards(small_card(), with_characteristics(term)).tables["points"]
    assert (set(points["shift"]), set(points["shift_against_mean"])) == ({-5}, {0})


def test_the_order_of_groups_is_no_change():
    home = characteristic("home", [TextAxis("home", [["own"], ["other", "rent"]])], [220, 185, 195, 200])
    assert diff_cards(small_card(), with_characteristics(home)).figures["same"] == 3


def test_a_grid_is_compared_cell_by_cell():
    axes = [NumberAxis("age", [30]), TextAxis("home", [["own"]])]
    before, after = (Card([characteristic("both", axes, [0, 0, 0, n, 0, 0, 0, 0, 0])]) for n in (1, 5))
    found = diff_cards(before, after)
    assert rows(found, "points") == [["both", "[30, inf) & own", 1, 5, 4]]
    assert found.figures["new_points"] == 1


def test_added_removed_and_retyped_characteristics_list_their_own_bins():
    age, home, _ = small_card().characteristics
    term = characteristic("term", [NumberAxis("term", [48])], [210, 188, 202])
    found = diff_cards(Card([age, term]), small_card())
    assert [row[:2] for row in rows(found, "characteristics")] == [
        ["age", "same"],
        ["home", "added"],
        ["term", "new bins"],
    ]
    assert len(found.tables["points"]) == len(home.bins) + 3 + 4
    assert diff_cards(small_card(), Card([age])).figures["removed"] == 2
    assert Findings.from_dict(found.to_dict()).to_dict() == found.to_dict()


def test_a_new_cutoff_and_whom_it_turns_away():
    applicants = pd.DataFrame({"age": [24, 40, 25], "home": ["rent", "own", "boat"], "term": 36})
    found = diff_cards(small_card(), replace(small_card(), cutoff=610), (applicants, applicants))
    assert rows(found, "settings") == [["cut-off", "600", "610"]]
    effect = dict(rows(found, "effect"))
    assert (effect["with another score"], effect["accepted before, now declined"]) == (0, 1)
