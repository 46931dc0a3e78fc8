import os

import pytest

from tasks.reading.destinations import new_file
from tasks.scoring import Order, ScoringSettings, score_order
from tasks.scoring.card_choice import Chosen
from tests.cards import small_card


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode(path):
    return path.stat().st_mode & 0o777


@pytest.mark.parametrize(
    ("sources", "before", "after"),
    [
        ([0o600], None, 0o600),
        ([0o400], None, 0o600),
        ([0o777], None, 0o644),
        ([0o644, 0o640], None, 0o640),
        ([0o644], 0o600, 0o600),
        ([0o600], 0o660, 0o660),
    ],
)
def test_scores_and_rejects_are_as_private_as_their_source_or_as_they_were(saved, tmp_path, sources, before, after):
    for place, each in enumerate(sources):
        saved("loan_id,age,home,term\n1,24,rent,60\n2,x,own,36\n", f"in_{place}.csv").chmod(each)
    outputs = [tmp_path / "out.parquet", tmp_path / "rejects.csv"]
    for path in outputs * bool(before):
        saved("old", path.name).chmod(before)
    order = Order(tmp_path / "in_*", output=outputs[0], rejects=outputs[1])
    score_order(order, Chosen(small_card(), 1), ScoringSettings())
    assert list(map(mode, outputs)) == [after, after]


def test_a_groups_right_to_read_does_not_pass_to_another_group(saved, tmp_path):
    source = saved("")
    source.chmod(0o640)
    group = max({12345} if os.geteuid() == 0 else {os.getegid(), *os.getgroups()})
    os.chown(source, -1, group)
    with new_file(tmp_path / "out.csv", [source]):
        assert [(mode(each), each.stat().st_gid) for each in tmp_path.glob(".*")] == [(0o640, group)]


def test_what_a_killed_command_left_is_cleared(saved, tmp_path):
    running = saved("rows", f".out.csv.{os.getppid()}.partial")
    saved("rows", ".out.csv.999999999.partial")
    with new_file(tmp_path / "out.csv"):
        pass
    assert sorted(tmp_path.iterdir()) == [running, tmp_path / "out.csv"]
