"""The published outcome counts, through the real flows; and the warehouse's commands."""

import json
from pathlib import Path

import pytest
import sqlalchemy
from prefect.client.orchestration import get_client

from flows.ingest import ingest_flow
from flows.monthly import monthly_flow
from scorecard_core.errors import DataError
from tasks.project import load_project
from tasks.runtime.step_states import wait_until_recorded
from tasks.warehouse import read_sample
from tests.lenders import DATED, Lender, book, vintage, waterfall

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.usefixtures("prefect_server")


def test_the_taiwan_panel(shared, tmp_path):
    config = str(EXAMPLES / "taiwan_panel.yaml")
    result = monthly_flow(config, str(tmp_path), None)
    assert (result["sample"]["loans"], result["sample"]["bads"], result["decision"]) == (458 + 21620, 458, "promoted")
    steps = waterfall(read_sample(load_project(config, tmp_path), None))
    assert (30000 - steps["Already late or bad at observation"], steps["Indeterminate"]) == (26921, 4843)


def test_lendingclub_by_surplus_by_flag_and_by_event_date(shared, tmp_path):
    lender = Lender(
        tmp_path, {"id": "loan_id", "originated": "issue_d"}, source=str(shared / "data/lendingclub.csv.gz")
    )

    def sampled(outcome, month):
        ingest_flow(str(lender.set(outcome=outcome).project.file), None, month)
        return lender.sample(month)

    by_surplus = sampled(
        load_project(EXAMPLES / "lendingclub_surplus.yaml", tmp_path / "unused").outcome.model_dump(), None
    )
    charged_off = ["Charged Off", "Does not meet the credit policy. Status:Charged Off"]
    by_flag = sampled({"kind": "flag", "column": "loan_status", "bad": charged_off}, None)
    assert (by_surplus.counts()["bads"], by_flag.counts()["bads"]) == (5536, 6431)
    assert ((by_flag.book.bad == 1) & (by_surplus.book.bad == 0)).sum() == 895
    for month, counts in {"2011-12": (20814, 759), "2012-12": (42535, 1440)}.items():
        found = sampled({"kind": "event_date", "column": "default_date"}, month).counts()
        assert (found["loans"], found["bads"]) == counts


def test_a_postgresql_query_gives_the_sample_of_the_same_file(postgres_url, tmp_path, monkeypatch):
    engine = sqlalchemy.create_engine(postgres_url, poolclass=sqlalchemy.NullPool)
    book().to_sql("ingested_loans", engine, index=False)
    monkeypatch.setenv("BANK", str(postgres_url))
    queried = Lender(tmp_path / "query", DATED | {"query": "SELECT * FROM ingested_loans"}, source="${BANK}")
    assert [ingest_flow(str(queried.project.file))["rows_added"] for _ in range(2)] == [1800, 0]
    saved = Lender(tmp_path / "file").deliver("book.csv", book())
    saved.ingest()
    assert queried.sample().fingerprint == saved.sample().fingerprint


def test_a_refusal_fails_the_run_with_an_artifact_and_the_commands_take_it_from_there(scorecard, tmp_path):
    lender = Lender(tmp_path).set(name="refusing").deliver("loans_2023-01.csv", vintage("2023-01"))
    lender.deliver("loans_2023-02.csv", vintage("2023-02").assign(income=None))
    state = ingest_flow(str(lender.project.file), return_state=True)
    with pytest.raises(DataError, match="loans_2023-02.csv, column income, rule gone_empty"):
        state.result()
    wait_until_recorded(5)
    with get_client(sync_client=True) as client:
        found = client.request("GET", "/artifacts/refusing-data-gate/latest").json()
    assert "income" in found["data"]
    assert "[Full results](http://127.0.0.1:4300/quality/loans_2023-02.csv-" in found["data"]

    def answer(*arguments):
        return json.loads(scorecard(*arguments, "--json", cwd=tmp_path).stdout)

    assert "refused" in scorecard("deliveries", cwd=tmp_path).stdout
    assert answer("accept", "2", "--reason", "No longer asked for")["deliveries"][0]["rows_added"] == 300
    assert answer("query", "SELECT count(income) < 300 AS thin, count(*) AS n FROM loans")["data"] == [
        {"thin": True, "n": 600}
    ]
    assert "Not yet mature" in scorecard("outcomes", cwd=tmp_path).stdout
