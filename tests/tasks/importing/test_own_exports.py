"""Each export that holds a points table comes back with the same scores, also after a person has edited it."""

import io
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from scorecard_core import Card, SettingsError
from scorecard_core.card import ClusterAxis, Scaling
from scorecard_core.card.schema import Schema
from scorecard_core.card.settings import LabelSettings
from scorecard_core.card.strategy import Rule, SegmentCutoff
from scorecard_core.card.wording import labelled
from scorecard_core.deriving.expressions import derive
from scorecard_core.exports import made_up_rows, to_xlsx
from scorecard_core.exports.enclosure import SHEET
from scorecard_core.record import RunRecord
from tasks.reports.outline import outline
from tasks.reports.workbook import write_workbook
from tests.cards import card_of_every_kind, hostile_card, imported_card, small_card
from tests.segmented import segmented_card

pytestmark = pytest.mark.filterwarnings("ignore::scorecard_core.card.imported.NotCoveredWarning")


def formula(name, text):
    return derive(name, {name: text}, {"days": "number", "arrears": "number"}).formula


def prepared_card():
    """With a derived column, labels, codes, a scale of its own, and every part of a strategy."""
    labels = {"home": LabelSettings(name="Housing", values={"own": "Owner"}), "age": LabelSettings(unit="years")}
    card = labelled(small_card(), labels).deriving([formula("age", "days / 365")])
    late = formula("late", "arrears > 1")
    strategy = replace(card.strategy, rules=(Rule(late, "decline", "Arrears"),), refer_band=5)
    strategy = replace(strategy, cutoffs=(SegmentCutoff(formula("young", "days < 9000"), 10),))
    schema = Schema.of({"home": "text"}).recoding({"home": {"O": "own"}})
    return card.replace(strategy=strategy, reading=schema.to_dict(), scaling=Scaling(500, 19, 40))


def exported(card, form, folder):
    if form in ("json", "pmml"):
        return (card.to_json() if form == "json" else card.to_pmml()).encode()
    if form == "xlsx":
        to_xlsx(card, folder / "card.xlsx")
    else:
        record = RunRecord("retrain", "loans", "2024-06", "promoted", (), None, 1, card, None, None, {}, {})
        write_workbook(record, outline(record), folder / "card.xlsx")
    return (folder / "card.xlsx").read_bytes()


def edited(content, edit):
    edit(book := openpyxl.load_workbook(io.BytesIO(content)))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def assert_same_totals(card, original):
    rows, _ = made_up_rows(original)
    assert card.total(rows).tolist() == original.total(rows).tolist()


CARDS = [prepared_card, lambda: card_of_every_kind(whole=False), hostile_card, imported_card, segmented_card]


@pytest.mark.parametrize("form", ["json", "pmml", "xlsx", "report"])
@pytest.mark.parametrize("make", CARDS)
def test_an_export_gives_the_whole_card_back(read, tmp_path, make, form):
    card = make()
    imported = read(exported(card, form, tmp_path))
    assert imported.card == card and imported.states_scale == card.has_pd
    assert any("arrears > 1" in note for note in imported.notes) == bool(card.strategy.rules)


def without_clusters():
    card = card_of_every_kind(whole=False)
    kept = [each for each in card.characteristics if not any(isinstance(axis, ClusterAxis) for axis in each.axes)]
    return card.replace(characteristics=kept)


@pytest.mark.parametrize("make", [small_card, without_clusters, imported_card])
def test_the_cards_table_gives_its_scores(read, make):
    card = read(make().table().to_csv()).card
    assert_same_totals(card, make())
    assert card.table()["bin"].tolist() == make().table()["bin"].tolist()


def test_a_table_holds_neither_clusters_nor_segments(read):
    with pytest.raises(SettingsError, match="does not say who belongs to each"):
        read(segmented_card().table().to_csv())
    with pytest.raises(SettingsError, match="clusters imports from its JSON"):
        read(card_of_every_kind().table().to_csv())


