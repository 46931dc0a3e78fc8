from collections import Counter
from dataclasses import FrozenInstanceError, replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scorecard_core import DataError, SettingsError
from scorecard_core.card import Card, ClusterAxis, Grade, NumberAxis, Scaling, TextAxis
from scorecard_core.exports import made_up_rows
from tests.cards import card_of_every_kind, characteristic, small_card


def applicants(**columns):
    size = len(next(iter(columns.values())))
    return pd.DataFrame({"age": [30] * size, "home": ["own"] * size, "term": ["36"] * size} | columns)


def test_scores_that_can_be_checked_by_eye():
    rows = pd.DataFrame({"age": [24, 40, 25], "home": ["rent", "own", "boat"], "term": [60, 36, 36]}, index=[7, 7, 3])
    scores = small_card().score(rows, reasons=2)
    assert scores.index.tolist() == [7, 7, 3]
    assert scores.drop(columns="pd").fillna("").to_dict("list") == {
        "score": [533, 660, 600],
        "grade": ["C", "A", "B"],
        "decision": ["decline", "accept", "accept"],
        "points_age": [160, 230, 190],
        "points_home": [185, 220, 200],
        "points_term": [188, 210, 210],
        "reason_1": ["Age", "", ""],
        "reason_2": ["home", "", ""],
    }
    assert scores["pd"].tolist()[1:] == pytest.approx([1 / 401, 1 / 51])


def test_the_default_scale():
    assert (Scaling().factor, Scaling().offset) == pytest.approx((28.8539, 487.1229), abs=5e-5)


@pytest.mark.parametrize("whole", [True, False])
def test_points_add_up_to_the_score_and_the_pd_follows_from_it(whole):
    card = card_of_every_kind(whole)
    rows, _ = made_up_rows(card)
    scores = card.score(rows)
    assert (sum(scores[name] for name in card.points_columns) == scores["score"]).all()
    assert (card.total(rows) == scores["score"]).all()
    np.testing.assert_allclose(card.scaling.score_of(scores["pd"]), scores["score"])


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), unique=True, max_size=300), st.floats(allow_nan=False)
)
def test_an_interval_holds_its_low_end_and_not_its_high_end(cuts, value):
    axis = NumberAxis("x", sorted(cuts))
    values = [value, *cuts, *np.nextafter(cuts, 0)]
    assert axis.codes(pd.DataFrame({"x": values})).tolist() == [sum(cut <= each for cut in cuts) for each in values]


def test_more_bins_than_a_byte_can_count():
    axis = NumberAxis("x", range(300))
    assert axis.codes(pd.DataFrame({"x": [299, np.nan]})).tolist() == [300, 301]


def test_missing_special_and_unseen_are_three_things():
    rows = applicants(age=[-9, "-9.0", -8.9, None, " "], home=["Missing", None, "", "Unseen", "OWN"])
    scores = small_card().score(rows)
    assert scores["points_age"].tolist() == [180, 180, 160, 190, 190]
    assert scores["points_home"].tolist() == [200, 195, 195, 200, 200]


def test_a_category_called_missing_is_told_apart_in_the_table():
    assert TextAxis("x", [["Missing", "a, b"]]).labels == ('"Missing", "a, b"', "Missing", "Unseen")


@pytest.mark.parametrize("kind", [object, "Int64", "Float32", "category", "str", "float64", "int64[pyarrow]"])
def test_the_type_of_a_column_does_not_matter(kind):
    values = pd.Series([36, 60, None], dtype="Int64").astype(kind)
    scores = small_card().score(applicants(age=values, term=values))
    assert scores[["points_age", "points_term"]].to_numpy().tolist() == [[190, 210], [230, 188], [190, 202]]


SPELLINGS = [1, 1.0, "1", " 1.00", Decimal("1.0"), np.int8(1), True, "True", "TRUE", 0, False, -0.0, 2.5, None, np.nan]


@given(st.lists(st.sampled_from(SPELLINGS), min_size=1, max_size=8))
def test_a_row_scores_alone_as_it_does_among_others(values):
    card = Card(
        [
            characteristic("text", [TextAxis("x", [["1"], ["0"], ["True"], ["2.5"]])], [1, 2, 3, 4, 5, 6]),
            characteristic("number", [NumberAxis("x", [1, 2])], [10, 20, 30, 40]),
        ]
    )
    together = card.score(pd.DataFrame({"x": values}, dtype=object), reasons=2)
    alone = [card.score(pd.DataFrame({"x": [value]}), reasons=2) for value in values]
    pd.testing.assert_frame_equal(together, pd.concat(alone, ignore_index=True))


def test_spellings_of_one_value_share_a_bin():
    axis = TextAxis("x", [[1.0], [" true"], ["01"]])
    values = [1, 1.0, "1", "1.0", True, "TRUE", np.True_, "01"]
    assert axis.codes(pd.DataFrame({"x": values}, dtype=object)).tolist() == [0, 0, 0, 0, 1, 1, 1, 2]


@pytest.mark.parametrize("value", ["thirty", "nan", "1_000", "30 years", "٣٠", pd.Timestamp(2024, 1, 1), 10**400, [30]])
def test_what_is_no_number_is_refused_by_name_and_never_quoted(value):
    with pytest.raises(DataError, match="Column 'age'") as refusal:
        small_card().score(applicants(age=pd.Series([30, value], dtype=object)))
    assert str(value) not in str(refusal.value)


