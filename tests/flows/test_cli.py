import json

import pytest

CONTRACT = "demo init run ingest monitor retrain backtest status promote rollback fit score export ui serve"
PROJECT = "name: shop\ndata: {source: loans.csv}\noutcome: {kind: flag, column: status, bad: [late]}\n"


def test_help_lists_every_command_of_the_contract(scorecard):
    listed = {line.split()[0] for line in scorecard("--help").stdout.splitlines() if line.startswith("  ")}
    assert set(CONTRACT.split()) <= listed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "-c", "absent.yaml"], "scorecard init"),
        (["run", "--as-of", "2024-13"], "YYYY-MM"),
        (["backtest", "--from", "2024-05", "--to", "2024-01"], "is after"),
        (["promote", "7"], "no version 7"),
        (["rollback"], "nothing to roll back to"),
    ],
)
def test_a_wrong_call_is_status_2_with_one_json_value_and_no_workspace(scorecard, tmp_path, arguments, message):
    (tmp_path / "scorecard.yaml").write_text(PROJECT)
    done = scorecard(*arguments, "--json", cwd=tmp_path, status=2)
    assert message in done.stderr and message in json.loads(done.stdout)["error"]
    assert not (tmp_path / ".scorecard").exists()


def test_status_before_the_first_run(scorecard, tmp_path):
    (tmp_path / "scorecard.yaml").write_text(PROJECT)
    assert json.loads(scorecard("status", "--json", cwd=tmp_path).stdout)["champion"] is None
