"""``score_one`` gives what ``score`` gives, which the other tests hold to the right values."""

import json
import pickle
import random
from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from scorecard_core import DataError, SettingsError
from scorecard_core.card import Card, NumberAxis
from scorecard_core.card.imported import NotCoveredWarning
from scorecard_core.card.one_row import plain_value, value_of
from scorecard_core.deriving.expressions import derive
from scorecard_core.exports.pack import made_up_rows
from tests.cards import assert_same_scores, card_of_every_kind, characteristic, hostile_card, imported_card, small_card
from tests.channels.applicants import CASES
from tests.scorecard_core.deriving import random_expressions

ANN = {"age": 30, "home": "rent", "term": 60}
CARDS = {
    "every kind": card_of_every_kind(),
    "fractions": card_of_every_kind(whole=False),
    "hostile": hostile_card(),
    "imported": imported_card(),
}


def one_by_one(card, rows, *how):
    return pd.DataFrame([card.score_one(each, *how) for each in rows.to_dict("records")])


def test_it_gives_plain_values_in_the_order_of_a_batch():
    got = small_card().score_one({**ANN, "ignored": [1]}, reasons=3)
    assert list(got) == list(small_card().score(pd.DataFrame([ANN]), reasons=3))
    assert json.loads(json.dumps(got)) == got | {"score": 563, "grade": "C", "decision": "decline", "points_age": 190}
    assert [got[f"reason_{rank}"] for rank in (1, 2, 3)] == ["home", "term", None]


@pytest.mark.parametrize("card", CARDS.values(), ids=CARDS)
def test_every_bin_and_edge_scores_as_in_a_batch(card):
    rows = made_up_rows(card)[0]
    for how in [(4, "mean"), (1, "mean" if card.imported else "cutoff")]:
        assert_same_scores(one_by_one(card, rows, *how), card.score(rows, *how))


def test_characteristics_that_are_worded_alike_make_one_reason():
    losses = {"a": (4, "Debts"), "b": (6, "Age"), "c": (4, "Debts"), "d": (6, "Home")}
    parts = [
        characteristic(name, [NumberAxis(name, (1,))], [-x, x, 0], reason=why) for name, (x, why) in losses.items()
    ]
    got = Card(parts).score_one(dict.fromkeys(losses, 0), reasons=4)
    assert [got[f"reason_{rank}"] for rank in (1, 2, 3, 4)] == ["Debts", "Age", "Home", None]


@pytest.mark.parametrize("field", ["age", "term"])
def test_a_value_of_any_type_is_read_as_in_a_batch(field):
    card = small_card()
    values = [36, 36.0, "36", " 36.0 ", b"36", np.float32(36), np.int8(36), Decimal("36.00"), True, "true", -9, "-9.0"]
    for value in [*values, None, np.nan, pd.NA, pd.NaT, "", Decimal("NaN"), np.inf, timedelta(days=36)]:
        rows = pd.DataFrame([ANN | {field: value}])
        assert card.score_one(ANN | {field: value})["score"] == card.score(rows)["score"][0], repr(value)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (ANN | {"age": "thirty"}, "Field 'age': not a number"),
        (ANN | {"home": ["rent"]}, "Field 'home' holds a list"),
        ({"Age": 30, "home": "own", "term": 36}, "not given: age. Did you mean 'Age'"),
        (pd.DataFrame([ANN]), "as a dict, not a DataFrame"),
        ([ANN], "as a dict, not a list"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(record, message):
    with pytest.raises(DataError, match=message):
        small_card().score_one(record)


def test_a_field_under_both_its_names_and_too_many_reasons_are_refused():
    case = CASES["a new name, with codes, under a formula"]
    with pytest.raises(DataError, match="'income' is given twice"):
        case.card.score_one({**case.raw.iloc[0], "income": 1})
    with pytest.raises(SettingsError, match="0 to 4 reasons"):
        small_card().score_one(ANN, reasons=5)


def test_a_value_that_the_table_does_not_cover_is_warned_of_where_nothing_refers_it():
    with pytest.warns(NotCoveredWarning, match="should be referred"):
        imported_card().replace(cutoff=None).score_one({"bureau": 800, "loans": 0, "debt": 0, "home": "rent"})


@pytest.mark.parametrize("operation", ["days", "months", "seconds"])
def test_a_date_is_one_date_in_every_spelling(operation):
    at = datetime(2024, 3, 31, 23, 59, 7)
    expected = {"days": 19_813, "months": 2024 * 12 + 2, "seconds": 86_347}[operation]
    spellings = [at, pd.Timestamp(at, tz="Asia/Tokyo"), np.datetime64(at), str(at), f"{at.isoformat()}.5-05:00"]
    for value in spellings + ([] if operation == "seconds" else [date(2024, 3, 31), "2024-03-31", "20240331"]):
        assert value_of([operation, "seen"], {"seen": value}) == expected, repr(value)
    for value in ("2024-02-30", "31/03/2024", 45382):
        with pytest.raises(DataError, match="not a date"):
            value_of([operation, "seen"], {"seen": value})


def test_a_random_formula_has_the_value_that_it_has_in_a_batch():
    rng, tried = random.Random(0), 0
    rows = random_expressions.rows(rng)
    records = [{name: plain_value(value, name) for name, value in each.items()} for each in rows.to_dict("records")]
    for _ in range(150):
        text = random_expressions.expression(rng)[0]
        try:
            formula = derive("x", {"x": text}, random_expressions.KINDS).formula
        except (SettingsError, ValueError):
            continue
        if formula:
            tried += 1
            got = pd.Series([value_of(formula.root, each) for each in records], dtype=object)
            assert got.fillna("gap").tolist() == formula.values(rows).astype(object).fillna("gap").tolist(), text
    assert tried > 100


def test_a_card_that_has_scored_can_still_be_sent_to_another_process():
    card = small_card()
    assert card.score_one(ANN, 2) == pickle.loads(pickle.dumps(card)).score_one(ANN, 2)
