import json
import shutil

import numpy as np
import pandas as pd
import pytest

from scorecard_core.errors import SettingsError
from scorecard_core.simulation import known_at
from tests.lenders import Lender, book, vintage

MARCH = "loans_2023-03.csv"


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    lender = Lender(tmp_path_factory.mktemp("history"))
    for month in ("2023-01", "2023-02"):
        lender.deliver(f"loans_{month}.csv", vintage(month))
    lender.ingest()
    return lender.folder


@pytest.fixture
def lender(history, tmp_path):
    return Lender(shutil.copytree(history, tmp_path / "lender"))


def march(column=None, change=None):
    loans = vintage("2023-03")
    return loans.assign(**{column: change(loans[column])}) if column else loans


def first_becomes(value):
    return lambda values: values.where(values.index > 0, value)


@pytest.mark.parametrize(
    ("column", "change", "rule"),
    [
        ("loan_id", first_becomes(None), "missing_keys"),
        ("loan_id", first_becomes("00000001"), "duplicate_keys"),
        ("age", lambda values: values.where(values.index > 3, 999), "impossible_values"),
        ("income", lambda values: values * 0, "gone_constant"),
        ("income", lambda values: values / 12, "unit_change"),
        ("default_date", lambda values: values.fillna(pd.Timestamp("1900-01-01")), "impossible_values"),
    ],
)
def test_a_break_is_refused_by_column_and_rule(lender, column, change, rule):
    assert f"{MARCH}, column {column}, rule {rule}" in lender.deliver(MARCH, march(column, change)).refusal()
    assert len(lender.sample().book) == 600


def test_drift_growth_and_a_new_product_warn_and_load(lender):
    more = march().assign(loan_id=lambda loans: "9" + loans["loan_id"], purpose="holiday")
    drifted = pd.concat([march(), more]).assign(income=lambda loans: loans["income"] * 1.8)
    result = lender.deliver(MARCH, drifted).ingest()
    assert result.rows_added == 600
    warned = {check.name for check in result.findings.checks if check.status == "warn"}
    assert warned == {"Drift in income", "Drift in purpose", "New codes in purpose", "Book size"}


def test_a_quiet_month_warns_of_nothing(lender):
    assert lender.deliver(MARCH, march()).ingest().warnings == []


def test_a_break_in_a_column_that_no_model_sees_only_warns(lender):
    lender.set(features={"exclude": ["income"]}).deliver(MARCH, march("income", lambda values: values * 100))
    assert "rule unit_change" in lender.ingest().warnings[0]


def test_a_declared_special_value_is_no_break(lender):
    lender.deliver(MARCH, march("age", lambda values: values.where(values.index > 60, -9)))
    assert "impossible_values" in lender.refusal()
    assert lender.set(card={"special_values": [-9]}).ingest().rows_added == 300


def test_the_project_sets_severities(lender):
    lender.deliver(MARCH, march("purpose", first_becomes("boat")).assign(income=np.nan))
    lender.set(quality={"severity": {"new_codes": "critical", "gone_empty.income": "off"}})
    refusal = lender.refusal()
    assert "rule new_codes" in refusal
    assert "income" not in refusal
    with pytest.raises(SettingsError, match="Did you mean 'new_codes'"):
        lender.set(quality={"severity": {"new_code": "off"}}).ingest()


def test_a_break_among_a_panels_new_loans_is_not_hidden_by_the_book(tmp_path):
    lender = Lender(tmp_path)
    for month in ("2023-04", "2023-05"):
        lender.deliver(f"book_{month}.csv", known_at(book(), month))
    june = known_at(book(), "2023-06")
    in_cents = june.assign(income=june["income"] * np.where(june["originated"] >= "2023-06", 100, 1))
    assert "unit_change: among the new loans" in lender.deliver("book_2023-06.csv", in_cents).refusal()
    renumbered = june.assign(loan_id="L" + june["loan_id"])
    assert "rule lost_loans" in lender.deliver("book_2023-06.csv", renumbered).refusal()
    assert (
        "column default_date, rule gone_empty"
        in lender.deliver("book_2023-06.csv", june.assign(default_date=None)).refusal()
    )
    assert "rule repeated_delivery" in lender.deliver("book_2023-06.csv", known_at(book(), "2023-05")).refusal()


def with_suite(lender, *expectations):
    (lender.folder / "ours.json").write_text(json.dumps({"name": "ours", "expectations": expectations}))
    return lender.set(quality={"suites": ["ours.json"]})


def test_the_projects_own_suite_counts_by_severity_and_shows_no_value(lender):
    adult = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "age", "min_value": 18}}
    modest = {"type": "expect_column_max_to_be_between", "kwargs": {"column": "income", "max_value": 200_000}}
    absent = {"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "nowhere"}, "severity": "warning"}
    loans = march("age", first_becomes(17))
    loans.loc[0, ["income", "purpose", "loan_id"]] = [271_828, "secret-purpose", "secret-id"]
    refusal = with_suite(lender, adult, modest | {"severity": "warning"}, absent).deliver(MARCH, loans).refusal()
    assert "column age, rule expect_column_values_to_be_between: 1 of 300 rows" in refusal
    assert "income" not in refusal
    pages = "".join(path.read_text() for path in lender.project.workspace.quality.iterdir())
    assert "expect_column_max_to_be_between" in pages
    assert "could not be evaluated" in pages
    assert not any(text in pages + refusal for text in ("271828", "271,828", "secret", "http"))


@pytest.mark.parametrize(
    ("expectation", "told"),
    [
        ({"type": "expect_column_values_to_be_betwen"}, "Did you mean 'expect_column_values_to_be_between'"),
        ({"type": "expect_column_values_to_be_between", "kwargs": {"column": "age", "minimum": 1}}, "minimum"),
        ({"kwargs": {}}, "lacks the key 'type'"),
    ],
)
def test_a_faulty_suite_is_an_error_and_never_a_pass(lender, expectation, told):
    with pytest.raises(SettingsError, match=told):
        with_suite(lender, expectation).deliver(MARCH, march()).ingest()


def test_the_page_shows_before_and_now_and_names_only_common_codes(lender):
    def recoded(values):
        return values.astype(str).replace("car", "AUTO").mask(values.index == 0, "a yacht for one person")

    assert "AUTO" not in lender.deliver(MARCH, march("purpose", recoded)).refusal()
    page = max(lender.project.workspace.quality.glob("*.html"), key=lambda each: each.stat().st_mtime).read_text()
    assert '<td>AUTO (new)<td class="count">0.0%' in page and "too rare to name" in page and "yacht" not in page
