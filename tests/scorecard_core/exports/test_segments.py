"""The exports of a fitted card with segments. tests/channels has one that is written by hand."""

from dataclasses import replace

import openpyxl
import pytest

from scorecard_core.exports import made_up_rows, to_xlsx
from tasks.importing.tables import read_points_table
from tests.cards import assert_same_scores
from tests.scorecard_core.exports.test_pmml import reasons
from tests.segmented import segmented_card


@pytest.mark.parametrize("method", ["mean", "cutoff"])
def test_pmml_gives_the_reasons_of_the_own_segment(run_pmml, method):
    near = [replace(each, near_cutoff_points=each.mean_points + 7.5) for each in segmented_card().characteristics]
    card = segmented_card().replace(characteristics=near, cutoff=560)
    rows = made_up_rows(card)[0]
    got = run_pmml(card.to_pmml(method), rows)
    assert_same_scores(got, card.score(rows))
    assert reasons(got) == reasons(card.score(rows, 4, method))


def test_the_made_up_rows_reach_every_bin_that_training_did():
    card = segmented_card()
    codes = card.bin_codes(made_up_rows(card)[0])
    for each in card.characteristics:
        assert set(codes[each.name]) >= set(each.counts.nonzero()[0]), each.name


def test_the_workbook_has_a_sheet_for_each_segment_and_is_imported_with_its_edits(tmp_path):
    card = segmented_card()
    to_xlsx(card, path := tmp_path / "card.xlsx")
    assert read_points_table(path).card == card
    book = openpyxl.load_workbook(path)
    assert book.sheetnames[:3] == ["Points", "Points thin", "Points rest"]
    assert [row[1] for row in book["Points"].values][1:] == ["thin: bureau_score = -9", "rest: all others"]
    book["Points rest"]["C3"] = 99
    book.save(path)
    table = read_points_table(path).card.table()
    edited = table[table["points"] != card.table()["points"]]
    first = card.points.of_segment("rest")[0]
    assert edited[["characteristic", "bin", "points"]].to_numpy().tolist() == [[first.name, first.labels[1], 99]]
