"""The example project on LendingClub's real loans."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from tasks.project import load_project
from tests.tasks.reports.reading import faults_of

EXAMPLE = Path(__file__).parents[2] / "examples" / "lendingclub.yaml"


@pytest.fixture(scope="module")
def workspace(tmp_path_factory, shared, prefect_server):
    return tmp_path_factory.mktemp("lendingclub")


@pytest.fixture(scope="module")
def result(workspace, scorecard):
    return json.loads(scorecard("run", "-c", EXAMPLE, "--workspace", workspace, "--as-of", "2012-12", "--json").stdout)


def test_the_example_has_the_benchmarks_features(shared):
    cases = json.loads((shared / "reference/benchmark_cases.json").read_text())
    assert list(load_project(EXAMPLE).features.include) == cases["lendingclub"]["features"]


def test_the_run_promotes_a_champion(result, workspace, scorecard):
    assert result["sample"] == {"loans": 42535, "bads": 1440, "holdout_loans": 12493, "holdout_bads": 406}
    assert (result["as_of"], result["decision"]) == ("2012-12", "promoted")
    assert result["challenger"]["gini"] >= 0.40
    status = json.loads(scorecard("status", "-c", EXAMPLE, "--workspace", workspace, "--json").stdout)
    assert status["champion"] == result["champion"]


def test_its_report_reads_cleanly_in_a_browser(result, browser):
    assert faults_of(browser, Path(result["report"])) == []


def test_later_knowledge_does_not_change_an_earlier_card(result, workspace, shared, tmp_path):
    from flows.monthly import monthly_flow

    loans = pd.read_csv(shared / "data/lendingclub.csv.gz", dtype=str, keep_default_na=False)
    known = loans[["loan_id", "issue_d", "default_date", *load_project(EXAMPLE).features.include]].copy()
    known.loc[known["default_date"] >= "2012", "default_date"] = ""
    known.sample(frac=1, random_state=0).to_csv(tmp_path / "known.csv", index=False)
    (tmp_path / "scorecard.yaml").write_text(re.sub(r"source: .*", "source: known.csv", EXAMPLE.read_text()))

    then = monthly_flow(str(tmp_path / "scorecard.yaml"), None, "2011-12")
    in_hindsight = monthly_flow(str(EXAMPLE), str(workspace), "2011-12")
    assert (then["sample"]["loans"], then["sample"]["bads"]) == (20814, 759)
    assert Path(in_hindsight["challenger"]["card"]).read_bytes() == Path(then["champion"]["card"]).read_bytes()
