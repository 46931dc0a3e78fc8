"""Whom a card was not built for is never accepted, and is told why. All loans are simulated."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from scorecard_core import Card
from scorecard_core.card.blanks import REASON
from scorecard_core.fitting import fit_card
from scorecard_core.simulation import simulate_loans
from tasks.retraining.challenger import finish_fit
from tasks.retraining.lending import lending_sample
from tasks.retraining.pipeline import fit_challenger
from tasks.retraining.plausibility import plausibility_findings
from tests.lenders import Lender

ANY_SCORE = {"rule": "score", "score": 0}


def first_card(lender):
    sample = lending_sample(lender.project, None)
    card = finish_fit(lender.project, sample, None, fit_challenger(lender.project, sample)).card
    return Card.from_dict(card.to_dict()), plausibility_findings(lender.project, sample, card)


def decisions(card, applications):
    """Python's, which must be those of the SQL."""
    scored, by_sql = card.score(applications, reasons=1), duckdb.sql(card.to_sql("applications")).df()
    assert scored["decision"].tolist() == by_sql["decision"].tolist()
    return scored


def thin_file_book(form_matters):
    """Four in ten have none of the five bureau fields."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(6000, 8)), columns=[*"abcde", "form1", "form2", "form3"])
    X.loc[rng.random(6000) < 0.4, [*"abcde"]] = np.nan
    return X, rng.logistic(size=6000) < X.iloc[:, : 8 if form_matters else 5].sum(axis=1) / 2 - 2


def test_blanks_are_judged_against_those_of_training():
    X, y = thin_file_book(form_matters=True)
    card = fit_card(X, y)
    assert "decision" not in card.score(X)
    card = card.replace(cutoff=0)
    assert (decisions(card, X)["decision"] == "accept").all()
    emptied = pd.DataFrame([[None] * blanks + [0.0] * (8 - blanks) for blanks in range(9)], columns=X.columns)
    scored = decisions(card, emptied)
    assert scored["decision"].tolist() == ["accept"] * 6 + ["refer"] * 3
    assert (scored["reason_1"][6:] == REASON).all()


def test_a_card_of_bureau_fields_alone_does_not_refer_every_thin_file():
    X, y = thin_file_book(form_matters=False)
    assert (fit_card(X[[*"abcde"]], y).replace(cutoff=0).score(X)["decision"] == "accept").all()


@pytest.fixture(scope="module")
def applications(tmp_path_factory):
    loans = simulate_loans("2023-01", 12, 500, window_months=2).drop(columns=["repaid", "sex", "age"])
    loans["fraud"] = np.where(loans.index % 97 == 0, "Y", "N")
    loans["region"] = loans["region"].replace("west", "O'Neill").mask(loans.index % 50 == 0, "ABROAD")
    loans = loans.assign(int_rate=(900 - loans["bureau_score"].clip(500)) / 20).drop(columns="bureau_score")
    lender = Lender(tmp_path_factory.mktemp("applications"), cutoff=ANY_SCORE)
    lender.deliver("loans.parquet", loans).ingest()
    return lender, loans


def test_an_exclusion_holds_where_a_batch_can_show_it(applications):
    lender, loans = applications
    derive = {"large": "amount > 25000", "burden": "coalesce(debt_to_income * amount / income, 0)"}
    exclude = {"fraud": ["Y"], "region": ["abroad", "O'Neill"], "large": [True]}
    data = lender.document["data"] | {"derive": derive}
    card, sense = first_card(lender.set(data=data, sample={"exclude": exclude}, card={"force": ["burden"]}))
    batch = loans.drop(columns=["fraud", "default_date"])
    outside = batch["region"].isin(["ABROAD", "O'Neill"]) | (batch["amount"] > 25_000)
    scored = decisions(card, batch)
    assert scored["decision"].tolist() == np.where(outside, "refer", "accept").tolist()
    assert set(scored["reason_1"][outside]) == {f"Outside the card's scope: {name}" for name in ("region", "large")}
    assert "leaves loans out by fraud" in sense.summary
    assert card.score(pd.DataFrame({name: [None] for name in card.columns}))["decision"][0] == "refer"

    moved = card.deriving(())
    assert set(moved.strategy.scope[-1].when.inputs) == set(moved.scored_columns) != set(card.scored_columns)


def test_the_report_names_thin_missing_bins_the_price_and_the_place(applications):
    lender, _ = applications
    card, sense = first_card(lender.set(sample={}, card={"force": ["region", "int_rate"]}))
    warned = {check.id: check.detail for check in sense.checks if check.status == "warn"}
    assert "int_rate" in warned["lenders_terms"] and "region" in warned["place_of_residence"]
    named = set(sense.tables["thin_missing_bins"]["characteristic"])
    assert "int_rate" in named and "income" in card.columns and "income" not in named
    assert "thin_missing_bins" not in first_card(lender.set(card={"missing": "riskiest_if_thin"}))[1].tables


@pytest.fixture(scope="module")
def accounts(tmp_path_factory):
    rng, count, months = np.random.default_rng(0), 5000, []
    usage, arrears = rng.random(count).round(2), rng.choice(4, count, p=[0.85, 0.07, 0.05, 0.03])
    state = np.where(rng.random(count) < 0.03, "paid", "open")
    for month in range(1, 5):
        columns = {"loan": range(count), "date": f"2024-{month:02d}-28", "usage": usage, "arrears": arrears}
        months.append(pd.DataFrame(columns | {"state": state}))
        arrears = np.where(rng.random(count) < 0.3 * usage + 0.3 * (arrears > 0), arrears + 1, 0) * (state == "open")
    lender = Lender(
        tmp_path_factory.mktemp("accounts"),
        {"id": "loan", "as_of": "date"},
        cutoff=ANY_SCORE,
        outcome={
            "kind": "delinquency",
            "column": "arrears",
            "window_months": 3,
            "bad": 2,
            "indeterminate": 2,
            "closed": "state",
            "closed_values": "paid",
        },
    )
    lender.deliver("panel.parquet", pd.concat(months)).ingest()
    return lender, months[-1]


@pytest.mark.parametrize("features", [["usage"], ["usage", "arrears"]])
def test_a_behavioural_card_accepts_no_account_that_is_late_or_closed(accounts, features):
    lender, today = accounts
    scored = decisions(first_card(lender.set(features={"include": features}))[0], today)
    late, closed = today["arrears"] >= 2, today["state"] == "paid"
    assert scored["decision"].tolist() == np.where(late | closed, "refer", "accept").tolist()
    assert scored["reason_1"][late].str.contains("already in arrears").all()
    assert scored["reason_1"][closed].str.contains("is closed").all()


def test_arrears_that_are_worked_out_are_told_from_their_source(accounts, tmp_path):
    _, today = accounts
    panel = pd.read_parquet(accounts[0].folder / "in/panel.parquet").rename(columns={"arrears": "missed"})
    data = {"id": "loan", "as_of": "date", "derive": {"days": "missed * 30"}}
    outcome = {"kind": "delinquency", "column": "days", "unit": "days", "window_months": 3}
    lender = Lender(tmp_path, data, outcome, cutoff=ANY_SCORE, features={"include": ["usage"]})
    lender.deliver("panel.parquet", panel).ingest()
    scored = decisions(first_card(lender)[0], today.rename(columns={"arrears": "missed"}))
    assert ((scored["decision"] == "refer") == (today["arrears"] >= 2)).all()
