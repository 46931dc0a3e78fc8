import numpy as np
import pandas as pd
import pytest

from scorecard_core import Card, ScorecardClassifier
from scorecard_core.card import NumberAxis, TextAxis
from scorecard_core.card.bin_changes import fewest_changes
from scorecard_core.card.diff import diff_cards
from scorecard_core.errors import FitError, SettingsError
from scorecard_core.fitting import fit_card, retrain_card
from scorecard_core.fitting.conditions import condition_text, segment_axis
from scorecard_core.fitting.variable import Variable
from scorecard_core.metrics import gini
from tests.segmented import segmented_card, settings, two_kinds


def fit(X, y, weight=None, champion=None, **given):
    return fit_card(X, y, weight, settings(**given), champion=champion)


def tables(card):
    return {name: [each.alone for each in card.points.of_segment(name)] for name in card.points.segments.names}


def reason(card, variable):
    return next(each.reason for each in card.verdicts if each.variable == variable)


def test_the_search_finds_thin_files_and_they_pay(method):
    (X, y), (T, t) = two_kinds(), two_kinds(20_000, seed=1)
    one, found = (fit(X, y, method=method, segments=each) for each in (None, "auto"))
    assert (found.bin_codes(T)["segment"] == (T["bureau_score"] != -9)).mean() > 0.97
    assert gini(t, -found.total(T)) > gini(t, -one.total(T)) + 0.02
    assert Card.from_dict(found.to_dict()) == found
    assert found.to_dict()["format"] == 3


@pytest.mark.parametrize("seed", range(3))
def test_one_kind_of_borrower_gets_the_very_card_of_one_table(seed):
    X, y = two_kinds(seed=seed, differ=False)
    plain = ScorecardClassifier(special_values=[-9])
    assert plain.fit(X, y).card_ == plain.set_params(segments="auto").fit(X, y).card_


def test_each_table_is_counted_calibrated_and_defensible_in_its_segment(method, assert_defensible):
    X, y = two_kinds()
    card = fit(X, y, method=method)
    codes, pds = card.bin_codes(X), card.score(X)["pd"]
    for each in card.characteristics:
        assert np.bincount(codes[each.name], minlength=len(each.bins)).tolist() == each.counts.tolist()
    for place, table in enumerate(tables(card).values()):
        own = codes["segment"] == place
        assert pds[own].mean() == pytest.approx(y[own].mean(), rel=0.01)
        assert "noise" not in {each.name for each in table}
        assert all(abs(each.mean_points) <= 0.5 for each in table)
        assert_defensible(Card(table))
    assert {each.name for each in tables(card)["thin"]} == {"income", "tenure", "housing"}


def test_a_grid_that_only_stood_in_for_the_segments_is_not_kept():
    X, y = two_kinds()
    X["office"] = np.where(X["bureau_score"] == -9, "a", np.random.default_rng(0).choice(["b", "c", "d"], len(X)))
    X = X[["income", "tenure", "housing", "office"]]
    assert any(len(each.axes) == 2 for each in fit(X, y, segments=None, interactions=2).characteristics)
    assert all(len(each.axes) == 1 for each in fit(X, y, segments="auto", interactions=2).characteristics)


def test_row_order_and_repeated_rows_change_nothing():
    X, y = two_kinds(3000)
    times = np.random.default_rng(0).integers(0, 3, len(X))
    rows = np.random.default_rng(1).permutation(np.repeat(np.arange(len(X)), times))
    weighted = fit(X, y, times, segments="auto", interactions=1)
    assert weighted.points.segments
    assert weighted.digest == fit(X.iloc[rows], y[rows], segments="auto", interactions=1).digest


def test_the_unit_of_weights_that_are_no_counts_is_no_evidence():
    X, y = two_kinds(differ=False)
    decay = 0.5 ** np.random.default_rng(0).uniform(0, 6, len(X))
    assert fit(X, y, 1000 * decay, segments="auto").points.segments is None


def test_a_small_segment_is_shrunk_toward_the_whole_book():
    (X, y), (T, t) = two_kinds(8000, differ=False), two_kinds(40_000, seed=1, differ=False)
    condition, own, later = {"few": "noise > 1.5"}, X["noise"] > 1.5, T["noise"] > 1.5
    cards = fit(X, y, segments=None), fit(X, y, segments=condition), fit(X[own], y[own], segments=None)
    whole, shrunk, alone = (gini(t[later], -each.total(T[later])) for each in cards)
    assert shrunk > alone
    assert shrunk > whole - 0.03
    assert "do not show that few needs" in reason(cards[1], "(segments)")