@pytest.mark.parametrize(("form", "sheet"), [("xlsx", "Points"), ("report", "Points table")])
def test_edited_points_in_a_workbook_are_taken(read, tmp_path, form, sheet):
    def edit(book):
        next(row for row in book[sheet] if row[1].value == "Owner")[2].value = 222.5

    card = prepared_card()
    imported = read(edited(exported(card, form, tmp_path), edit))
    rows = pd.DataFrame({"days": 12000, "home": ["O", "rent"], "term": 36})
    assert (imported.card.total(rows) - card.total(rows)).tolist() == [2.5, 0]
    assert imported.card.strategy == card.strategy and "edited in" in imported.notes[0]


@pytest.mark.parametrize(("form", "sheet"), [("xlsx", "Points {}"), ("report", "Points table")])
def test_an_edit_reaches_the_right_bin_of_a_segment(read, tmp_path, form, sheet):
    def edit(book):
        column = next(cell.column for row in book[sheet] for cell in row if cell.value == "Bin")
        [row for row in book[sheet] if row[column - 1].value == last.alone.bin_titles[-1]][-1][column].value = 999

    last = segmented_card().characteristics[-1]
    sheet = sheet.format(last.segment.name)
    card = read(edited(exported(segmented_card(), form, tmp_path), edit)).card
    assert card.characteristics[:-1] == segmented_card().characteristics[:-1]
    assert card.characteristics[-1].points.tolist() == [*last.points[:-2], 999, 0]


def test_edited_base_points_are_taken(read, tmp_path):
    content = edited(exported(imported_card(), "xlsx", tmp_path), lambda book: book["Points"].cell(2, 3, 90))
    assert read(content).card == imported_card().replace(points=replace(imported_card().points, base=90))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda book: book["Points"].cell(2, 2, "under 21 years"), "row 2: 'under 21 years' was exported as"),
        (lambda book: book["Points"].delete_rows(3), "row 3"),
        (lambda book: book["Points"].append(["Income", "Missing", 5]), "'Income' was exported as ''"),
        (lambda book: book["Points"].cell(2, 3, "many"), "no number of points"),
        (lambda book: book["Scale"].cell(5, 2, "Accept from 610 points"), "sheet 'Scale', row 5"),
        (lambda book: book["Strategy"].delete_rows(2), "sheet 'Strategy', row 2"),
        (lambda book: book.copy_worksheet(book["Points"]), "a points table was added"),
        (lambda book: book.remove(book["Points"]), "removed or renamed"),
        (lambda book: book[SHEET].cell(2, 1, "x"), "damaged"),
    ],
)
def test_any_other_edit_of_a_workbook_is_refused(read, tmp_path, edit, message):
    with pytest.raises(SettingsError, match=message):
        read(edited(exported(prepared_card(), "xlsx", tmp_path), edit))


def test_a_workbook_of_an_earlier_release_is_read_from_its_words(read, tmp_path):
    card = small_card().replace(scaling=Scaling(500, 19, 40))
    imported = read(edited(exported(card, "xlsx", tmp_path), lambda book: book.remove(book[SHEET])))
    assert_same_totals(imported.card, card)
    assert (imported.card.cutoff, imported.card.scaling) == (600, card.scaling)


def test_edited_pmml_gives_the_edited_points_or_is_refused(read):
    imported = read(small_card().to_pmml().replace('partialScore="220"', 'partialScore="221"'))
    assert sorted(imported.card.characteristics[1].points) == [185, 195, 200, 221]
    assert any("decision are not imported" in note for note in imported.notes)
    with pytest.raises(SettingsError, match="DerivedField"):
        read(prepared_card().to_pmml().replace('partialScore="220"', 'partialScore="221"'))


def test_pmml_that_was_only_laid_out_anew_is_the_same_card(read):
    assert read(prepared_card().to_pmml().replace("\n ", "\r\n\t")).card == prepared_card()


def test_an_imported_card_is_stored_in_the_newest_format():
    document = imported_card().to_dict()
    assert document["format"] == 3 and Card.from_dict(document) == imported_card()
