"""A source that renames a column or a code, or holds a few bad rows."""

import shutil

import pandas as pd
import pytest

from tests.lenders import Lender, book, vintage, waterfall

SET_ASIDE = "Set aside for an unreadable or impossible value"
MONTHS = ["2023-01", "2023-02", "2023-03", "2023-04"]


@pytest.fixture(scope="module")
def with_months(tmp_path_factory):
    """Makes, in a folder, a lender whose first three months are loaded."""
    lender = Lender(tmp_path_factory.mktemp("loaded"))
    for month in MONTHS[:-1]:
        lender.deliver(f"loans_{month}.csv", vintage(month))
    lender.ingest()
    return lambda folder: Lender(shutil.copytree(lender.folder, folder, dirs_exist_ok=True))


def test_a_renamed_column_and_code_cost_a_line_each_and_no_history(with_months, tmp_path):
    lender, same = with_months(tmp_path / "changed"), with_months(tmp_path / "same")
    same.deliver("loans_2023-04.csv", vintage("2023-04")).ingest()
    for archived in (lender.folder / "in").iterdir():
        archived.unlink()
    changed = vintage("2023-04").astype({"purpose": str}).replace({"purpose": {"car": "AUTO"}})
    lender.deliver("loans_2023-04.csv", changed.rename(columns={"income": "Gross Pay"}))
    assert "income" in lender.refusal()
    mended = {"rename": {"gross_pay": "income"}, "recode": {"purpose": {"auto": "car"}}}
    lender.set(data=lender.document["data"] | mended).ingest()
    assert "AUTO" in set(changed["purpose"])
    assert lender.sample().fingerprint == same.sample().fingerprint


@pytest.mark.parametrize(("column", "cell"), [("income", "see note"), ("amount", -5000), ("amount", 9e12)])
def test_one_bad_row_is_set_aside_with_its_line(with_months, tmp_path, column, cell):
    loans = vintage("2023-04").astype({column: object})
    loans.loc[7, column] = cell
    lender = with_months(tmp_path).deliver("loans_2023-04.csv", loans)
    assert f"line 9, column {column}" in str(lender.ingest())
    sample = lender.sample()
    assert waterfall(sample)[SET_ASIDE] == 1
    assert len(sample.book) == 4 * 300 - 1
    assert loans["loan_id"][7] not in set(sample.book.facts["id"])


def test_more_than_the_stated_share_refuses_the_month(with_months, tmp_path):
    loans = vintage("2023-04")
    loans.loc[:5, "amount"] = -5000
    lender = with_months(tmp_path).deliver("loans_2023-04.csv", loans)
    assert "amount" in lender.refusal()
    lender.set(data=lender.document["data"] | {"max_bad_rows": 0.03}).ingest()
    assert waterfall(lender.sample())[SET_ASIDE] == 6


def test_bad_rows_that_are_mostly_bad_loans_refuse_it(tmp_path):
    loans = book().astype({"income": object})
    loans.loc[loans.index[loans["default_date"] < pd.Timestamp("2023-06")][:6], "income"] = "closed"
    assert "6 of the 6 rows set aside are of bad loans" in Lender(tmp_path).deliver("loans.csv", loans).refusal()
