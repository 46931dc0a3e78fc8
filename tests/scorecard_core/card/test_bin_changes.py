"""The fewest changes of bin, against trying them all."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from scorecard_core.card import Card, NumberAxis, TextAxis
from scorecard_core.card.bin_changes import fewest_changes
from tests.cards import characteristic, small_card


def changes(card, **row):
    found = fewest_changes(card, pd.DataFrame([row]))
    return found and ([(each.variable, each.before, each.after) for each in found.changes], found.score)


def test_a_change_goes_no_further_than_it_must():
    card = small_card()
    assert changes(card, age=45, home="own", term="36") == ([], 660)
    assert changes(card, age=20, home="own", term="36") == ([("age", "under 25", "25 to under 40")], 620)
    both = [("age", "under 25", "40 or more"), ("home", "rent, other", "own")]
    assert changes(card.replace(cutoff=630), age=20, home="rent", term="60") == (both, 638)
    assert changes(card.replace(cutoff=661), age=20, home="rent", term="60") is None


def test_missing_special_and_unseen_are_left_but_never_entered():
    card = Card([characteristic("age", [NumberAxis("age", (25,), (25,))], [10, 20, 90, 15])], cutoff=20)
    assert changes(card, age=None) == ([("age", "Missing", "25 or more")], 20)
    assert changes(card.replace(cutoff=21), age=20) is None


@pytest.mark.parametrize("seed", range(10))
def test_no_fewer_changes_pass_where_grids_share_a_variable(seed):
    random = np.random.default_rng(seed)
    home = TextAxis("home", (("own",), ("rent",)))
    axes = {"a": [NumberAxis("a", (1, 3))], "a x home": [NumberAxis("a", (2,)), home], "b": [NumberAxis("b", (1, 2))]}
    sizes = {"a": 4, "a x home": 12, "b": 4}
    card = Card([characteristic(name, axes[name], random.integers(0, 30, sizes[name])) for name in axes])
    everyone = pd.DataFrame(product(range(4), ["own", "rent"], range(3)), columns=["a", "home", "b"])
    scores = card.total(everyone)
    card = card.replace(cutoff=np.quantile(scores, 0.9))
    for place in range(len(everyone)):
        differences = (everyone != everyone.iloc[place]).sum(axis=1)
        found = fewest_changes(card, everyone.iloc[[place]])
        assert len(found.changes) == differences[scores >= card.cutoff].min()
        assert found.score >= card.cutoff and found.score in scores[differences == len(found.changes)]
