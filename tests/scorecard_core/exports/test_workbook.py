import openpyxl
import pandas as pd
from python_calamine import CalamineWorkbook

from scorecard_core.card import Card, TextAxis
from scorecard_core.exports import to_xlsx
from tests.cards import HOSTILE, card_of_every_kind, characteristic, hostile_card, small_card


def test_the_points_sheet_is_the_cards_table(tmp_path):
    card = card_of_every_kind()
    to_xlsx(card, tmp_path / "card.xlsx")
    sheet = pd.read_excel(tmp_path / "card.xlsx", "Points", engine="openpyxl", dtype={"Bin": str})
    table = card.table()
    table["bin"] = [title for each in card.characteristics for title in each.bin_titles]
    for heading, column in {
        "Characteristic": "characteristic",
        "Bin": "bin",
        "Points": "points",
        "Loans": "count",
    }.items():
        assert sheet[heading].tolist() == table[column].tolist()


def test_the_committee_finds_the_cutoff_and_the_grades(tmp_path):
    to_xlsx(small_card(), tmp_path / "card.xlsx")
    book = openpyxl.load_workbook(tmp_path / "card.xlsx")
    assert dict(book["Scale"].values)["Decision"] == "Accept from 600 points, where the PD is 1.96%."
    assert [row[:3] for row in book["Grades"].values][1:] == [("A", 630, None), ("B", 580, 630), ("C", None, 580)]


def test_hostile_text_is_neither_formula_nor_link_nor_markup(tmp_path):
    to_xlsx(hostile_card(), tmp_path / "card.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "card.xlsx") for row in sheet for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    book = CalamineWorkbook.from_path(tmp_path / "card.xlsx")
    for sheet, column in [("Points", 0), ("Points", 1), ("Characteristics", 6), ("Grades", 0)]:
        assert {row[column] for row in book.get_sheet_by_name(sheet).to_python()} >= set(HOSTILE)


def test_a_bin_too_long_for_a_cell_runs_on(tmp_path):
    axis = TextAxis("postcode", [[f"PC{n:05}" for n in range(9000)]])
    to_xlsx(Card([characteristic("postcode", [axis], [1, 2, 3])]), tmp_path / "card.xlsx")
    assert "".join(pd.read_excel(tmp_path / "card.xlsx", engine="openpyxl")["Bin"][:-2]) == axis.labels[0]


def test_the_same_card_gives_the_same_file(tmp_path):
    for name in "ab":
        to_xlsx(small_card(), tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
