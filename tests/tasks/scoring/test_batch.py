import gzip
from dataclasses import replace
from functools import partial

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scorecard_core import DataError, SettingsError
from scorecard_core.exports import made_up_rows
from tasks.reading import read_batches
from tasks.scoring import Order, ScoringSettings, score_order, sheet, sources
from tasks.scoring.card_choice import Chosen
from tests.cards import assert_same_scores, card_of_every_kind, hostile_card, small_card

GOOD = "loan_id,age,home,term\n007,24,rent,60\n008,,boat,36\n009,-9,own,36\n"
FAULTY = GOOD + "010,thirty,own,36\n011,50,own,36\n012,50,own,36,extra\n"


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    """So that every file here is a stream of several batches."""
    monkeypatch.setattr(sources, "read_batches", partial(read_batches, rows=2))


@pytest.fixture
def score(tmp_path):
    def run(text=None, output="out.csv", card=None, source="in.csv", rejects=None, settings=None, **order):
        if text is not None:
            (tmp_path / source).write_text(text)
        order = Order(tmp_path / source, output=tmp_path / output, rejects=rejects and tmp_path / rejects, **order)
        return score_order(order, Chosen(card or small_card(), 3), settings or ScoringSettings())

    return run


def read(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return pd.read_csv(path, dtype={"loan_id": str})


@pytest.mark.parametrize("output", ["out.csv", "out.csv.gz", "new/folder/out.parquet"])
def test_each_row_keeps_its_id_and_gets_the_cards_result(score, tmp_path, output):
    score(GOOD, output)
    got, expected = read(tmp_path / output), small_card().score(read(tmp_path / "in.csv"), reasons=4)
    assert list(got.columns) == ["loan_id", *expected.columns, "model_version"]
    assert (got["loan_id"].tolist(), set(got["model_version"])) == (["007", "008", "009"], {3})
    assert_same_scores(got, expected)


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize("card", [card_of_every_kind(whole=False), hostile_card()], ids=["every kind", "hostile"])
def test_no_digit_or_character_is_lost_on_the_way(score, tmp_path, monkeypatch, card, form):
    monkeypatch.setattr(sources, "read_batches", partial(read_batches, rows=150))
    rows, _ = made_up_rows(card)
    getattr(rows.assign(id=range(len(rows))), f"to_{form}")(tmp_path / f"in.{form}", index=False)
    score(None, f"out.{form}", card, f"in.{form}", settings=ScoringSettings(reasons=3, reason_method="cutoff"))
    assert_same_scores(read(tmp_path / f"out.{form}"), card.score(rows, 3, "cutoff"))


def test_the_summary_counts_missing_special_and_unseen_values(score):
    result = score(GOOD)
    assert result.values == {"missing": {"age": 1}, "special": {"age": 1}, "unseen": {"home": 1}}
    assert (result.scored, result.accepted, result.mean_score) == (3, 2, 581)
    assert "Unseen values: home (1)." in result.summary


def test_a_row_that_cannot_be_scored_stops_the_run_and_the_last_output_stays(score, tmp_path):
    score(GOOD)
    before = (tmp_path / "out.csv").read_bytes()
    with pytest.raises(DataError, match=r"(?s)in.csv, column age, line 5: not a number.*--rejects") as refusal:
        score(FAULTY)
    assert "thirty" not in str(refusal.value)
    assert (tmp_path / "out.csv").read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.csv"]


@pytest.mark.parametrize("rejects", ["rejects.csv", "rejects.parquet"])
def test_on_request_such_rows_go_to_a_file_with_their_cause(score, tmp_path, rejects):
    result = score(FAULTY, rejects=rejects)
    listed = read(tmp_path / rejects)
    assert (result.scored, result.rejected) == (4, 2)
    assert read(tmp_path / "out.csv")["loan_id"].tolist() == ["007", "008", "009", "011"]
    assert listed.iloc[0].tolist() == ["010", "in.csv", 5, "age: not a number"]
    assert listed["line"].tolist() == [5, 7]
    assert result.values["missing"] == {"age": 1}

    score(GOOD, rejects=rejects)
    assert read(tmp_path / rejects).empty


def test_a_batch_that_is_all_rejects_is_no_success(score, tmp_path):
    with pytest.raises(DataError, match="None of the 1 rows"):
        score("id,age,home,term\n1,old,own,36\n", rejects="rejects.csv")
    assert len(read(tmp_path / "rejects.csv")) == 1
    assert not (tmp_path / "out.csv").exists()


def test_a_file_without_rows_gives_a_file_without_rows(score, tmp_path):
    assert score("loan_id,age,home,term\n", "out.parquet").scored == 0
    assert "score" in read(tmp_path / "out.parquet")


def test_without_an_id_rows_are_numbered_through_rejects(score, tmp_path):
    result = score("age,home,term\n1,a,36\nx,a,36\n3,a,36\n", rejects="rejects.csv")
    assert (read(tmp_path / "out.csv")["row"].tolist(), read(tmp_path / "rejects.csv")["row"].tolist()) == ([1, 3], [2])
    assert "--id" in result.summary


@pytest.mark.parametrize("name, is_id", [("ID", True), ("ApplicationId", True), ("Account No", True), ("paid", False)])
def test_an_id_is_known_by_its_name(score, tmp_path, name, is_id):
    score(GOOD.replace("loan_id", name))
    assert read(tmp_path / "out.csv").columns[0] == (name if is_id else "row")


def test_kept_columns_come_as_written_and_give_way_to_results(score, tmp_path):
    text = "n,grade,amount,age,home,term\n1,B2,1.50,24,rent,60\n"
    score(text, "out.parquet", id_column="n", keep=("*",))
    row = read(tmp_path / "out.parquet").iloc[0]
    assert row[["n", "input_grade", "amount", "age", "grade"]].tolist() == ["1", "B2", "1.50", 24, "C"]
    with pytest.raises(DataError, match="lacks columns that are needed: amont"):
        score(text, keep=("amont",))


def test_a_parquet_id_keeps_its_type_and_every_digit(score, tmp_path):
    ids = pa.array([2**62 + 1, None, 5])
    pq.write_table(
        pa.table({"id": ids, "age": [1, 2, 3], "home": ["own"] * 3, "term": [36] * 3}), tmp_path / "in.parquet"
    )
    score(None, "out.parquet", source="in.parquet")
    assert pq.read_table(tmp_path / "out.parquet")["id"].combine_chunks() == ids


def test_a_folder_is_scored_in_order_and_the_same_again(score, tmp_path):
    (tmp_path / "b.csv").write_text("TERM;Home;Age;Loan ID\n36;OWN;30,5;010\n")
    (tmp_path / "a.csv").write_text(GOOD)
    outputs = []
    for _ in range(2):
        score(source=".", output="out.csv.gz")
        outputs.append((tmp_path / "out.csv.gz").read_bytes())
    assert outputs[0] == outputs[1]
    assert gzip.decompress(outputs[0]).decode().splitlines()[4].startswith('"010",620,')


def test_a_card_without_a_cutoff_makes_no_decision(score, tmp_path):
    result = score(GOOD, card=replace(small_card(), cutoff=None))
    assert result.accepted is None
    assert "decision" not in read(tmp_path / "out.csv")


@pytest.mark.parametrize(
    "call, says",
    [
        ({"output": "in.csv"}, "would overwrite"),
        ({"output": "out.ods"}, "End its name in"),
        ({"rejects": "out.csv"}, "cannot both"),
        ({"output": "in.csv/out.csv"}, "Cannot write"),
        ({"table": "scores"}, "either"),
    ],
)
def test_wrong_calls_change_nothing(score, tmp_path, call, says):
    with pytest.raises(SettingsError, match=says):
        score(GOOD, **call)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("in.csv", GOOD)]


