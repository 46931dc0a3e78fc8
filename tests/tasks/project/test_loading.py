import json
from pathlib import Path

import pytest

from scorecard_core.errors import NewerFormat, SettingsError
from tasks.project import load_project

LEAST = "name: shop\ndata: {source: loans.csv}\noutcome: {kind: flag, column: status, bad: [late]}\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8", **options):
        (tmp_path / "scorecard.yaml").write_text(text, encoding=encoding)
        return load_project(tmp_path / "scorecard.yaml", **options)

    return write_and_load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_workspace_is_beside_the_file_and_loading_writes_nothing(load, tmp_path, encoding):
    assert load(LEAST, encoding).workspace.root == tmp_path / ".scorecard"
    assert [path.name for path in tmp_path.iterdir()] == ["scorecard.yaml"]


def test_the_option_overrides_the_workspace_key(load, tmp_path):
    assert load(LEAST + "workspace: a").workspace.root == tmp_path / "a"
    assert load(LEAST + "workspace: a", workspace=tmp_path / "b").workspace.root == tmp_path / "b"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEAST + "holdut: {months: 3}", "unknown key 'holdut'. Did you mean 'holdout'"),
        (LEAST + "holdout: {month: 3}", "holdout: unknown key 'month'. Did you mean 'months'"),
        (LEAST + "holdout: {months: -1}", "holdout.months"),
        (LEAST + "name: other", "line 4.*'name' is given twice"),
        (LEAST + "features: {include: [age], protected: [age]}", "age cannot be both included and protected"),
        (LEAST.replace("flag", "flog"), "flag"),
        (LEAST.replace("shop", "a/b"), "name: use letters"),
        ("name: shop", "data: this key is required"),
        ("name: [", "not valid YAML"),
        ("", "not a project file"),
    ],
)
def test_faults_are_named(load, text, message):
    with pytest.raises(SettingsError, match=message):
        load(text)


def test_values_that_yaml_would_retype_stay_text(load):
    project = load(LEAST.replace("[late]", "[NO, yes, 007, 1:30, 2]") + "sample:\n")
    assert project.outcome.bad == ("NO", "yes", "007", "1:30", 2)


def test_a_newer_project_file_is_refused_before_its_keys_are_judged(load):
    with pytest.raises(NewerFormat, match="Upgrade"):
        load(LEAST + "format: 99\nkey_of_the_future: 1")


def test_a_workspace_of_a_later_release_or_another_project_is_refused(load):
    workspace = load(LEAST).workspace
    workspace.create("shop")
    with pytest.raises(SettingsError, match="belongs to project 'shop'"):
        load(LEAST.replace("shop", "bank"))
    (workspace.root / "workspace.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(NewerFormat):
        load(LEAST)


def test_the_examples_load_and_share_no_workspace():
    examples = [load_project(path) for path in (Path(__file__).parents[3] / "examples").glob("*.yaml")]
    assert len({project.workspace.root for project in examples}) == len(examples) >= 5
