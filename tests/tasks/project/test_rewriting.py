import pytest

from scorecard_core import SettingsError
from scorecard_core.fitting import CardSettings
from tasks.project import load_project
from tasks.project.rewriting import Rewrite

TOP = "name: x   # ours\ndata: {source:   a.csv}\noutcome: {kind: flag, column: y, bad: [no]}\n"
SECTION = """\
card:
    max_bins: 6  # policy
    # Agreed in March.
    variables:
        age: {cuts: [30], source: form}  # by law
        job:
            order: [a, b]
"""
BOTTOM = "\n# The holdout\nholdout: {months:   3}\n"
NEW = {
    "max_bins": 6,
    "only": ["age", "job", "a: b"],
    "variables": {
        "age": {"cuts": [1e-7, 25.5, 1e22], "source": "form"},
        "job": {"groups": [["no", "007", "1:30", "null"], ["TRUE", "é, #1", "2024-01-01", "1e3"]]},
    },
}


def rewritten(tmp_path, content):
    (file := tmp_path / "scorecard.yaml").write_bytes(content)
    file.chmod(0o640)
    Rewrite.of(load_project(file), content, CardSettings.parse(NEW)).apply()
    assert load_project(file).card == CardSettings.parse(NEW)
    assert file.stat().st_mode & 0o777 == 0o640
    return file.read_bytes()


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_comments_and_all_other_lines_stay(tmp_path, encoding, end):
    text = rewritten(tmp_path, (TOP + SECTION + BOTTOM).replace("\n", end).encode(encoding)).decode(encoding)
    assert text.startswith(TOP.replace("\n", end)) and SECTION[6:60].replace("\n", end) in text
    assert text.endswith(BOTTOM.replace("\n", end))
    assert "22], source: form}  # by law" in text and "order" not in text


@pytest.mark.parametrize("section", ["", "card:\n", "card: {max_bins: 6}", "card:\n  # max_bins: 4\n"])
def test_a_file_with_little_or_no_card_section_gets_one(tmp_path, section):
    text = rewritten(tmp_path, (TOP + section).encode()).decode()
    assert text.startswith(TOP) and text.count("# max_bins: 4") == section.count("#")


def test_an_alias_of_a_value_that_changes_is_spelt_out(tmp_path):
    shared = "card:\n  variables:\n    age: &same {source: form}\n    job: *same\n"
    rewritten(tmp_path, (TOP + shared).encode())


def test_a_change_that_would_reach_further_through_a_merge_key_is_refused(tmp_path):
    shared = "card:\n  variables:\n    age: &same {source: form}\n    job: {<<: *same, min_gap: 0.1}\n"
    with pytest.raises(SettingsError, match="cannot be rewritten safely"):
        rewritten(tmp_path, (TOP + shared).encode())
