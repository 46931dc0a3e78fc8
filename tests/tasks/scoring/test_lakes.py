"""The commands that take a file also take a table in parts."""

import json

import numpy as np
import pandas as pd
import pytest
from deltalake import write_deltalake
from typer.testing import CliRunner

from flows.cli import app
from scorecard_core import Card
from tasks.project import load_project
from tests.lakes import write
from tests.lenders import book


def command(*words):
    return CliRunner().invoke(app, list(words), catch_exceptions=False).stdout


@pytest.fixture
def loans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows, rng = book()[["loan_id", "originated", "purpose"]], np.random.default_rng(0)
    rows["ratio"] = rng.integers(10, 90, len(rows)) / 100
    rows["bad"] = (rng.random(len(rows)) < 0.4 * rows["ratio"] ** 2 + 0.2 * (rows["purpose"] == "car")).astype(int)
    rows.to_csv("loans.csv", index=False)
    command("fit", "loans.csv", "--target", "bad", "--bad", "1", "-o", "card.json")
    return rows


@pytest.mark.parametrize("form", ["hive", "delta"])
def test_a_lake_is_fitted_scored_and_profiled_as_one_file_is(loans, form):
    narrow = loans.astype({"ratio": "float32"})
    if form == "hive":
        narrow.assign(month=loans["originated"].dt.strftime("%Y-%m")).to_parquet(
            "lake", partition_cols=["month", "purpose"]
        )
    else:
        write_deltalake("lake", narrow, partition_by="purpose")
    command("fit", "lake", "--target", "bad", "--bad", "1", "-o", "other.json")
    card = Card.load("card.json")
    assert set(card.columns) == {"ratio", "purpose"}
    pd.testing.assert_frame_equal(Card.load("other.json").table(), card.table())
    for _ in range(2):
        command("score", "lake", "--card", "card.json", "-o", "lake/out.csv")
    assert pd.read_csv("lake/out.csv").sort_values("loan_id")["score"].tolist() == card.score(loans)["score"].tolist()
    command("init", "lake/*=*", "--target", "bad", "--bad", "1")
    data = load_project("scorecard.yaml").data
    assert (data.id, data.originated) == ("loan_id", "originated")


def test_a_float32_scores_as_its_decimal_in_any_container(loans):
    card, rows = Card.load("card.json"), loans.drop_duplicates("ratio")
    expected, narrow = card.score(rows)["score"].tolist(), rows["ratio"].astype("float32")
    boxed = pd.Series(list(narrow.to_numpy()), rows.index, object)
    for column in (narrow, narrow.astype("category"), narrow.astype("Float32"), narrow.astype("float[pyarrow]"), boxed):
        assert card.score(rows.assign(ratio=column))["score"].tolist() == expected


def test_one_infinite_value_is_warned_of(loans, tmp_path):
    loans.loc[7, "ratio"] = np.inf
    write(tmp_path / "new.csv", loans)
    warnings = json.loads(command("score", "new.csv", "--card", "card.json", "-o", "out.csv", "--json"))["warnings"]
    assert [each.split(" get")[0] for each in warnings] == ["ratio: infinite values (1)"]
