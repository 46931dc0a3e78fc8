"""The lender's own card in a project, on simulated loans."""

import shutil
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pytest

from scorecard_core import Card, DataError, SettingsError
from scorecard_core.card.imported import UNCOVERED
from scorecard_core.deriving.expressions import derive
from scorecard_core.fitting.score_alone import referring_no_score, score_card
from scorecard_core.governance import recalibration
from scorecard_core.record import RunRecord
from scorecard_core.simulation import known_at, simulate_loans
from tasks import registry
from tasks.incumbent.registering import ScoreColumn, import_card
from tasks.incumbent.table import TableFile
from tasks.registry.runs import all_runs, run_folder
from tasks.registry.state import Registry
from tasks.retraining.live_cutoff import change_cutoff
from tasks.retraining.month import open_month, policy_of
from tasks.retraining.off_policy import off_policy
from tasks.retraining.pipeline import Steps, run_month
from tasks.retraining.rebuilding import rebuild
from tasks.retraining.report_sections import card_findings
from tests.lenders import DATED, Lender

pytestmark = pytest.mark.slow

POINTS = """characteristic,bin,points
base,,100
Bureau Score,-9,12
,<= 620,0
,"(620, 700]",20
,> 700,45
Home,"Owner, Mortgage",15
,"Rent, Family",0
age,< 30,0
,>= 30,4
burden,Missing,3
,< 0.2,6
,>= 0.2,0
"""
FEATURES = {"protected": ["age"], "labels": {"housing": "Home"}}
RULE = {"when": "missed_payments >= 2", "decision": "decline", "reason": "Recent arrears"}


def own_score(rows):
    bureau = np.select([rows.bureau_score == -9, rows.bureau_score <= 620, rows.bureau_score <= 700], [12, 0, 20], 45)
    burden = np.select([rows.income.isna(), rows.amount / rows.income < 0.2], [3, 6], 0)
    return 100 + bureau + 15 * rows.housing.isin(["owner", "mortgage"]) + 4 * (rows.age >= 30) + burden


COLUMNS = ["loan_id", "originated", "bureau_score", "housing", "income", "amount", "age", "missed_payments"]
LOANS = known_at(simulate_loans("2023-01", 10, 700, window_months=2), "2023-10")
LOANS = LOANS[[*COLUMNS, "inquiries", "debt_to_income", "default_date"]].assign(live_score=own_score)
LOANS["vendor"] = (LOANS["bureau_score"] * 0.37 + 0.015).where(LOANS["bureau_score"] > 0)


def lender_of(folder, loans=None):
    data = DATED | {"derive": {"burden": "amount / income"}}
    lender = Lender(folder, data, features=FEATURES, card={"special_values": [-9]}, holdout={"months": 3})
    if loans is not None:
        lender.deliver("loans.parquet", loans).ingest()
    return lender


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    return lender_of(tmp_path_factory.mktemp("ingested"), LOANS).folder


@pytest.fixture
def lender(ingested, tmp_path):
    return lender_of(shutil.copytree(ingested, tmp_path / "lender"))


def bring(lender, text=POINTS, cutoff=130, **more):
    (file := lender.folder / "points.csv").write_text(text)
    return import_card(lender.project, TableFile(file, cutoff), "In use", by="Ann", **more)


@pytest.fixture(scope="module")
def first(ingested, tmp_path_factory):
    lender = lender_of(shutil.copytree(ingested, tmp_path_factory.mktemp("first") / "lender"))
    return lender.folder, bring(lender.set(strategy={"rules": [RULE]}), check="Live Score")


@pytest.fixture
def serving(first, tmp_path):
    return lender_of(shutil.copytree(first[0], tmp_path / "lender")).set(strategy={"rules": [RULE]})


def month_of(lender):
    return open_month(lender.project, Registry.read(lender.project), None)


def next_run(lender):
    return run_month(
        lender.project, month_of(lender), policy_of(lender.project), Steps(validate_challenger=card_findings)
    )