@pytest.mark.parametrize(
    "given, says",
    [
        ({"source": "new.csv"}, "needs both"),
        ({"source": "warehouse", "output": "a.csv", "table": "a"}, "not both"),
        ({"source": "warehouse", "output": "a.txt"}, "must end in"),
        ({"reasons": 5}, "reasons"),
        ({"wording": {"age": " "}}, "wording.age"),
    ],
)
def test_wrong_settings_are_explained(given, says):
    with pytest.raises(SettingsError, match=says):
        ScoringSettings.parse(given)


def test_a_workbook_keeps_text_as_text(score, tmp_path):
    ids = ["007", "=1+1", "12345678901234567890", "<r>a & b</r>", "é"]
    text = "loan_id,age,home,term\n" + "".join(f"{each},24,rent,60\n" for each in ids)
    score(text, "out.xlsx")
    score(text, "out.csv")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(each, "s") for each in ids]
    pd.testing.assert_frame_equal(
        pd.read_excel(tmp_path / "out.xlsx", engine="openpyxl", dtype={"loan_id": str}), read(tmp_path / "out.csv")
    )


def test_too_many_rows_for_a_workbook_leave_the_old_one(score, tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "MOST_ROWS", 3)
    score(GOOD, "out.xlsx")
    before = (tmp_path / "out.xlsx").read_bytes()
    with pytest.raises(SettingsError, match="at most 3 rows.*csv or .parquet"):
        score(GOOD + "010,50,own,36\n", "out.xlsx")
    assert (tmp_path / "out.xlsx").read_bytes() == before
