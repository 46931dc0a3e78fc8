"""A real ``scorecard run``, watched by a profile hook: which packages do its work, and in which process."""

import json
import os
import re
import tomllib
from pathlib import Path

import pytest

OBSERVER = Path(__file__).with_name("observer")
# For each package that the pipeline is built on: the module of ours that must call it, and what that must call.
WORK = {
    "prefect": (r"tasks\.steps\.", r"prefect\.tasks\.Task\.__call__"),
    "pandas": (r"scorecard_core\.", r"pandas\..*\.groupby"),
    "pyarrow": (r"tasks\.warehouse\.", r"pyarrow\.parquet\..*write"),
    "duckdb": (r"tasks\.warehouse\.", r"_?duckdb\."),
    "statsmodels": (r"scorecard_core\.", r"statsmodels\..*\.fit"),
    "mlflow": (r"tasks\.registry\.", r"mlflow\..*\.create_model_version"),
    "great-expectations": (r"tasks\.quality\.", r"great_expectations\..*\.validate"),
}


def observing(folder):
    path = os.pathsep.join(filter(None, [str(OBSERVER), os.environ.get("PYTHONPATH")]))
    return {"PYTHONPATH": path, "OBSERVED_CALLS": str(folder)}


def calls(folder, role="*"):
    return {tuple(line.split()) for path in folder.glob(f"{role}-*.calls") for line in path.read_text().splitlines()}


def has_worked(package, observed):
    ours, theirs = WORK[package]
    return any(re.match(ours, caller) and re.match(theirs, called) for caller, called in observed)


def first_month(folder, small_lender, scorecard, **options):
    small_lender(folder, "2024-06", card={})("2024-06")
    assert json.loads(scorecard("run", "--json", cwd=folder, **options).stdout)["decision"] == "promoted"


@pytest.fixture(scope="module")
def observed(tmp_path_factory, small_lender, scorecard):
    """The calls of the installed command, with the default method."""
    folder = tmp_path_factory.mktemp("observed")
    first_month(folder, small_lender, scorecard, env=observing(folder))
    return calls(folder)


@pytest.mark.parametrize("package", WORK)
def test_a_monthly_run_does_its_work_with(package, observed):
    assert has_worked(package, observed)


def test_a_plain_install_brings_each_package():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    unconditional = {re.match(r"[\w-]+", each)[0] for each in project["dependencies"] if ";" not in each}
    assert set(WORK) <= unconditional


def test_the_tests_of_the_commands_go_through_the_helper_process(tmp_path, small_lender, scorecard, monkeypatch):
    for name, value in observing(tmp_path).items():
        monkeypatch.setenv(name, value)  # With `env`, the fixture would start the installed command instead.
    first_month(tmp_path, small_lender, scorecard)
    in_helper = calls(tmp_path, "helper")
    assert has_worked("great-expectations", in_helper) and has_worked("mlflow", in_helper)
    assert {"tasks.serving.packaging", "tasks.reports.pictures"} <= {caller for caller, _ in in_helper}