def test_a_rare_and_telling_value_keeps_its_bin_in_a_small_segment():
    X, y = two_kinds(differ=False)
    X["debt"] = np.random.default_rng(1).uniform(0, 100, len(X)).round()
    card = fit(X, y | (X["debt"] >= 98), segments={"few": "noise > 1.5"})
    debt = next(each for each in tables(card)["few"] if each.name == "debt")
    low, high = debt.codes(pd.DataFrame({"debt": [94, 99]}))
    assert debt.counts[high] < 20
    assert debt.points[high] < debt.points[low] - 60


@pytest.mark.parametrize("condition", ["noise > 2.5", "noise > 100"])
def test_a_segment_with_too_few_bads_has_the_whole_books_points(condition):
    X, y = two_kinds(3000)
    with pytest.warns(UserWarning, match="Segment 'few' has .* bads .* needs 40 of each"):
        card = fit(X, y, segments={"few": condition})
    theirs = X.assign(noise=200)
    assert (card.total(theirs) == fit(X, y, segments=None).total(theirs)).all()


def test_the_analysts_hand_holds_in_every_segment():
    hands = {"income": {"cuts": [15_000, 30_000]}, "noise": {"trend": "rising"}, "tenure": {"max_bins": 3}}
    given = {"variables": hands, "force": ["income", "noise", "utilisation"], "bar": ["housing"]}
    card = fit(*two_kinds(), max_characteristics=4, interactions=[["income", "tenure"]], **given)
    for name, table in tables(card).items():
        own = {each.name: each for each in table}
        assert own.keys() == {"income", "noise", "income x tenure", "tenure" if name == "thin" else "utilisation"}
        assert own["income"].axes[0] == NumberAxis("income", (15_000, 30_000), (-9,))
        assert (np.diff(own["noise"].points[:-2]) <= 0).all()
    assert "In thin: the same for all its loans" in reason(card, "utilisation")


def test_a_setting_that_a_segment_cannot_meet_is_said():
    X, y = two_kinds()
    X["tenure"] = X["tenure"].where(X["bureau_score"] != -9, 50 + 20 * (X["tenure"] > 60))
    given = {"variables": {"tenure": {"min_bins": 3}}, "force": ["tenure"]}
    with pytest.raises(FitError, match=r"In segment 'thin'.*'tenure' cannot have 3 bins"):
        fit(X, y, **given)
    card = fit(X.assign(bureau_score=X["bureau_score"] == -9).drop(columns="utilisation"), y, segments="auto", **given)
    assert card.points.segments is None
    assert "cannot meet the settings" in reason(card, "(segments)")


def test_no_split_is_found_on_a_barred_or_leaking_column():
    X, y = two_kinds()
    barred = fit(X, y, segments="auto", bar=["bureau_score", "utilisation"])
    assert not {"bureau_score", "utilisation"} & set(barred.columns)
    thin, late = X["bureau_score"] == -9, (y == 1) & (np.arange(len(y)) % 3 == 0)
    leaking = X.drop(columns=["bureau_score", "utilisation"]).assign(status=np.where(late, "late", thin.astype(str)))
    axis = fit(leaking, y, segments="auto").points.segments
    assert axis is None or "status" not in axis.columns


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"segments": {"a": "sex = 'f'"}}, "card.segments.a: 'sex' is not a feature"),
        ({"segments": {"a": "housing = 'own'"}, "bar": ["housing"]}, "'housing' is barred"),
        ({"segments": {"a": "income / 2"}}, "no condition"),
        ({"segments": {"a": "1 = 1"}}, "reads a column"),
        ({"segments": {"a": "housing > 3"}}, "card.segments.a, at"),
        ({"segments": {"a": "income >"}}, "write one expression"),
        ({"segments": {"Rest": "income > 1"}}, "a name of its own"),
        ({"segments": dict.fromkeys("abcd", "income > 1")}, "at most 3"),
        ({"segments": 3}, "write auto"),
    ],
)
def test_wrong_segments_are_refused(given, said):
    with pytest.raises(SettingsError, match=said):
        fit(*two_kinds(300), **given)


def test_a_condition_holds_for_just_the_prebins_that_it_was_written_for():
    number = NumberAxis('my "sum"', (-1e-7, 0.1, 5), (-9, 7))
    values = [-20, -1e-7, 0.05, 0.1, 5, 8, -9, 7, None]
    sides = [(*(np.arange(4) < cut), *apart) for cut in range(5) for apart in np.ndindex(2, 2, 2)]
    cases = [(number, values, side) for own in sides for side in (own, np.logical_not(own)) if any(side)]
    text = TextAxis("select", (("O'Brien", "1"), ("True",)), ("none",))
    cases += [
        (text, ["O'Brien", 1.0, True, "none", None, "new"], (*side, 0)) for side in list(np.ndindex((2,) * 4))[1:]
    ]
    for axis, column, side in cases:
        taken, rows = np.array(side, dtype=bool), pd.DataFrame({axis.column: column})
        written = condition_text(Variable(axis.column, (axis,), np.ones((2, len(taken)))), taken)
        read = segment_axis({"a": written}, {axis.column: axis.kind}, settings())
        assert ((read.codes(rows) == 0) == taken[axis.codes(rows)]).all(), written


