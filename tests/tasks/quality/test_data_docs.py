"""Each delivery's results load in Great Expectations, and hold counts alone."""

import json

import pytest
from great_expectations.core.expectation_validation_result import ExpectationSuiteValidationResultSchema
from great_expectations.render.renderer import ValidationResultsPageRenderer
from great_expectations.render.view import DefaultJinjaPageView

from scorecard_core import ScorecardError
from tasks.warehouse import accept_delivery
from tests.lenders import Lender, vintage

SUITE = [
    ("expect_column_values_to_be_in_set", {"column": "purpose", "value_set": ["<b>car"], "result_format": "COMPLETE"}),
    ("expect_column_distinct_values_to_be_in_set", {"column": "purpose", "value_set": ["car"]}),
    ("expect_column_max_to_be_between", {"column": "income", "min_value": 0}),
    ("expect_column_mean_to_be_between", {"column": "purpose", "min_value": 0}),  # Its error quotes the text.
]


def with_one_odd_loan(month):
    loans = vintage(month).astype({"purpose": str})
    loans.loc[0, ["purpose", "income"]] = "zqxsecret", 918273.0
    return loans


def test_every_expectation_of_every_delivery_is_exported_without_values(tmp_path):
    suite = [{"type": kind, "kwargs": kwargs, "severity": "warning"} for kind, kwargs in SUITE]
    (tmp_path / "ours.json").write_text(json.dumps({"expectations": suite}))
    lender = Lender(tmp_path, quality={"suites": ["ours.json"]})
    lender.deliver("2023-01.csv", with_one_odd_loan("2023-01")).ingest()
    lender.deliver("2023-02.csv", with_one_odd_loan("2023-02").eval("amount = amount * 100")).refusal()
    accept_delivery(lender.project, "2", "Now in cents")

    folder = lender.project.workspace.root / "data_docs"
    files = sorted(folder.glob("*.json"))
    passed, refused = (ExpectationSuiteValidationResultSchema().loads(each.read_text()) for each in files)
    assert [each.get_max_severity_failure().value for each in (passed, refused)] == ["warning", "critical"]
    assert "Now in cents" in refused.meta["summary"]
    assert {each.expectation_config.meta["suite"] for each in refused.results} >= {"keys", "history", "ours.json"}
    own = [each for each in passed.results if each.expectation_config.meta["suite"] == "ours.json"]
    assert [each.success for each in own] == [False, False, True, False]
    assert own[0].result["unexpected_count"] == own[0].result["element_count"] == len(vintage("2023-01"))
    assert own[3].exception_info["raised_exception"]
    assert "unit_change" in DefaultJinjaPageView().render(ValidationResultsPageRenderer().render(refused))

    assert all(f'href="{each.stem}.html"' in (folder / "index.html").read_text() for each in files)
    written = "".join(each.read_text() for each in folder.iterdir())
    assert not any(each in written for each in ("zqxsecret", "918273", "http"))
    assert "&lt;b&gt;car" in files[0].with_suffix(".html").read_text()

    files[0].write_text("{")
    files[1].write_text(files[1].read_text().replace('"scorecard_format": 1', '"scorecard_format": 2'))
    with pytest.raises(ScorecardError, match="format version 2"):
        lender.deliver("2023-03.csv", vintage("2023-03")).ingest()
