"""Suites made with Great Expectations' own API get its own verdict on the same file."""
# ruff: noqa: E712 - a row condition is built by comparing with True

import json

import great_expectations as gx
import great_expectations.expectations as e
import numpy as np
import pandas as pd
import pytest
from great_expectations.expectations.row_conditions import Column

from scorecard_core import SettingsError
from tasks.quality.validating import _whole_frame
from tasks.warehouse import list_deliveries
from tests.lenders import Lender, vintage


def loans():
    rows = vintage("2023-01")
    place = rows.index.to_numpy()
    return rows.assign(
        loan_id=place + 1000,
        secured=place % 4 > 0,
        checked=pd.Series(place % 2 > 0, dtype=object).mask(place % 7 == 0),
        branch=100 + place % 9,
        code=[f"{each % 5:03d}x" for each in place],
        term=np.where(place % 3, 36.0, 60.0),
        purpose=rows["purpose"].astype(str),
    )


def expectations():
    on_secured = {"row_condition": "secured == True", "condition_parser": "pandas"}
    return [
        e.ExpectColumnValuesToBeBetween(column="branch", max_value=101, **on_secured),
        e.ExpectColumnValuesToBeBetween(column="branch", max_value=108, **on_secured),
        e.ExpectColumnValuesToBeInSet(column="term", value_set=[36], row_condition=Column("secured") == True),
        e.ExpectColumnValuesToBeInSet(column="term", value_set=[60], row_condition=Column("branch").is_in([100, 103])),
        e.ExpectColumnValuesToBeNull(
            column="amount", row_condition=(Column("checked") == False) & (Column("term") > 40)
        ),
        e.ExpectColumnValuesToBeInSet(column="secured", value_set=[True, False]),
        e.ExpectColumnValuesToBeInSet(column="secured", value_set=[True]),
        e.ExpectColumnValuesToBeInSet(column="checked", value_set=[True, False]),
        e.ExpectColumnMeanToBeBetween(column="secured", min_value=0.7, max_value=0.8),
        e.ExpectColumnValuesToBeOfType(column="secured", type_="bool"),
        e.ExpectColumnValuesToBeOfType(column="branch", type_="int64"),
        e.ExpectColumnValuesToBeOfType(column="term", type_="float64"),
        e.ExpectColumnValuesToBeOfType(column="purpose", type_="int64"),
        e.ExpectColumnValuesToBeOfType(column="code", type_="str"),
        e.ExpectColumnValuesToBeInTypeList(column="loan_id", type_list=["int32", "int64"]),
        e.ExpectColumnValuesToMatchRegex(column="branch", regex=r"^\d{3}$"),
        e.ExpectColumnValuesToMatchRegex(column="branch", regex=r"^\d{2}$"),
        e.ExpectColumnValueLengthsToEqual(column="code", value=4),
        e.ExpectColumnValuesToBeBetween(column="loan_id", min_value=1000),
        e.ExpectColumnValuesToBeUnique(column="loan_id"),
        e.ExpectColumnMaxToBeBetween(column="branch", max_value={"$PARAMETER": "most"}),
        e.ExpectColumnMinToBeBetween(column="branch", min_value={"$PARAMETER": "most"}),
        e.ExpectColumnValuesToNotBeNull(column="checked", mostly=0.8),
        e.ExpectColumnValuesToNotBeNull(column="checked", mostly=0.9),
        e.ExpectColumnPairValuesAToBeGreaterThanB(column_A="loan_id", column_B="branch"),
        e.ExpectColumnDistinctValuesToEqualSet(column="term", value_set=[36, 60]),
        e.ExpectTableColumnsToMatchOrderedList(column_list=list(loans())),
    ]


def with_suite(folder, listed, parameters):
    _whole_frame()  # A suite can be made only where there is a context.
    for place, each in enumerate(listed):
        each.meta, each.severity = {"rule": f"own_{place}"}, "warning"
    suite = gx.ExpectationSuite("ours", listed, suite_parameters=parameters)
    lender = Lender(folder, quality={"suites": ["ours.json"]})
    (folder / "ours.json").write_text(json.dumps(suite.to_json_dict()))
    return lender, suite


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_the_verdict_is_that_of_great_expectations(tmp_path, form):
    dates = e.ExpectColumnValuesToMatchStrftimeFormat(column="originated", strftime_format="%Y-%m-%d")
    lender, suite = with_suite(tmp_path, expectations() + [dates] * (form == "csv"), {"most": 108})
    lender.deliver(f"loans.{form}", loans()).ingest()
    ours = {each["rule"] for each in list_deliveries(lender.project)[0]["findings"] if each["rule"].startswith("own_")}

    batch = _whole_frame().get_batch({"dataframe": getattr(pd, f"read_{form}")(tmp_path / f"in/loans.{form}")})
    results = batch.validate(suite, expectation_parameters={"most": 108}).results
    theirs = {each.expectation_config.meta["rule"] for each in results if not each.success}
    assert ours == theirs
    assert 7 <= len(theirs) <= 10 and "own_0" in theirs


def test_a_parameter_with_no_value_is_named(tmp_path):
    lender, _ = with_suite(tmp_path, expectations(), {})
    with pytest.raises(SettingsError, match="lacks 'most' under its suite_parameters"):
        lender.deliver("loans.csv", loans()).ingest()
