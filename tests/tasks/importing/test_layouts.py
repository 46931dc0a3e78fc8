"""Where a table's parts stand in a file."""

import datetime
import warnings

import pandas as pd
import pytest

from scorecard_core import Card, SettingsError
from scorecard_core.card import Scaling
from scorecard_core.card.imported import NotCoveredWarning
from tasks.importing.tables import read_points_table
from tasks.incumbent.table import TableFile
from tests.tasks.importing.written import HEADER, REFERRED, as_csv, as_xlsx, outcomes

BINS = [("age", "< 25", -2.5), ("age", ">= 25", 10), ("home", "café, own", 7), ("home", "rent", 0)]
TABLE = [HEADER, ("base", "", 100), *BINS]
APPLICANTS, SCORES = {"age": [24, 25], "home": ["café", "rent"]}, [104.5, 110]
UNTIDY = [
    ("Application scorecard, 2019",),
    (),
    ("", "No.", "Variable", "Attribute", "Bad rate", "Score (scaled)", "Comment"),
    ("", 1, "age", "< 25", "4%", "(2.5)", "young, thin"),
    ("", 2, "", ">= 25", "2%", "+10 pts", ""),
    ("", "", "", "Total", "3%", "", ""),
    (),
    ("", "No.", "Variable", "Attribute", "Bad rate", "Score (scaled)", "Comment"),
    ("", "", "home", "", "", "", ""),
    ("", 3, "", "café\nown", "", 7, ""),
    ("", 4, "", " rent ", "", 0, ""),
    ("", "", "", "Base points", "", 100, ""),
    ("", "", "Maximum score", "", "", 117, ""),
    ("Approved by the committee",),
]
ENDS = [("Field", "From (>=)", "To (<)", "Category", "Points"), ("Intercept", "", "", "", 100)]
ENDS += [
    ("age", "", 25, "", -2.5),
    ("age", 25, "inf", "", 10),
    ("home", "", "", "café, own", 7),
    ("", "", "", "rent", 0),
]
NUMBERED = [("Characteristic", "Bin", "Range", "Points"), ("base", "", "", 100)]
NUMBERED += [(name, place, *rest) for place, (name, *rest) in enumerate(BINS)]


def merged(book):
    book["Card"].merge_cells("A3:A4")


@pytest.mark.parametrize(
    "content",
    [
        as_csv(TABLE),
        as_csv(TABLE, "\t").encode("utf-16"),
        ("sep=;\n" + as_csv(TABLE, ";").replace("-2.5", "–2,5")).encode("cp1252"),
        as_csv([("Base points: 100",), HEADER, *BINS[::2], *BINS[1::2]]).encode("utf-8-sig"),
        as_csv([("Version 3", "Base points", 100, "as agreed"), HEADER, *BINS]).replace("é", "e\u0301"),
        as_csv(UNTIDY),
        as_csv(ENDS),
        as_csv(NUMBERED),
        as_xlsx({"Read me": [("Our card",)], "Card": UNTIDY}),
        as_xlsx({"Card": TABLE}, merged),
        as_xlsx({"Card": ENDS}),
        as_xlsx({"Age": TABLE[:4], "Home": [HEADER, *BINS[2:]], "Model": [("Intercept", -2.31)]}),
    ],
    ids=range(12),
)
def test_every_layout_gives_the_same_scores(read, content):
    imported = read(content)
    assert outcomes(imported.card, **APPLICANTS) == SCORES
    assert not imported.states_scale


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row heads a points table"),
        (as_csv([HEADER]), "row 1: no bins"),
        (as_csv([HEADER, ("", "< 25", 1)]), "row 2: the bin has no characteristic"),
        (as_csv([*TABLE, ("home", "", 1)]), "row 7: 'home' has points, but no bin"),
        (as_csv([*TABLE, ("home", "boat", "")]), "row 7: the bin 'boat' has no points"),
        (as_csv([*TABLE, ("home", "boat", "decline")]), "row 7: 'decline' is no number of points"),
        (as_csv([*TABLE, ("base", "", 100)]), "row 7: this is given in row 2 too"),
        (as_csv([HEADER, ("base", "", ""), *BINS]), "row 2: '' is no number of points"),
        (as_csv([("Offset", 487), HEADER, *BINS]), "row 1: it is not clear"),
        (as_csv([("PDO", 20), ("Odds", 50), HEADER, ("Base score", "", 600), *BINS]), "row 4: it is not clear"),
        (as_csv(TABLE) + "income,< 30,000,5\n", "row 7: it has more fields"),
        (as_csv([(*HEADER[:2], "Old points", "New points")]), "row 1: .* could both be meant"),
        (as_csv([("name", "min", "max", "points"), ("age", 0, 25, 1), ("age", 25, 35, 2)]), r"row 3: .* 'To \(<\)'"),
        (as_xlsx({"Old": TABLE, "New": TABLE}), "sheet 'New', row 3: age is on another sheet too"),
        (as_xlsx({"Card": [*TABLE, ("loans", datetime.date(2024, 1, 5), 1)]}), "row 7: .* is a date"),
        (as_xlsx({"Card": [*TABLE, ("home", "boat", "=1+1")]}), "row 7: .* no number of points"),
        (as_xlsx({"Card": TABLE})[:900], "damaged"),
        ('{"age": 1}', "not a card"),
        (as_csv([(*HEADER[:2], "Max points", "Pkt")]), "In row 1, no column is headed points"),
        (as_csv([(*HEADER[:2], "Weight"), ("age", "< 25", 3), ("", "25+", 3)]), "row 1: .*'Weight' is the same"),
    ],
    ids=range(20),
)
def test_a_faulty_layout_is_refused(read, content, message):
    with pytest.raises(SettingsError, match=f"^points.*{message}"):
        read(content)


