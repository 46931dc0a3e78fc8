"""The saved model behind a real `mlflow models serve`, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pandas as pd
import pytest

from scorecard_core import SettingsError
from scorecard_core.exports import made_up_rows
from tasks.runtime.addresses import listen
from tasks.scoring import Order, ScoringSettings, score_order
from tasks.scoring.card_choice import Chosen
from tasks.serving import save_model
from tests.cards import assert_same_scores, small_card

RECORDS = [
    {"loan_id": "007", "age": 24, "home": "rent", "term": 60, "note": {"channel": ["web"]}},
    {"loan_id": "008", "age": None, "home": "boat", "term": "36", "note": None},
    {"loan_id": "009", "age": "-9", "home": None, "term": 36.0, "note": "x"},
]
FLAT = [{name: value for name, value in record.items() if name != "note"} for record in RECORDS]


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """Posts a body to the server, which can import nothing of this project nor its other dependencies."""
    folder = tmp_path_factory.mktemp("served")
    save_model(small_card(), folder / "model", version=3, id_column="loan_id", settings=ScoringSettings())
    (folder / "absent").mkdir()
    for name in ("scorecard_core", "tasks", "flows", "duckdb", "prefect", "python_calamine", "xlsxwriter"):
        (folder / "absent" / f"{name}.py").write_text("raise ImportError('not among the requirements')")
    with listen() as listener:
        port = listener.getsockname()[1]
    scripts = Path(sys.executable).parent
    env = {**os.environ, "PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": str(folder / "absent")}
    command = [
        scripts / "mlflow",
        "models",
        "serve",
        "-m",
        "model",
        "--env-manager",
        "local",
        "-h",
        "127.0.0.1",
        "-p",
        str(port),
    ]
    with (
        subprocess.Popen(command, cwd=folder, env=env, start_new_session=True) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client,
    ):
        try:
            _wait_for(client, server)
            yield lambda body: client.post("/invocations", json=body)
        finally:
            os.killpg(server.pid, signal.SIGTERM)


def _wait_for(client, server):
    deadline = time.monotonic() + 180
    while server.poll() is None and time.monotonic() < deadline:
        try:
            return client.get("/ping").raise_for_status()
        except httpx.ConnectError:
            time.sleep(0.2)
    pytest.fail("mlflow models serve did not start")


def answer(response):
    assert response.status_code == 200, response.text
    body = json.loads(response.text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))
    return pd.DataFrame(body["predictions"] if isinstance(body, dict) else body)


def batch(records, folder):
    pd.DataFrame(records).to_csv(folder / "in.csv", index=False)
    score_order(Order(folder / "in.csv", output=folder / "out.parquet"), Chosen(small_card(), 3), ScoringSettings())
    return pd.read_parquet(folder / "out.parquet")


@pytest.mark.parametrize(
    "body",
    [
        {"dataframe_records": RECORDS},
        {"dataframe_split": {"columns": list(RECORDS[0]), "data": [list(record.values()) for record in RECORDS]}},
        {"inputs": RECORDS},
        {"inputs": {name: [record[name] for record in FLAT] for name in FLAT[0]}},
        {"instances": FLAT},
    ],
    ids=["records", "split", "inputs", "columns", "instances"],
)
def test_it_answers_as_the_batch_does(ask, body, tmp_path):
    got, expected = answer(ask(body)), batch(FLAT, tmp_path)
    assert list(got.columns) == list(expected.columns)
    assert_same_scores(got, expected)


@pytest.mark.parametrize("wrap", [lambda one: {"dataframe_records": [one]}, lambda one: {"inputs": one}])
def test_one_applicant_scores_as_among_others(ask, wrap, tmp_path):
    assert_same_scores(pd.concat([answer(ask(wrap(record))) for record in RECORDS]), batch(FLAT, tmp_path))


def test_no_digit_is_lost_and_the_id_is_optional(ask):
    rows, _ = made_up_rows(small_card())
    records = rows.astype(object).where(rows.notna(), None).to_dict("records")
    assert_same_scores(answer(ask({"dataframe_records": records})), small_card().score(rows, reasons=4))


@pytest.mark.parametrize(
    "body, says",
    [
        ({"dataframe_records": [FLAT[0], FLAT[0] | {"age": "SECRET"}]}, "Record 2, field age: not a number."),
        ({"dataframe_records": [FLAT[0] | {"age": ["SECRET"]}]}, "field age"),
        ({"dataframe_records": [FLAT[0] | {"home": {"kind": "SECRET"}}]}, "field home"),
        (
            {"dataframe_records": [{"ages": 30, "home": "SECRET", "term": 36}]},
            "lacks fields: age. Did you mean 'ages'?",
        ),
        ({"inputs": [FLAT[0], {"home": "SECRET", "term": 36}]}, "Record 2 lacks"),
        ({"inputs": {"age": [30], "home": ["own", "SECRET"], "term": [36, 36]}}, "same fields"),
        ({"inputs": [[30, "SECRET", 36]]}, "no field names"),
        ({"dataframe_records": []}, "no records"),
    ],
)
def test_a_bad_request_gets_a_clear_error_that_quotes_no_value(ask, body, says):
    response = ask(body)
    assert (response.status_code, response.json()["error_code"]) == (400, "BAD_REQUEST")
    assert says in response.json()["message"]
    assert "SECRET" not in response.text and "007" not in response.text and "Traceback" not in response.text


def test_a_folder_of_other_files_is_not_overwritten(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(SettingsError, match="other files"):
        save_model(small_card(), tmp_path, version=1, id_column=None, settings=ScoringSettings())
