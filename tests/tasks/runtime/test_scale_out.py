import os
import signal
import sys
from functools import partial

import cloudpickle
import pytest

from scorecard_core.errors import DataError, ScorecardError, SettingsError
from tasks.runtime import prefect_session, spread
from tasks.runtime.addresses import listen

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # The workers cannot import a test module.


def scale(factor, number):
    if number < 0:
        raise DataError(f"{number} is negative")
    return factor * number, os.getpid()


def die_once(mark, number):
    if number == 5 and not mark.exists():
        mark.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return number * number


def test_by_default_all_runs_in_this_process(bare_project):
    assert spread(bare_project(), partial(scale, 3), iter([2, 1])) == [(6, os.getpid()), (3, os.getpid())]


def test_a_local_cluster_keeps_order_outlives_a_killed_worker_and_leaves_nothing(
    bare_project, prefect_server, tmp_path
):
    import psutil
    from prefect import flow, get_client
    from prefect.client.schemas.filters import TaskRunFilter
    from prefect.runtime import flow_run

    project = bare_project(scale_out={"workers": 2})

    @flow
    def work():
        scaled = spread(project, partial(scale, 3), (number for number in range(9)))
        assert [value for value, _ in scaled] == [3 * number for number in range(9)]
        workers = {pid for _, pid in scaled}
        assert os.getpid() not in workers
        sockets = [each for pid in (os.getpid(), *workers) for each in psutil.Process(pid).net_connections()]
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        assert spread(project, partial(die_once, tmp_path / "died"), range(9), "Square") == [n * n for n in range(9)]
        assert spread(project, abs, []) == []
        with pytest.raises(DataError, match="-1 is negative"):
            spread(project, partial(scale, 3), [-1], "Refused")
        return flow_run.id, workers

    with prefect_session(project):
        run, workers = work()
    assert int((tmp_path / "died").read_text()) != os.getpid()
    assert not any(map(psutil.pid_exists, workers))
    with get_client(sync_client=True) as client:
        tasks = client.read_task_runs(task_run_filter=TaskRunFilter(flow_run_id={"any_": [run]}))
    expected = {f"{name} {n}": "Completed" for name in ("Part", "Square") for n in range(1, 10)}
    assert {task.name: task.state_name for task in tasks} == expected | {"Refused 1": "Failed"}


@pytest.mark.server
def test_a_running_cluster_is_joined_and_left_running(bare_project):
    import distributed

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=True, **loopback) as cluster:
        idle = bare_project(scale_out={"scheduler": cluster.scheduler_address, "wait_seconds": 0.2})
        with pytest.raises(SettingsError, match="no worker"):
            spread(idle, abs, [-1])
        cluster.scale(1)
        project = bare_project(scale_out={"scheduler": cluster.scheduler_address})
        assert spread(project, abs, [-1, -2]) == [1, 2]
        cluster.scheduler.allowed_failures = 0
        with pytest.raises(ScorecardError, match="'Part 1' died"):
            spread(project, lambda _: os.kill(os.getpid(), signal.SIGKILL), [1])


def test_an_absent_scheduler_is_named(bare_project):
    with listen() as closed:
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
    with pytest.raises(SettingsError, match=f"No Dask scheduler answers at {address}"):
        spread(bare_project(scale_out={"scheduler": address, "wait_seconds": 0.3}), abs, [1])