def test_the_champions_segments_stay_until_the_evidence_moves_them():
    X, y = two_kinds(seed=2)
    champion = fit(X, y, segments={"no_file": "utilisation IS NULL"})
    kept = fit(*two_kinds(seed=3), champion=champion, segments="auto")
    assert kept.points.segments == champion.points.segments
    for name, table in tables(champion).items():
        own = {each.name: set(each.axes[0].labels) for each in tables(kept)[name]}
        assert np.mean([label in own.get(each.name, ()) for each in table for label in each.labels]) > 0.65
    assert fit(*two_kinds(differ=False), champion=champion, segments="auto").points.segments is None
    assert "utilisation" not in fit(X, y, champion=champion, segments="auto", bar=["utilisation"]).columns
    poor = fit(X, y, segments={"half": "utilisation IS NULL AND noise > 0"})
    assert "noise" not in fit(X, y, champion=poor, segments="auto").columns


def test_inferred_outcomes_bring_no_segments_and_move_none():
    X, y = two_kinds(3000)
    plain = fit(X, y, segments=None)
    assert fit_card(X, y, None, settings(segments="auto"), observed=plain) == plain
    card = fit_card(*two_kinds(3000, differ=False), None, settings(segments="auto"), observed=segmented_card())
    assert card.points.segments == segmented_card().points.segments


def test_kept_bins_get_new_points_in_each_segment(method):
    champion, (X, y) = segmented_card(), two_kinds(seed=4)
    y = y * ((X["bureau_score"] != -9) | (X["noise"] > 0)).to_numpy()
    card = retrain_card(champion, X, y, settings=settings(retrain="keep_bins", method=method))
    assert [(e.name, e.axes) for e in card.characteristics] == [(e.name, e.axes) for e in champion.characteristics]
    for _, own in card.score(X).assign(bad=y).groupby(X["bureau_score"] == -9):
        assert own["pd"].mean() == pytest.approx(own["bad"].mean(), rel=0.01)
    with pytest.raises(SettingsError, match="other segments than the champion"):
        retrain_card(champion, X, y, settings=settings(retrain="keep_bins", segments={"a": "income > 1"}))


def test_a_recalibration_moves_only_the_base_points():
    champion, (X, y) = segmented_card(), two_kinds(seed=4)
    card = retrain_card(champion, X, y * (X["noise"] > 0), settings=settings(retrain="recalibrate"))
    assert len(set(card.total(X) - champion.total(X))) == 1
    assert set(diff_cards(champion, card).tables["points"]["characteristic"]) == {"segment"}
    income = tables(card)["thin"][0]
    assert income.counts.sum() == (X["bureau_score"] == -9).sum()
    assert np.average([own.woe for own in income.bins], weights=income.counts) == pytest.approx(0, abs=0.5)


def test_reasons_and_changes_are_those_of_the_applicants_own_table():
    card, X = segmented_card().replace(cutoff=560), two_kinds(300, seed=5)[0]
    given = card.score(X, reasons=4).filter(like="reason")
    for place, table in enumerate(tables(card).values()):
        own = X[card.bin_codes(X)["segment"] == place]
        assert given.loc[own.index].equals(Card(table).score(own, reasons=4).filter(like="reason"))
    for _, row in X[card.total(X) < 560].head(12).groupby(level=0):
        passing = fewest_changes(card, row)
        assert passing.score >= 560
        own = tables(card)["thin" if row["bureau_score"].item() == -9 else "rest"]
        assert {each.variable for each in passing.changes} <= {each.name for each in own}


def test_no_change_of_bin_leads_into_another_segment():
    X, y = two_kinds(3000, differ=False)
    hands = {"income": {"cuts": [12_000, 16_000, 22_000, 40_000]}}
    card = fit(X, y, segments={"low": "income < 22000"}, variables=hands, only=["income"])
    row = X.head(1).assign(income=9000)
    best = card.total(row.assign(income=20_000))[0]
    assert fewest_changes(card.replace(cutoff=best), row).score == best
    assert fewest_changes(card.replace(cutoff=best + 1), row) is None
