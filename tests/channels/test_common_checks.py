"""The checks that every way of scoring must pass, on the same raw applicants. A new channel is one more fixture."""

import pandas as pd
import pytest

from scorecard_core.card import Card, Strategy
from tasks.scoring import ScoringSettings
from tasks.serving import prove, save_model
from tests.cards import assert_same_scores
from tests.channels.applicants import CASES
from tests.scorecard_core.exports.conftest import run_pmml, run_sql  # noqa: F401


@pytest.fixture
def in_python(tmp_path):
    def score(card, raw):
        card.save(tmp_path / "card.json")
        return Card.load(tmp_path / "card.json").score(raw, reasons=4)

    return score


@pytest.fixture
def one_at_a_time():
    return lambda card, raw: pd.DataFrame([card.score_one(each, reasons=4) for each in raw.to_dict("records")])


@pytest.fixture
def by_command(scorecard, tmp_path):
    def score(card, raw):
        card.save(tmp_path / "card.json")
        raw.assign(loan_id=range(len(raw))).to_csv(tmp_path / "raw.csv", index=False)
        scorecard("score", "raw.csv", "--card", "card.json", "-o", "scored.parquet", cwd=tmp_path)
        return pd.read_parquet(tmp_path / "scored.parquet")

    return score


@pytest.fixture
def in_mlflow(tmp_path):
    from mlflow.pyfunc import load_model

    def score(card, raw):
        if not (tmp_path / "model").exists():
            save_model(card, tmp_path / "model", version=1, id_column=None, settings=ScoringSettings())
        return load_model(str(tmp_path / "model"), suppress_warnings=True).predict(raw)

    return score


@pytest.fixture
def in_pmml(run_pmml):  # noqa: F811
    return lambda card, raw: run_pmml(card.to_pmml(), raw)


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def check(score, case):
    scored = score(case.card, case.raw)
    assert scored["score"].tolist() == case.scores
    assert scored["decision"].tolist() == case.decisions
    assert_same_scores(scored, case.card.score(case.raw))
    if case.card.strategy.all_rules and "reason_1" in scored:  # The SQL gives no reasons but a rule's.
        said = (scored["decision"] + ": " + scored["reason_1"].fillna("")).str.removesuffix(": ")
        assert said.tolist() == list(case.by_strategy)
        assert_same_scores(scored, case.card.score(case.raw, reasons=4))
    alone = score(case.card, case.raw.tail(1).reset_index(drop=True))
    assert alone["score"].tolist() == case.scores[-1:]


def test_card_score(in_python, case):
    check(in_python, case)


def test_score_one(one_at_a_time, case):
    check(one_at_a_time, case)


def test_the_command(by_command, case):
    check(by_command, case)


def test_the_mlflow_model(in_mlflow, case):
    check(in_mlflow, case)


def test_sql(run_sql, case):  # noqa: F811
    check(run_sql, case)


def test_pmml(in_pmml, case):
    check(in_pmml, case)


def test_the_proof_at_registration(case, tmp_path):
    save_model(case.card, tmp_path / "model", version=1, id_column=None, settings=ScoringSettings())
    findings = prove(case.card, case.card.prepare(case.raw).head(0), tmp_path / "model", tmp_path / "pack")
    assert [check.detail for check in findings.failed] == []
    sent = pd.read_parquet(tmp_path / "pack" / "applicants.parquet")
    assert set(case.raw) <= set(sent)
    assert case.card.total(sent).tolist() == pd.read_csv(tmp_path / "pack" / "expected.csv")["score"].tolist()


@pytest.mark.server
@pytest.mark.parametrize("channel", ["in_python", "one_at_a_time", "in_mlflow", "in_pmml", "by_command", "in_duckdb"])
def test_the_name_from_before_the_feed_changed_still_serves(channel, request):
    case = CASES["a new name, with codes, under a formula"]
    scored = request.getfixturevalue(channel)(case.card, case.raw.rename(columns={"gross_pay": "income"}))
    assert scored["score"].tolist() == case.scores


@pytest.mark.server
@pytest.mark.filterwarnings("ignore::scorecard_core.card.imported.NotCoveredWarning")
@pytest.mark.parametrize("channel", ["in_python", "one_at_a_time", "in_pmml", "in_duckdb"])
def test_a_card_that_gives_no_decision_still_marks_who_is_outside_its_scope(channel, request):
    case = CASES["rules in their order, a refer band and a cut-off by segment"]
    card = case.card.replace(strategy=Strategy(scope=case.card.strategy.scope))
    scored = request.getfixturevalue(channel)(card, case.raw)
    assert "decision" not in scored and scored["rule"].dropna().to_dict() == {6: "It's <blank>"}


@pytest.fixture
def in_duckdb():
    import duckdb

    return lambda card, raw: duckdb.connect().register("applications", raw).sql(card.to_sql()).df()