def test_the_card_in_use_is_the_champion_with_its_own_scores_and_our_pd(first, serving):
    result, status = first[1], registry.status(serving.project)
    card, train = Card.load(result["card"]), serving.sample().train
    scored = card.score(LOANS, reasons=1)
    assert (scored["score"] == LOANS["live_score"]).all()
    assert ((scored["decision"] == "accept") == (LOANS["live_score"] >= 130) & (LOANS["missed_payments"] < 2)).all()
    assert card.pd_of(own_score(train.columns)).mean() == pytest.approx(train.bad.mean(), rel=0.01)
    assert sum(own.uncovered for each in card.characteristics for own in each.bins) == 4
    assert {rule.when.name for rule in card.strategy.scope} == {UNCOVERED}
    [change] = status["history"]
    assert (change["action"], change["by"], change["reason"]) == ("import", "Ann", "Imported from points.csv: In use")
    [warning] = status["warnings"]
    assert "protected age" in warning and "unfit" not in warning
    record = RunRecord.load(run_folder(serving.project, all_runs(serving.project)[0].name) / "results.json")
    origins = record.sections["import"].tables["origins"].set_index("part")["comes_from"]
    assert (origins["Points and scores"], origins["PD curve"]) == ("The lender", "The warehouse")
    assert rebuild(serving.project, 1).to_json() == card.to_json()


def test_a_column_that_is_barred_later_makes_it_unfit(serving):
    serving.set(features=FEATURES | {"exclude": ["housing"]})
    assert "unfit to serve: it uses housing, which is now excluded." in registry.status(serving.project)["warnings"][0]


def test_the_same_table_makes_no_second_version_and_a_killed_import_is_finished(serving):
    assert (again := bring(serving))["repeated"] and again["version"] == 1
    project = serving.project
    shutil.rmtree(project.workspace.registry / "history")
    shutil.rmtree(run_folder(project, all_runs(project)[0].name))
    assert bring(serving)["decision"] == "promoted"
    assert [each.number for each in Registry.read(project).versions] == [1]


def test_another_table_waits_and_can_be_rolled_back_from(serving):
    result = bring(serving, POINTS.replace(",45", ",40"))
    assert (result["version"], result["decision"], result["champion"]["version"]) == (2, "awaiting_approval", 1)
    registry.promote(serving.project, 2)
    assert registry.roll_back(serving.project).version == 1


def test_a_challenger_must_beat_it_at_once_and_keeps_its_approval_rate(serving):
    features = FEATURES | {"exclude": ["live_score"]}
    serving.set(features=features, cutoff={"rule": "score", "score": 130}, promotion={"cooling_off_months": 6})
    done = next_run(serving)
    gates, approval = {each.id: each.status for each in done.decision.checks}, done.decision.approval
    assert (done.decision.outcome, gates["paired_delong_test"]) == ("promoted", "pass")
    assert abs(approval.shift) < 0.02 and done.decision.card.cutoff > 500
    mapped = done.sections["scale_map"].tables["scale_map"].set_index("old_score")
    old, new = done.month.champion.card, done.decision.card
    assert new.pd_of(mapped["new_score_at_equal_pd"]) == pytest.approx(old.pd_of(mapped.index), rel=0.02)
    assert abs(mapped["new_score_at_equal_share"][130] - new.cutoff) <= 5
    serving.set(cutoff={"rule": "score", "score": 555})
    assert "not on the scale of version 1" in off_policy(serving.project, done.month)


def test_a_version_from_before_a_rule_is_said_to_drop_it(serving):
    rule = {"when": "inquiries > 4", "decision": "refer", "reason": "Searches"}
    change_cutoff(serving.set(strategy={"rules": [rule, RULE]}).project, "Policy")
    dropped = "Back (drops from the strategy: refer when inquiries > 4 (Searches))"
    assert registry.roll_back(serving.project, "Back").reason == dropped
    assert registry.promote(serving.project, 2, "Again").reason == "Again"
    assert registry.promote(serving.project, 1, "Back").reason == dropped


def test_a_refit_of_its_few_bins_is_as_stable_as_the_loans(serving):
    serving.set(features={}, sample={"learn_from": "all"}, card={"special_values": [-9], "retrain": "keep_bins"})
    found = run_month(serving.project, month_of(serving), policy_of(serving.project))
    [stability] = (each for each in found.decision.checks if each.name == "Stability")
    assert found.fit.unseen.cards and stability.value < 0.02


def test_a_challenger_on_the_recorded_score_waits(first, serving):
    assert any("live_score holds this card's score" in each for each in first[1]["warnings"])
    serving.set(card={"bar": ["bureau_score", "vendor"], "special_values": [-9]})
    decision = next_run(serving).decision
    assert "live_score" in decision.card.variables and "Recorded score" in decision.held_by


