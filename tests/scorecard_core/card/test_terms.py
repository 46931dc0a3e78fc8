from dataclasses import replace

import pandas as pd
import pytest

from scorecard_core.card import Card, ClusterAxis, NumberAxis, TextAxis
from scorecard_core.card.settings import LabelSettings
from scorecard_core.card.terms import Term
from scorecard_core.card.wording import labelled
from tests.cards import characteristic, small_card


@pytest.mark.parametrize(
    ("term", "cuts", "read"),
    [
        (Term("x", count=True), (1, 2), ["0", "1", "2 or more"]),
        (Term("x", count=True, unit="years"), (24.5, 30), ["under 25 years", "25 to 29 years", "30 years or more"]),
        (Term("x"), (1, 2), ["under 1", "1 to under 2", "2 or more"]),
        (Term("x", count=True), (1.2, 1.7), ["under 1.2", "1.2 to under 1.7", "1.7 or more"]),
        (Term("x", count=True), (10_000, 25_000), ["under 10,000", "10,000 to under 25,000", "25,000 or more"]),
        (Term("x", unit="fraction"), (0.07, 0.135), ["under 7%", "7 to under 13.5%", "13.5% or more"]),
    ],
)
def test_bins_read_as_they_are_spoken(term, cuts, read):
    assert term.ranges(tuple(map(float, cuts))) == read


def test_labels_reach_reasons_and_exports_and_change_no_score(tmp_path):
    given = {"age": {"name": "Age of applicant", "values": {-9: "Not asked", None: "Left blank"}}, "home": "Housing"}
    loans = pd.DataFrame({"age": [22, -9, None], "home": ["rent", "own", "own"], "term": "36"})
    plain = small_card()
    card = labelled(plain, {name: LabelSettings.parse(each) for name, each in given.items()}, loans)
    card.save(tmp_path / "card.json")
    assert Card.load(tmp_path / "card.json") == card
    assert card.characteristics[0].bin_titles == ("under 25", "25 to 39", "40 or more", "Not asked", "Left blank")
    assert card.table().equals(plain.table()) and card.score(loans).equals(plain.score(loans))
    assert card.score(loans, reasons=2).loc[0, ["reason_1", "reason_2"]].tolist() == ["Age", "Housing"]
    assert 'reasonCode="Housing"' in card.to_pmml()


def test_a_grid_is_named_by_its_sides():
    grid = characteristic("n x job", [NumberAxis("n", [1]), TextAxis("job", [["c"]])], range(9))
    terms = Term("n", "Enquiries", count=True), Term("job", codes=("c",), meanings=("Clerk",))
    assert (replace(grid, terms=terms).title, grid.title) == ("Enquiries and job", "n x job")
    assert replace(grid, terms=terms).bin_titles[:4] == ("0 & Clerk", "0 & Missing", "0 & Unseen", "1 or more & Clerk")


def test_a_cut_just_above_a_round_sum_reads_as_over_it():
    expected = ["up to 20,000", "over 20,000 to under 25,000", "25,000 to 30,000", "over 30,000"]
    assert Term("income", count=True).ranges((20_001, 25_000, 30_001)) == expected
    assert Term("income").ranges((20_000.01, 25_000, 30_000.01)) == expected
    assert Term("income").ranges((30_001,)) == ["under 30,001", "30,001 or more"]  # 30,000.50 is in the first.


def test_a_cluster_reads_as_its_profile():
    centres = ((900.4, 12.34), (1500.0, 12.0), (2100.2, 3.21))
    assert Term("rent").bins(ClusterAxis(("rent", "jobless"), (400, 4), centres)) == (
        "Cluster 1: low rent (900), high jobless (12.3)",
        "Cluster 2: high jobless (12.0), middling rent (1,500)",
        "Cluster 3: high rent (2,100), low jobless (3.2)",
        "Missing",
    )
