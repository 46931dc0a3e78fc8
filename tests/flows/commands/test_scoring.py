"""`score`, `export` and `diff` with cards in files: no project, no workspace."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import duckdb
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from flows.cli import app
from scorecard_core import Card, SettingsError
from tasks.reading import read_table
from tests.cards import small_card


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    small_card().save(tmp_path / "card.json")
    (tmp_path / "new.csv").write_text("no,age,home,term\n01,24,rent,60\n02,25,boat,36\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def call(line):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.server
def test_a_card_scores_without_prefect_mlflow_or_the_project_file(folder):
    (folder / "scorecard.yaml").write_text("not: [a project")
    words = [
        "-X",
        "importtime",
        "-m",
        "flows",
        "score",
        "new.csv",
        "--card",
        "card.json",
        "-o",
        "out.csv",
        "--id",
        "no",
        "--reasons",
        "1",
        "--json",
    ]
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported
    assert not imported & {"prefect", "mlflow", "duckdb", "sklearn", "scipy", "great_expectations"}
    result = json.loads(done.stdout)
    assert (result["rows"], result["unseen"], result["output"]) == (2, {"home": 1}, str(folder / "out.csv"))
    scores = pd.read_csv("out.csv", dtype=str)
    assert list(scores.columns[[0, -2]]) == ["no", "reason_1"]
    assert scores[["no", "score", "model_version"]].iloc[0].tolist() == ["01", "533", f"card-{small_card().digest}"]


def test_refused_data_ends_with_status_3_and_a_setting_mends_it(scorecard, folder):
    (folder / "new.csv").write_text("age,home,term\ndeclined to say,own,36\n")
    done = scorecard("score", "new.csv", "--card", "card.json", "-o", "out.csv", status=3)
    assert "column age, line 2: not a number" in done.stderr
    scorecard("score", "new.csv", "--card", "card.json", "-o", "out.csv", "--read", "missing_values=declined to say")
    assert pd.read_csv("out.csv")["points_age"].tolist() == [190]


def test_every_export(folder):
    for ending in ("pmml", "xlsx", "json"):
        call(f"export --card card.json -o out/card.{ending}")
    assert (folder / "out/card.pmml").read_text() == small_card().to_pmml()
    assert openpyxl.load_workbook("out/card.xlsx")["Points"]["B2"].value == "under 25"
    assert Card.load("out/card.json") == small_card()
    assert "--keep" in call("export --card card.json --format sql -o query.txt")
    call("export --card card.json --format sql --table new --keep no -o query.txt")
    with duckdb.connect() as connection:
        connection.register("new", pd.read_csv("new.csv"))
        assert connection.execute((folder / "query.txt").read_text()).fetchall()[0][:2] == (1, 533)


def test_an_export_says_what_the_reader_did_that_another_system_must_do():
    Path("training.csv").write_text("age\n13.5%\n20%\n")
    reading = replace(read_table(Path("training.csv")).schema, missing_values=("-1",))
    replace(small_card(), reading=reading.to_dict()).save("card.json")
    said = call("export --card card.json -o card.sql")
    assert "0.135 in: age" in said
    assert "= -1 THEN CAST(NULL AS DOUBLE)" in Path("card.sql").read_text()  # The query knows the marker itself.


@pytest.mark.parametrize("values", ["25\n40", "0.1\n0.4"])
def test_an_export_calls_no_plain_number_a_percentage(values):
    Path("training.csv").write_text(f"age\n{values}\n")
    replace(small_card(), reading=read_table(Path("training.csv")).schema.to_dict()).save("card.json")
    assert "%" not in call("export --card card.json -o card.sql")


def test_diff_for_people_and_for_programs():
    age, home, _ = small_card().characteristics
    older = replace(age, axes=[replace(age.axes[0], cuts=(30, 40))])
    replace(small_card(), characteristics=[older, home], cutoff=390).save("next.json")
    lines = [" ".join(line.split()) for line in call("diff card.json next.json").splitlines()]
    assert {"age [25, 30) 190 160 -30 -30", "cut-off 600 390"} <= set(lines)
    result = json.loads(call("diff card.json next.json --data new.csv --json"))
    assert {"figure": "accepted before, now declined", "value": 1} in result["effect"]
    assert "give the same points" in call("diff card.json card.json")


@pytest.mark.parametrize(
    "line, says",
    [
        ("score new.csv -o out.csv", "no scorecard.yaml here.*--card"),
        ("score --card card.json -o out.csv", "Name what to score"),
        ("score old.csv --card card.json -o out.csv", "nothing to score at old.csv"),
        ("score new.csv --card card.json", "-o FILE"),
        ("score new.csv --card new.csv -o out.csv", "new.csv is not a card"),
        ("score new.csv --card card.json --version 2 -o out.csv", "either a card"),
        ("score new.csv --card card.json -o out.csv --reasons 5", "reasons"),
        ("score new.csv --card card.json -o out.csv --reason-method cutoff", "Use the reason method 'mean'"),
        ("score new.csv --card card.json -o card.csv --month 2024-01", "either DATA or --month"),
        ("export --card card.json -o out.txt", "--format"),
        ("export --card card.json --format pmm -o out", "Did you mean 'pmml'"),
        ("export --card card.json --format sql -o card.json", "would overwrite"),
        ("export --card card.json -o out.sql --dialect oracle", "The dialects are"),
        ("diff card.json other.json", "Cannot open the card other.json"),
    ],
)
def test_wrong_calls_are_explained_and_write_nothing(folder, line, says):
    with pytest.raises(SettingsError, match=says):
        call(line)
    assert sorted(path.name for path in folder.iterdir()) == ["card.json", "new.csv"]
    assert Card.load("card.json") == small_card()
