"""From a lender's file to a card or a champion, through the command line."""

import json
import re

import pandas as pd
import psycopg
import pytest
from pandas.testing import assert_frame_equal

from flows.commands.reading_options import reading_settings
from scorecard_core import Card, SettingsError
from scorecard_core.simulation import simulate_loans

KNOWN_LATER = r"loan_status|default_date|total_(?!acc)|out_prncp|.*recover|last_|pymnt_plan|hardship|debt_settlement"


@pytest.fixture(scope="module")
def loans():
    loans = simulate_loans(months=10, loans_per_month=250)
    return loans.assign(bad=loans["default_date"].notna().astype(int)).drop(columns="default_date")


@pytest.fixture
def champion(scorecard, prefect_server, tmp_path):
    """The champion after init and run, in a new folder. The flow runs in this process, which saves its imports."""
    from flows.monthly import monthly_flow

    def card(data, target, *bad, options=()):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        scorecard("init", data, "--target", target, *(f"--bad={value}" for value in bad), *options, cwd=folder)
        result = monthly_flow(str(folder / "scorecard.yaml"), None, None)
        assert result["decision"] == "promoted", result
        return Card.load(result["champion"]["card"])

    return card


def test_hmeq_gives_one_champion_from_csv_and_sas(champion, shared):
    text, sas = (champion(shared / "data" / name, "BAD", 1) for name in ("hmeq.csv", "hmeq.sas7bdat"))
    assert text.to_json() == sas.to_json()
    assert "DEBTINC" in text.columns


def test_small_files_give_a_champion(champion, shared):
    assert "checking" in champion(shared / "data/german.csv", "outcome", 2).columns
    assert "PAY_0" in champion(shared / "data/taiwan_two_headers.csv", "default payment next month", 1).columns


def test_nothing_known_later_ends_in_the_lendingclub_card(champion, shared):
    bad = ("Charged Off", "Does not meet the credit policy. Status:Charged Off")
    card = champion(shared / "data/lendingclub.csv.gz", "loan_status", *bad)
    assert len(card.columns) >= 5
    assert [name for name in card.columns if re.match(KNOWN_LATER, name)] == []


def test_a_champion_from_postgresql(champion, loans, postgres_url, monkeypatch):
    with psycopg.connect(postgres_url.replace("+psycopg", "")) as connection:
        connection.execute("CREATE TABLE book (loan_id text, originated date, bureau_score int, housing text, bad int)")
        with connection.cursor().copy("COPY book FROM STDIN (FORMAT csv)") as copy:
            copy.write(
                loans[["loan_id", "originated", "bureau_score", "housing", "bad"]].to_csv(index=False, header=False)
            )
    monkeypatch.setenv("BOOK_URL", postgres_url)
    assert "bureau_score" in champion("${BOOK_URL}", "bad", 1, options=["--query", "SELECT * FROM book"]).columns


def test_fit_warns_of_a_leak_and_says_what_it_left_out(scorecard, loans, tmp_path):
    loans.assign(bad=loans["bad"].mask(loans.index < 7)).to_csv(tmp_path / "loans.csv", index=False)
    done = scorecard("fit", "loans.csv", "--target", "bad", "--bad", "1", "-o", "card.json", "--json", cwd=tmp_path)
    result, card = json.loads(done.stdout), Card.load(tmp_path / "card.json")
    assert (result["loans"], result["unknown_outcomes"]) == (len(loans) - 7, 7)
    assert (list(result["left_out"]), list(result["suspected_leaks"])) == (["loan_id", "originated"], ["repaid"])
    assert "--exclude repaid" in done.stderr
    assert card.grades and card.cutoff == result["cutoff"]
    assert [path.name for path in sorted(tmp_path.iterdir())] == ["card.json", "loans.csv"]


def test_a_resaved_file_fits_and_scores_as_the_clean_one(scorecard, loans, tmp_path):
    loans.to_csv(tmp_path / "clean.csv", index=False)
    marks = str.maketrans(",.", ".,")
    resaved = loans.assign(
        amount=loans["amount"].map(lambda value: f"{value:,.0f} €".translate(marks)),
        utilisation=loans["utilisation"].map("{:.0%}".format),
        housing=loans["housing"].mask(loans.index % 9 == 0, loans["housing"].str.upper() + " "),
        repaid=loans["repaid"].astype(object).mask(loans.index == 3, "ask Anna"),
    )
    text = resaved.to_csv(index=False, sep=";", decimal=",", na_rep="n/a", date_format="%d.%m.%Y")
    (tmp_path / "resaved.csv").write_bytes(f"Loan book\n\n{text}Total;;1.234 €\n".encode("cp1252"))
    for name in ("clean", "resaved"):
        scorecard(
            "fit", f"{name}.csv", "--target=bad", "--bad=1", "--exclude=repaid", "-o", f"{name}.json", cwd=tmp_path
        )
    clean = Card.load(tmp_path / "clean.json")
    assert_frame_equal(Card.load(tmp_path / "resaved.json").table(), clean.table())
    scorecard("score", "resaved.csv", "--card", "clean.json", "-o", "scores.csv", cwd=tmp_path)
    scores = pd.read_csv(tmp_path / "scores.csv", dtype={"loan_id": str})
    assert scores["loan_id"].tolist() == loans["loan_id"].tolist()
    assert scores["score"].tolist() == clean.score(loans)["score"].tolist()


def test_an_ambiguous_file_is_refused_until_read_settles_it(scorecard, loans, tmp_path):
    loans.assign(originated=loans["originated"].dt.strftime("01/%m/%Y")).to_csv(tmp_path / "loans.csv", index=False)
    call = ("init", "loans.csv", "--target", "bad", "--bad", "1")
    assert "--read day_first=true" in scorecard(*call, cwd=tmp_path, status=3).stderr
    scorecard(*call, "--read", "day_first=true", cwd=tmp_path)
    assert "day_first: true" in (tmp_path / "scorecard.yaml").read_text()


def test_read_options():
    settings = reading_settings(["decimal=,", "types.a.b=text", "missing_values=x", "missing_values=y=z"])
    assert (settings.decimal, settings.types, settings.missing_values) == (",", {"a.b": "text"}, ("x", "y=z"))
    for wrong, message in (("decimal", "KEY=VALUE"), ("types=text", "KEY=VALUE"), ("dayfirst=true", "day_first")):
        with pytest.raises(SettingsError, match=message):
            reading_settings([wrong])