def test_absent_and_repeated_columns_are_named():
    rows = applicants(age=[30])
    with pytest.raises(DataError, match="'home'.*Did you mean 'Home'"):
        small_card().score(rows.rename(columns={"home": "Home"}))
    with pytest.raises(DataError, match="home, term"):
        small_card().score(rows[["age"]])
    with pytest.raises(DataError, match="'age' is in the data 2 times"):
        small_card().score(rows[["age", "age", "home", "term"]])
    with pytest.raises(DataError, match="DataFrame"):
        small_card().score(rows.to_numpy())


def test_no_rows_give_no_scores():
    rows = applicants(age=[30])
    pd.testing.assert_frame_equal(small_card().score(rows[:0], reasons=4), small_card().score(rows, reasons=4)[:0])


def test_the_nearest_centroid_wins_and_the_first_on_a_tie():
    axis = ClusterAxis(("a", "b"), (1, 100), ((0, 0), (2, 100)))
    rows = pd.DataFrame({"a": [0, 2, 1, np.nan, np.inf], "b": [200, 0, 50, 0, 0]})
    assert axis.codes(rows).tolist() == [0, 1, 0, 2, 2]


def test_a_grid_runs_row_by_row():
    grid = characteristic("both", [NumberAxis("age", [30]), TextAxis("home", [["own"]])], range(9))
    (code,) = grid.codes(applicants(age=[30], home=[None]))
    assert (code, grid.labels[code], grid.kinds[code]) == (4, "[30, inf) & Missing", "missing")


def reworded(**changes):
    card = small_card()
    return replace(card, characteristics=[replace(each, **changes.get(each.name, {})) for each in card.characteristics])


def reasons(card, method="mean"):
    """Of an applicant who has 160, 185 and 188 points."""
    scores = card.score(applicants(age=[20], home=["rent"], term=[60]), 4, method)
    return scores.filter(like="reason_").iloc[0].dropna().tolist()


def test_reasons_by_either_method():
    near = {"age": 165, "home": 185, "term": 210}
    card = reworded(**{name: {"near_cutoff_points": points} for name, points in near.items()})
    assert reasons(card, "mean") == ["Age", "home", "term"]
    assert reasons(card, "cutoff") == ["term", "Age"]


def test_the_mean_is_over_training_loans():
    crowded = [replace(each, count=1000 * (each.points == 185)) for each in small_card().characteristics[1].bins]
    assert reasons(reworded(home={"bins": crowded})) == ["Age", "term"]


def test_no_reason_is_given_twice():
    assert reasons(reworded(age={"reason": "Profile"}, term={"reason": "Profile"})) == ["Profile", "home"]


@pytest.mark.parametrize(
    "count, method, says", [(5, "mean", "0 to 4"), (1, "cutoff", "no cut-off"), (1, "x", "'mean' or")]
)
def test_reasons_that_cannot_be_given(count, method, says):
    with pytest.raises(SettingsError, match=says):
        small_card().score(applicants(age=[30]), count, method)


@pytest.mark.parametrize(
    "build",
    [
        lambda: NumberAxis("x", [2, 1]),
        lambda: NumberAxis("x", [1, np.inf]),
        lambda: NumberAxis("x", [], [-9, -9.0]),
        lambda: TextAxis("x", [["1"], ["1.0"]]),
        lambda: TextAxis("x", [[" "]]),
        lambda: ClusterAxis(["a"], [0], [[1]]),
        lambda: ClusterAxis(["a"], [1], [[np.nan]]),
        lambda: characteristic("x", [NumberAxis("x", [1])], [1, 2]),
        lambda: Card([characteristic("x", [NumberAxis("x", [])], [1.5, 2])]),
        lambda: Card([]),
        lambda: replace(small_card(), cutoff=np.nan),
        lambda: replace(small_card(), grades=[Grade("B", 1), Grade("A", 2), Grade("C", None)]),
    ],
)
def test_an_unsound_card_cannot_be_built(build):
    with pytest.raises(SettingsError):
        build()


def test_a_card_cannot_be_changed():
    card = small_card()
    card.characteristics[0].points[:] = 0
    with pytest.raises(FrozenInstanceError):
        card.cutoff = 0
    assert card.score(applicants(age=[30]))["score"].tolist() == [620]


@pytest.mark.parametrize("wordings", [1, 3, 9])
def test_reasons_are_those_of_a_plain_sort(wordings):
    card = card_of_every_kind()
    equal_means = [
        replace(each, near_cutoff_points=67, reason=f"R{at % wordings}") for at, each in enumerate(card.characteristics)
    ]
    scores = replace(card, characteristics=equal_means).score(made_up_rows(card)[0], 4, "cutoff")
    for _, row in scores.iterrows():
        lost = Counter()
        for each in equal_means:
            lost[each.reason] += 67 - row[f"points_{each.name}"]
        assert row.filter(like="reason_").dropna().tolist() == [name for name, loss in lost.most_common(4) if loss > 0]


def test_a_table_large_enough_for_threads_scores_as_its_rows_do():
    card = card_of_every_kind()
    rows = made_up_rows(card)[0]
    taken = np.random.default_rng(0).integers(len(rows), size=60_000)
    pd.testing.assert_frame_equal(card.score(rows.iloc[taken], reasons=2), card.score(rows, reasons=2).iloc[taken])
    with pytest.raises(DataError, match=card.columns[0]):
        card.score(rows.iloc[taken].drop(columns=card.columns[0]))
