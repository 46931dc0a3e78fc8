"""A real champion at work: LendingClub's, from the monthly flow."""

import json
from pathlib import Path

import duckdb
import mlflow
import pandas as pd
import pytest
import yaml

from scorecard_core import Card, DataError
from tasks.project import load_project
from tasks.registry import tracking_uri
from tasks.warehouse.storage.connection import database_file
from tests.cards import assert_same_scores


@pytest.fixture(scope="module")
def home(tmp_path_factory, shared, prefect_server):
    from flows.monthly import monthly_flow

    folder = tmp_path_factory.mktemp("lender")
    document = yaml.safe_load((Path(__file__).parents[2] / "examples/lendingclub.yaml").read_text())
    document["data"]["source"] = str(shared / "data/lendingclub.csv.gz")
    document["scoring"] = {"wording": {"int_rate": "The rate is high"}}
    (folder / "scorecard.yaml").write_text(yaml.safe_dump(document))
    result = monthly_flow(str(folder / "scorecard.yaml"), None, "2012-12")
    return (
        folder,
        Card.load(result["champion"]["card"]),
        pd.read_csv(document["data"]["source"], dtype={"loan_id": str}),
    )


def project_with(folder, **sections):
    file = folder / "other.yaml"
    file.write_text(yaml.safe_dump(yaml.safe_load((folder / "scorecard.yaml").read_text()) | sections))
    return str(file)


def vintage(loans, month):
    return loans[loans["issue_d"].str.startswith(month)].sort_values("loan_id")


def test_the_command_the_card_and_mlflows_champion_agree_on_every_row(home, scorecard, shared):
    folder, card, loans = home
    scorecard("score", shared / "data/lendingclub.csv.gz", "-o", "scores.parquet", cwd=folder)
    expected = loans[["loan_id"]].join(card.score(loans, reasons=4)).assign(model_version=1)
    assert len(expected) == 42_535
    assert "The rate is high" in set(expected["reason_1"])

    mlflow.set_tracking_uri(tracking_uri(load_project(folder / "scorecard.yaml")))
    try:
        served = mlflow.pyfunc.load_model("models:/lendingclub@champion").predict(loans)
    finally:
        mlflow.set_tracking_uri(None)
    for got in (pd.read_parquet(folder / "scores.parquet"), served):
        assert list(got.columns) == list(expected.columns)
        assert_same_scores(got, expected)


def test_the_champions_sql_keeps_the_id(home, scorecard):
    folder, card, loans = home
    scorecard("export", "--format", "sql", "-o", "card.sql", cwd=folder)
    with duckdb.connect() as connection:
        got = connection.register("applications", loans).execute((folder / "card.sql").read_text()).df()
    assert_same_scores(got, loans[["loan_id"]].join(card.score(loans)))
    assert json.loads(scorecard("diff", "1", "champion", "--json", cwd=folder).stdout)["points"] == []
    assert "no version 2" in scorecard("diff", "1", "2", cwd=folder, status=2).stderr


def test_the_flow_scores_a_warehouse_month_into_a_table_and_can_be_repeated(home):
    from flows.score import score_flow

    folder, card, loans = home
    config = project_with(folder, scoring={"source": "warehouse", "table": "new_{month}", "keep": ["grade"]})
    results = [score_flow(config, None, "2011-03") for _ in range(2)]
    with duckdb.connect(database_file(load_project(config)), read_only=True) as connection:
        got = connection.execute("FROM scores.new_2011_03 ORDER BY loan_id").df()
    month = vintage(loans, "2011-03")
    assert results[0] == results[1]
    assert_same_scores(got, card.score(month, reasons=4).assign(loan_id=month["loan_id"], input_grade=month["grade"]))
    with pytest.raises(DataError, match="no loans for 2013-05"):
        score_flow(config, None, "2013-05")


def test_the_flow_scores_the_months_files_on_dask_with_the_present_wording(home):
    from flows.score import score_flow

    folder, card, loans = home
    month = vintage(loans, "2011-03")
    for part in range(3):
        month[part * 500 : part * 500 + 500].to_csv(folder / f"applicants_2011-03_{part}.csv", index=False)
    scoring = {"source": "applicants_{month}_*.csv", "output": "scored/{month}.csv", "wording": {"int_rate": "Rate"}}
    result = score_flow(project_with(folder, scoring=scoring, scale_out={"workers": 1}), None, "2011-03")
    got, expected = pd.read_csv(folder / "scored/2011-03.csv"), card.score(month[:1500], reasons=4)
    assert_same_scores(got, expected.replace("The rate is high", "Rate"))
    assert "differs from version 1" in result["notes"][0]


def test_the_command_scores_a_warehouse_month(home, scorecard):
    folder, card, loans = home
    scorecard("score", "--month", "2010-01", "-o", "month.parquet", cwd=folder)
    got = pd.read_parquet(folder / "month.parquet").sort_values("loan_id")
    assert_same_scores(got, card.score(vintage(loans, "2010-01")))
