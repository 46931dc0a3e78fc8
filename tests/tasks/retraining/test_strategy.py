"""The project file's strategy on its way into a card, a batch and the decision log."""

import numpy as np
import pandas as pd
import pytest

from scorecard_core.card import Card
from scorecard_core.card.baseline import Baseline, ValueRange
from scorecard_core.errors import SettingsError
from scorecard_core.governance import Champion
from scorecard_core.validation.completion import with_cutoff
from tasks.desk.trials import changed_project
from tasks.registry import stored_card
from tasks.registry.fitness import fault_today
from tasks.registry.preparation import strategy_note
from tasks.retraining.strategy import project_strategy, successors_strategy, with_project_strategy
from tasks.scoring.explanation import explain
from tasks.scoring.explanation_text import explanation_text
from tasks.warehouse.sampling.preparing import prepared_by
from tests.lenders import DATED, book
from tests.scoring_lenders import CARD, ScoringLender, applying


def declining(*conditions, **more):
    return {"rules": [{"when": when, "decision": "decline", "reason": "Policy"} for when in conditions], **more}


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    return ScoringLender(tmp_path_factory.mktemp("strategy")).load("2023-03")


@pytest.mark.parametrize(
    ("when", "told"),
    [
        ("incom < 5", r"strategy.rules.0.when, at incom: the data has no such column. Did you mean 'income'"),
        ("default_date IS NOT NULL", "tells what became of the application"),
        ("purpose = 'CAR'", "the data spells 'CAR' as 'car'"),
        ("coalesce(purpose, '') <> 'CAR'", "the data spells 'CAR' as 'car'"),
        ("'age' = 'young'", "reads no column"),
        ("originated", "no condition"),
        ("purpose > 3", "mixes"),
    ],
)
def test_a_faulty_condition_is_refused_by_its_key(loaded, when, told):
    with pytest.raises(SettingsError, match=told):
        project_strategy(loaded.set(strategy=declining(when)).project, None)


def test_a_successor_takes_the_champion_s_strategy_and_a_first_card_the_project_s(loaded):
    project = loaded.set(strategy=declining("AGE < 25", refer_band=5)).project
    card = with_project_strategy(project, CARD, None)
    assert successors_strategy(project, None, None) == card.strategy.policy and card.columns[-1] == "age"
    assert not strategy_note(project, 1, card)
    edited = loaded.set(strategy={}).project
    assert successors_strategy(edited, Champion(1, card, np.zeros(0)), None) == card.strategy.policy
    assert "decline when AGE < 25 (Policy)" in strategy_note(edited, 1, card)


def test_a_rule_may_read_what_no_model_may(tmp_path):
    features = {"protected": ["age"], "exclude": ["amount"]}
    lender = ScoringLender(tmp_path, features=features, strategy=declining("age < 25 OR amount > 20000")).load(
        "2023-03"
    )
    lender.register(with_project_strategy(lender.project, CARD, None))
    assert not fault_today(lender.project, stored_card(lender.project)[1], "It")
    batch = applying("2023-04")
    scored, ruled = lender.score(batch), (batch["age"] < 25) | (batch["amount"] > 20000)
    assert ((scored["rule"] == "Policy") == ruled).all() and (scored["decision"][ruled] == "decline").all()
    assert lender.result.rules == {"Policy": ruled.sum()} and ruled.any()
    applicant = batch["loan_id"][ruled & (scored["score"] >= CARD.cutoff)].iloc[0]
    said = explanation_text(applicant, explain(lender.project, applicant))
    assert "A rule decided, and not the score: age < 25 OR amount > 20000" in said and "no score passes" in said


@pytest.mark.parametrize(
    ("when", "value"),
    [
        ("mark = 'Y'", "Y"),
        ("mark >= 2", 3),
        ("mark IS NOT NULL", "2021-05-01"),
        ("mark > DATE '2020-01-01'", "2021-05-01"),
    ],
)
def test_a_rule_holds_on_a_column_that_no_booked_loan_has_filled(tmp_path, when, value):
    lender = ScoringLender(tmp_path, strategy=declining(when)).load("2023-03", book().assign(mark=None))
    lender.register(with_project_strategy(lender.project, CARD, None))
    batch = applying("2023-04")
    scored = lender.score(batch.assign(mark=pd.Series([value] * 30)))
    assert scored["rule"].notna().tolist() == [True] * 30 + [False] * (len(batch) - 30)
    logged = lender.applicants(columns=["income", "purpose", "mark"])
    card = stored_card(lender.project)[1]
    assert logged.can_be_scored_by(card) and card.score(logged.rows.columns)["rule"].count() == 30


