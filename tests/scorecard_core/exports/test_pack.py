import math

from scorecard_core.exports import made_up_rows
from tests.cards import card_of_every_kind, small_card


def test_every_bin_is_reached():
    card = card_of_every_kind()
    codes = card.bin_codes(made_up_rows(card)[0])
    for each in card.characteristics:
        assert set(codes[each.name]) == set(range(len(each.bins))), each.name


def test_each_cut_and_special_value_comes_with_the_doubles_beside_it():
    ages = set(made_up_rows(small_card())[0]["age"])
    for edge in (25, 40, -9):
        assert {math.nextafter(edge, -math.inf), edge, math.nextafter(edge, math.inf)} <= ages


def test_each_row_says_which_bin_it_tests():
    card = small_card()
    rows, purposes = made_up_rows(card)
    assert purposes[rows["age"].tolist().index(25)] == "age: [25, 40)"
    assert purposes[rows["home"].tolist().index("never seen")] == "home: Unseen"
    assert rows.iloc[0].isna().all()
