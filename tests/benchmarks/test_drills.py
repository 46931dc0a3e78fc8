"""A few of the drills. ``python -m benchmarks.drills`` runs them all."""

import pytest

from benchmarks.drills import faults
from benchmarks.drills.__main__ import kill_points
from benchmarks.drills.ground import Ground
from benchmarks.drills.runs import Moment


@pytest.fixture(scope="module")
def ground(prefect_server, tmp_path_factory):
    return Ground(tmp_path_factory.mktemp("drills"))


def test_the_full_set_kills_at_twenty_points_or_more(ground):
    assert len(kill_points(ground.second.moments)) >= 20


@pytest.mark.parametrize(
    ("moment", "serving"),
    [
        (Moment("duckdb: commit"), "old"),
        (Moment("mlflow: update registered_model_aliases"), "new; in MLflow old"),
    ],
    ids=str,
)
def test_a_killed_run_leaves_a_whole_champion_and_the_next_finishes(ground, moment, serving):
    assert faults.killed(ground, ground.second, moment) == serving


def test_two_runs_at_once_end_as_one(ground):
    assert faults.two_at_once(ground, ground.second) == "new"


def test_a_full_disk_loses_nothing(ground):
    try:
        assert faults.disk_fills(ground, ground.second, 0.2) == "old"
    except faults.NotRun as reason:
        pytest.skip(str(reason))


def test_the_drills_notice_a_workspace_that_differs(ground):
    with pytest.raises(AssertionError, match="differs"):
        ground.check_state(ground.copy(ground.second.before), ground.second)