def test_a_rule_on_a_join_and_a_formula_adds_them_to_the_version_and_changes_no_other(tmp_path):
    bureau = book()[["loan_id"]].assign(searches=np.arange(len(book())) % 7, flags=np.arange(len(book())) % 2)
    bureau.to_csv(tmp_path / "bureau.csv", index=False)
    data = DATED | {"join": {"bureau": {"source": "bureau.csv", "key": "loan_id"}}, "derive": {"busy": "searches > 4"}}
    lender = ScoringLender(tmp_path, data, strategy=declining("busy AND amount > 5000")).load("2023-03")
    plain = prepared_by(lender.project, CARD, None)
    card = Card.from_dict(with_project_strategy(lender.project, plain, None).to_dict())
    assert card.preparation.built_columns == ("searches",) and card.points == plain.points
    rows = lender.sample().book.columns
    assert (card.score(rows)["rule"].notna() == ((rows["searches"] > 4) & (rows["amount"] > 5000))).all()
    assert with_project_strategy(lender.set(strategy={}).project, card, None) == plain


def test_a_batch_in_which_a_rule_s_column_is_blank_is_warned_of(tmp_path):
    lender = ScoringLender(tmp_path, strategy=declining("age < 25")).load("2023-03")
    lender.register(with_cutoff(with_project_strategy(lender.project, CARD, None), lender.sample().book, 600))
    lender.score(applying("2023-04"))
    assert not [each for each in lender.result.warnings if each.startswith("age")]
    lender.score(applying("2023-05").assign(age=None))
    assert [each for each in lender.result.warnings if each.startswith("age: 100% are missing, against 0%")]


def test_new_codes_that_slip_past_a_rule_are_warned_of_and_those_whom_it_stops_are_not(tmp_path):
    loans = book().assign(fraud="N", status="OK", income=lambda rows: rows["income"].clip(30_000, 40_000))
    strategy = declining("fraud = 'Y'", "status <> 'OK'", "income > 40000")
    lender = ScoringLender(tmp_path, strategy=strategy).load("2023-03", loans)
    card = with_project_strategy(lender.project, CARD, None)
    card = card.replace(baseline=Baseline(ranges=(ValueRange("income", 0.0, 45_000.0),)))
    lender.register(with_cutoff(card, lender.sample().book, 600))
    batch = applying("2023-04").assign(status=["OK", "OK", "IVA"] * 100, fraud=["Y", *"NNNN"] * 60)

    def warnings(rows):
        lender.score(rows)  # The card's counts are made up, so its mix is always warned of.
        return [each for each in lender.result.warnings if "the mean score" not in each]

    assert not warnings(batch)
    [warning] = warnings(batch.replace({"fraud": {"Y": "Yes"}}))
    assert warning.startswith("fraud: ") and "data.recode" in warning


def test_a_trial_refuses_a_strategy_that_it_would_ignore(tmp_path):
    lender, change = ScoringLender(tmp_path).load("2023-03"), ["strategy.refer_band=5"]
    assert changed_project(lender.project.file, None, change).strategy.refer_band == 5
    lender.register()
    with pytest.raises(SettingsError, match="cutoff --dry-run"):
        changed_project(lender.project.file, None, change)


def test_a_rule_on_a_code_that_the_warehouse_cannot_hold_is_refused(tmp_path):
    lender = ScoringLender(tmp_path, DATED | {"recode": {"purpose": {"car": "vehicle", "yacht": "boat"}}})
    lender.load("2023-03", book().assign(bankrupt=False, grade="A"))
    for when, told in {"purpose IN ('home', 'car')": "'car' as 'vehicle'", "bankrupt = 'Y'": "'Y' as 'True'"}.items():
        with pytest.raises(SettingsError, match=told):
            project_strategy(lender.set(strategy=declining(when)).project, None)
    sound = declining("purpose = 'boat' AND grade = 'car'", "bankrupt", "bankrupt = 'true'")
    assert len(project_strategy(lender.set(strategy=sound).project, None).rules) == 3