def test_a_file_that_is_not_there_is_refused(tmp_path):
    with pytest.raises(SettingsError, match="Cannot open"):
        read_points_table(tmp_path / "points.csv")


def test_a_sheet_can_be_named(read):
    content = as_xlsx({"Old": [HEADER, *BINS], "New": TABLE})
    assert outcomes(read(content, sheet="new").card, **APPLICANTS) == SCORES


def test_a_workbooks_own_numbers_are_never_thousands(read):
    def as_percent(book):
        book["Card"]["C4"].number_format = book["Card"]["B5"].number_format = "0%"

    ends = [("ratio", "", 1.125, 1.001), ("", 1.125, "", 2), ("used", "", 0.29, 0), ("", 0.29, "", 10)]
    card = read(as_xlsx({"Card": [("name", "over", "up to", "points"), *ends]}, as_percent)).card
    assert outcomes(card, ratio=[1.125, 1.126], used=[0.29, 0.291]) == [1.001, 12]


def test_a_scale_is_kept_and_its_score_is_not_added(read):
    imported = read(as_csv([("Base score", 660), ("Odds", "72:1"), ("PDO", 40), ("Cut-off", 5), HEADER, *BINS]))
    assert imported.states_scale and imported.card.scaling == Scaling(660, 72, 40, whole_points=False)
    assert outcomes(imported.card, **APPLICANTS) == [4.5, 10]
    assert imported.card.cutoff is None and any("--cutoff" in note for note in imported.notes)


def test_base_points_add_up_and_are_no_reason(read):
    card = read(
        as_csv([(*HEADER, "Reason"), ("base", "", -100, ""), *((*each, each[0].upper()) for each in BINS)])
    ).card
    card = Card.from_dict(card.to_dict())
    scored = card.score(pd.DataFrame(APPLICANTS), reasons=2)
    assert scored.filter(like="points_").sum(axis=1).tolist() == scored.score.tolist() == [-95.5, -90]
    assert scored.reason_1.tolist() == ["AGE", "HOME"] and scored.reason_2.isna().all()
    assert card.table().iloc[0][["characteristic", "points"]].tolist() == ["base", -100]
    assert card.points.score_range == (-102.5, -83)


def test_a_value_that_is_not_covered_is_never_scored_in_silence(read):
    imported = read(as_csv(TABLE))
    card, rows = imported.card, pd.DataFrame({"age": [None, 30, 30], "home": ["own", "boat", "own"]})
    assert any(note.startswith("Not covered in home") for note in imported.notes)
    assert "Unseen (not covered)" in card.table()["bin"].tolist()
    for call in (card.total, card.score):
        with pytest.warns(NotCoveredWarning, match=r"age: value not covered .* \(1 of 3 rows\); home"):
            call(rows)
    with warnings.catch_warnings(action="error"):
        assert card.total(rows[2:]).tolist() == [117]
        scored = card.replace(cutoff=105).score(rows, reasons=1)
    assert scored.score.tolist() == [104.5, 110, 117]
    assert scored.decision.tolist() == ["refer", "refer", "accept"]
    assert scored.reason_1[1] == "home: value not covered by the scorecard"


def test_a_grid_refers_the_cells_that_it_lacks(read):
    cells = [("< 25 & own", 1), ("< 25 & rent, family", 2), (">= 25 & own", 3)]
    card = read(as_csv([HEADER, *(("age x home", *each) for each in cells)])).card
    assert outcomes(card, age=[1, 1, 25, 25], home=["own", "family", "own", "rent"]) == [1, 2, 3, REFERRED]
    with pytest.raises(SettingsError, match="row 5: .* has points already, in row 2"):
        read(as_csv([HEADER, *(("age x home", *each) for each in [*cells, cells[0]])]))


def test_where_higher_is_riskier_the_uncovered_still_get_the_worst_points(tmp_path):
    (tmp_path / "points.csv").write_bytes(as_csv(TABLE).encode())
    card = TableFile(tmp_path / "points.csv", higher_is_riskier=True).read().card
    assert card.characteristics[0].points.tolist() == [2.5, -10, -10]
