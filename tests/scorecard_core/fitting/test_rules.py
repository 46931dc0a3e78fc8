"""The rules that hold for every card, on tables of every awkward kind."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorecard_core import Card

COLUMNS = {
    "smooth": lambda z, rng: z,
    "money": lambda z, rng: np.exp(9 + z).round(2),
    "count": lambda z, rng: np.maximum(0, z * 2).astype(int),
    "zeros": lambda z, rng: np.where(z < 0.5, 0, z),
    "coded": lambda z, rng: np.where(rng.random(len(z)) < 0.03, -9, z.round(1)),
    "wild": lambda z, rng: np.where(abs(z) > 2, z * np.inf, z * 1e12),
    "flag": lambda z, rng: z > 0.3,
    "text": lambda z, rng: np.array(list("abcdefg"))[np.clip(z + 3, 0, 6).astype(int)],
    "many": lambda z, rng: np.char.add("k", (z * 40).astype(int).astype(str)),
    "noise": lambda z, rng: rng.random(len(z)),
}


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows = draw(st.sampled_from([150, 600, 2500]))
    common = rng.normal(size=rows)
    X = pd.DataFrame({"main": common + rng.normal(size=rows)})
    risk = X["main"].to_numpy() + draw(st.sampled_from([-2.0, -1.0, 0.5]))
    for name in draw(st.lists(st.sampled_from(list(COLUMNS)), max_size=4, unique=True)):
        z = 0.6 * common + 0.8 * rng.normal(size=rows)
        risk = risk + rng.normal(0, 0.5) * z + rng.normal(0, 0.4) * np.sin(2 * z)
        X[name] = pd.Series(COLUMNS[name](z, rng)).mask(rng.random(rows) < draw(st.sampled_from([0, 0.004, 0.2])))
    options = {"method": draw(st.sampled_from(["joint", "woe"])), "special_values": [-9]}
    options["interactions"] = [list(X.columns[:2])] if X.shape[1] > 1 and draw(st.integers(0, 3)) == 3 else 0
    return X, (rng.random(rows) < 1 / (1 + np.exp(-risk))).astype(int), options, rng


@given(tables())
def test_one_card_whose_table_scores_and_document_agree(fit, assert_defensible, table):
    X, y, options, _ = table
    card = fit(X, y, **options)
    scores = card.score(X)

    assert_defensible(card)
    assert Card.from_dict(card.to_dict()) == card
    assert (scores.filter(like="points_").sum(axis=1) == scores["score"]).all()
    assert scores["pd"].mean() == pytest.approx(y.mean(), rel=0.02)
    assert [verdict.variable for verdict in card.verdicts][: X.shape[1]] == list(X.columns)
    assert {each.variable for each in card.verdicts if each.kept} == {each.name for each in card.characteristics}
    for each in card.characteristics:
        codes = each.codes(X)
        assert (np.bincount(codes, minlength=len(each.bins)) == each.counts).all()
        assert (np.bincount(codes, y, minlength=len(each.bins)) == each.bads).all()
    for row in (0, len(X) - 1):
        assert card.total(X.iloc[[row]].astype(object).map(str, na_action="ignore"))[0] == scores["score"].iloc[row]


@settings(max_examples=15)
@given(tables())
def test_whole_weights_equal_repeated_rows_in_any_order(fit, table):
    X, y, options, rng = table
    weight = rng.integers(0, 4, len(X))
    rows = rng.permutation(np.arange(len(X)).repeat(weight))
    assert fit(X, y, weight, **options).to_json() == fit(X.iloc[rows], y[rows], **options).to_json()


@settings(max_examples=10)
@given(tables())
def test_row_order_does_not_matter_with_any_weights(fit, table):
    X, y, options, rng = table
    weight, rows = rng.choice([0.1, 0.7, 10 / 3], len(X)), rng.permutation(len(X))
    assert fit(X, y, weight, **options).to_json() == fit(X.iloc[rows], y[rows], weight[rows], **options).to_json()


def test_threads_and_row_order_do_not_matter_in_a_book_so_large_that_rows_are_drawn(fit, simulate, method):
    X, y = simulate(140_000)
    assert fit(X, y, method=method, threads=1) == fit(X[::-1], y[::-1], method=method, threads=3)


def test_the_form_of_a_column_does_not_matter(fit, simulate, method):
    X, y = simulate()
    other = X.astype({"income": "Float64", "age": str, "job": "category", "arrears": object})
    assert fit(other, y, method=method) == fit(X, y, method=method)


def test_the_unit_of_fractional_weights_does_not_matter(fit, simulate):
    X, y = simulate()
    assert (fit(X, y, np.full(len(X), 1 / len(X))).total(X) == fit(X, y).total(X)).all()


def test_pd_is_calibrated_after_goods_were_sampled(fit, simulate, method):
    X, y = simulate(40_000)
    kept = (y == 1) | (np.arange(len(y)) % 10 < 3)
    card = fit(X[kept], y[kept], np.where(y[kept] == 1, 1, 1 / 0.3), method=method)
    later, bad = simulate(60_000, seed=1)
    risk = card.score(later)["pd"]
    bands = pd.DataFrame({"pd": risk, "bad": bad}).groupby(pd.qcut(risk, 4)).mean()
    assert risk.mean() == pytest.approx(bad.mean(), rel=0.03)
    assert bands["pd"].to_numpy() == pytest.approx(bands["bad"].to_numpy(), rel=0.12)


def test_a_tiny_one_class_bin_leans_only_a_little_and_its_own_way(fit, simulate, method):
    X, y = simulate()
    X.loc[np.flatnonzero(y == 0)[:3], "age"] = -1
    X.loc[np.flatnonzero(y == 1)[:2], "age"] = -2
    table = fit(X, y, method=method, special_values=[-1, -2, -3]).table()
    points = table[table["characteristic"] == "age"].set_index("bin")["points"]
    assert points["Special: -2"] < points["Special: -3"] == points["Missing"] <= points["Special: -1"]
    assert points["Special: -1"] - points["Missing"] < 40