def test_a_recalibration_moves_the_curve_and_no_point(serving):
    month = month_of(serving)
    card = month.champion.card
    wrong = replace(
        month.champion, card=card.replace(scaling=replace(card.scaling, base_odds=card.scaling.base_odds * 3))
    )
    after, holdout = recalibration(wrong, month.sample, policy_of(serving.project)), month.sample.holdout
    assert (after.total(LOANS) == LOANS["live_score"]).all() and after.cutoff == 130
    assert after.pd_of(after.points.total(holdout.columns)).mean() == pytest.approx(holdout.bad.mean(), rel=0.01)


@pytest.mark.parametrize(
    ("text", "more", "error", "said"),
    [
        (POINTS.replace("620", "602"), {"check": "live_score"}, DataError, r"bureau_score.*lower end \(603 to 620\)"),
        (POINTS, {"check": "life_score"}, SettingsError, "Did you mean 'live_score'"),
        (POINTS.replace("Bureau Score", "bureau_scr"), {}, SettingsError, "Did you mean 'bureau_score'"),
        (POINTS.replace("Owner, Mortgage", "O, M").replace("Rent", "R"), {}, DataError, "cannot decide on"),
        (POINTS.replace(",45", ",-45").replace(",20", ",-20"), {"cutoff": 100}, DataError, "ranks backwards"),
        (POINTS, {"cutoff": 30}, SettingsError, "outside the table's scores"),
        (POINTS, {"as_of": 2023 * 12 + 1}, DataError, "Too few mature loans"),
    ],
)
def test_what_does_not_fit_registers_nothing(lender, text, more, error, said):
    with pytest.raises(error, match=said):
        bring(lender, text, **more)
    assert Registry.read(lender.project).versions == []


def test_a_limit_on_a_derived_variable_follows_its_formula():
    kinds = dict.fromkeys(["risk", "new_risk"], "number")
    old, new = (derive("safety", {"safety": f"-{column}"}, kinds).formula for column in kinds)
    card = referring_no_score(score_card("safety", -5).deriving([old])).deriving([new])
    assert card.score(pd.DataFrame({"new_risk": [5, 6, None]}))["decision"].tolist() == ["accept", "decline", "refer"]


def test_an_empty_warehouse_says_what_to_do(tmp_path):
    with pytest.raises(DataError, match="scorecard ingest"):
        bring(lender_of(tmp_path))


def test_a_table_of_risk_is_turned_round(tmp_path):
    (file := tmp_path / "risk.csv").write_text("characteristic,bin,points\nbase,,10\nage,< 30,5\n,>= 30,0\n")
    scored = TableFile(file, 10, higher_is_riskier=True).read().card.score(LOANS)
    assert ((scored["decision"] == "accept") == (LOANS["age"] >= 30)).all()
    assert scored["pd"].isna().all()


def test_a_successor_does_not_move_lending_unseen(tmp_path):
    """The book holds only those whom the card accepted."""
    lender = lender_of(tmp_path, LOANS[LOANS["live_score"] >= 130].drop(columns="live_score"))
    assert any("approval rate is not known" in each for each in bring(lender)["warnings"])
    decision = next_run(lender).decision
    assert decision.outcome != "promoted" and "Approval rate" in decision.held_by
    assert decision.approval.whom == "selected_loans"


def test_a_card_known_only_by_its_score(lender):
    lender.set(features=FEATURES | {"exclude": ["vendor", "live_score"]})
    result = import_card(lender.project, ScoreColumn("vendor", 240.515), "The vendor's")
    card, known = Card.load(result["card"]), LOANS["vendor"].notna()
    scored = card.score(LOANS, reasons=2)
    decisions = np.select([~known, LOANS["vendor"] >= 240.515], ["refer", "accept"], "decline")
    in_sql = duckdb.connect().register("applications", LOANS).sql(card.to_sql()).df()
    for each in (scored, in_sql):
        assert (each["score"][known] == LOANS["vendor"][known]).all() and (each["decision"] == decisions).all()
    assert set(scored["reason_1"].dropna()) == {"No score"} and scored["reason_2"].isna().all()
    assert registry.status(lender.project)["warnings"] == []
    done = next_run(lender)
    assert done.month.monitoring.light == "green" and abs(done.decision.approval.shift) < 0.02
    assert done.decision.figures["champion_gini"] > 0.3
    assert rebuild(lender.project, 1).to_json() == card.to_json()
    assert change_cutoff(lender.project, "Tighter", 250.25)["cutoff"]["after"] == 250.25
