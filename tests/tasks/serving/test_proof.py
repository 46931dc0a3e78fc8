import json
import sys
from dataclasses import replace

import pandas as pd
import pytest

from scorecard_core.card import Card, NumberAxis
from scorecard_core.deriving.expressions import derive
from scorecard_core.exports import made_up_rows
from tasks.reading import Column, Schema
from tasks.scoring import ScoringSettings
from tasks.serving import proof, prove, save_model
from tests.cards import assert_same_scores, card_of_every_kind, characteristic, hostile_card, small_card

HOLDOUT = pd.DataFrame({"age": [22.0, 31, 77], "home": pd.Categorical(["own", "houseboat 17", None]), "term": "36"})


def proved(folder, card=None, holdout=HOLDOUT, served=None, settings=None):
    card = card or small_card()
    save_model(served or card, folder / "model", version=1, id_column="id", settings=settings or ScoringSettings())
    return prove(card, holdout, folder / "model", folder / "pack")


def failed(findings):
    return [check.name for check in findings.failed]


@pytest.mark.parametrize("card", [card_of_every_kind(whole=False), hostile_card()], ids=["every kind", "hostile"])
def test_sound_cards_are_proved_and_no_trace_is_left(card, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    path = list(sys.path)
    findings = proved(
        tmp_path, card, made_up_rows(card)[0][::7], settings=ScoringSettings(reasons=2, reason_method="cutoff")
    )
    assert [check.status for check in findings.checks] == ["pass"] * 5
    assert sys.path == path
    assert {file.suffix for file in (tmp_path / "model").rglob("*.*")} == {".py", ".json", ".yaml", ".txt"}


def test_sql_that_is_wrong_only_on_a_cut_fails(tmp_path, monkeypatch):
    sound = Card.to_sql
    monkeypatch.setattr(Card, "to_sql", lambda *call: sound(*call).replace("< 25", "<= 25"))
    findings = proved(tmp_path)
    assert failed(findings) == ["SQL on DuckDB agrees", "SQL on SQLite agrees"]
    assert findings.failed[1].value == 1
    assert "points_age" in findings.failed[0].detail


def test_sql_that_is_wrong_only_for_a_float32_fails(tmp_path, monkeypatch):
    sound = Card.to_sql
    monkeypatch.setattr(Card, "to_sql", lambda *call: sound(*call).replace("= 'FLOAT'", "= 'never'"))
    card = Card([characteristic("age", [NumberAxis("age", [0.7])], [1, 2, 3])])
    assert failed(proved(tmp_path, card)) == ["SQL on DuckDB agrees"]


def test_sql_that_does_not_run_fails_with_the_engines_cause(tmp_path, monkeypatch):
    sound = Card.to_sql
    monkeypatch.setattr(Card, "to_sql", lambda *call: sound(*call).replace("EXP(", "no_such_thing("))
    details = [check.detail for check in proved(tmp_path).failed]
    assert "no_such_thing does not exist" in details[0]
    assert details[1] == "It did not run: no such function: no_such_thing"


def test_a_model_with_another_card_or_other_reasons_fails(tmp_path):
    age, *others = small_card().characteristics
    assert failed(proved(tmp_path, served=replace(small_card(), cutoff=620))) == ["MLflow model agrees"]
    reworded = replace(small_card(), characteristics=[replace(age, reason="Youth"), *others])
    assert "reason_1" in proved(tmp_path, served=reworded).failed[0].detail


def test_json_that_loses_something_fails(tmp_path, monkeypatch):
    sound = Card.to_json
    monkeypatch.setattr(Card, "to_json", lambda card: sound(card).replace("25.0", "25.000000000000004"))
    assert failed(proved(tmp_path)) == ["JSON agrees", "MLflow model agrees"]


def test_a_model_that_does_not_load_fails(tmp_path):
    (tmp_path / "model").mkdir()
    (check,) = prove(small_card(), HOLDOUT, tmp_path / "model", tmp_path / "pack").failed
    assert (check.name, check.detail[:14]) == ("MLflow model agrees", "It did not run")


def test_an_engines_error_on_the_holdout_quotes_no_borrower(tmp_path, monkeypatch):
    sound = Card.to_sql
    failing = "SELECT COUNT(CAST(CAST(home AS TEXT) AS INT)) FROM applications WHERE home LIKE 'house%'"
    trap = f"SELECT * FROM ({{}}) WHERE ({failing}) >= 0"
    monkeypatch.setattr(Card, "to_sql", lambda *call: trap.format(sound(*call)))
    findings = proved(tmp_path)
    assert findings.failed[0].detail == "It did not run: ConversionException on the holdout"
    assert "houseboat" not in json.dumps(findings.to_dict())


def test_the_pack_lets_someone_else_check_their_scores_and_holds_no_borrower(tmp_path):
    proved(tmp_path)
    pack = tmp_path / "pack"
    expected = pd.read_csv(pack / "expected.csv").drop(columns=["test_case", "tests"])
    for rows in (pd.read_csv(pack / "applicants.csv"), pd.read_parquet(pack / "applicants.parquet")):
        assert_same_scores(Card.load(pack / "card.json").score(rows), expected)
    assert "houseboat" not in (pack / "applicants.csv").read_text()


def test_a_large_holdout_is_thinned_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(proof, "MOST_HOLDOUT_ROWS", 2)
    assert "agree on 2 of 3 holdout loans" in proved(tmp_path).summary


def test_numbers_that_the_cards_files_cannot_hold_are_not_made_up(tmp_path):
    reading = Schema((Column("rate", "number", ".", percent="fraction", bare_limit=1.5),), missing_values=("0",))
    card = Card([characteristic("rate", [NumberAxis("rate", [0, 0.9])], [1, 2, 3, 4])], reading=reading.to_dict())
    assert {check.status for check in proved(tmp_path, card, pd.DataFrame({"rate": [0.1]})).checks} == {"pass"}


def test_a_bin_out_of_reach_is_a_warning(tmp_path):
    axes = [NumberAxis("age", [30]), NumberAxis("age", [40])]
    findings = proved(tmp_path, Card([characteristic("twice", axes, range(9))]))
    assert [check.status for check in findings.checks] == ["pass"] * 4 + ["warn"]


def test_a_card_with_derived_columns_is_proved_from_the_raw_fields(tmp_path):
    kinds = {"debt": "number", "cap": "number", "opened": "date", "seen": "date", "home": "text"}
    expressions = {"used": "debt / cap", "months": "date_diff('month', opened, seen)", "owns": "home = 'own'"}
    expressions["years"] = "CASE WHEN cap <= 0 THEN -cap / 365.25 END"
    cuts = {"used": [0.25, 0.9], "months": [6, 24], "owns": [1], "years": [1.5, 4, 20]}
    card = Card([characteristic(name, [NumberAxis(name, at)], range(len(at) + 2)) for name, at in cuts.items()])
    card = card.deriving([derive(name, expressions, kinds).formula for name in expressions])
    holdout = pd.DataFrame({"debt": [1.0, 5, None], "cap": [4.0, 0, 2], "home": ["own", None, "rent"]})
    holdout = holdout.assign(opened=pd.to_datetime(["2020-01-31", None, "2023-07-01"]), seen=pd.Timestamp("2024-01-01"))
    assert [check.status for check in proved(tmp_path, card, holdout).checks] == ["pass"] * 5
