"""The helper process, really started and really killed."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from scorecard_core.errors import DataError
from tasks.aside import Aside, helped_with
from tests.servers import eventually, is_alive

WORK = "tests.tasks.aside_work"
aside = Aside(WORK)


def test_results_warnings_and_errors_come_back_and_a_lost_process_loses_no_call(monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, WORK, raising=False)
    with helped_with([WORK]):
        aside.allow_caller(1e12)
        helper = aside.process(warning="The alias was moved")
        assert helper != os.getpid() and "s  The alias was moved\n" in capsys.readouterr().err
        with pytest.raises(DataError, match=r"^Too few$"):
            aside.process(error=DataError("Too few"))
        with pytest.raises(RuntimeError, match=r"(?s)in process.*No space left on device"):
            aside.process(error=OSError(28, "No space left on device"))
        assert aside.receiver(np.zeros(10)) == helper
        assert aside.receiver(np.broadcast_to(0, 20_000_000)) == os.getpid()
        monkeypatch.setenv("no_proxy", "set.since.the.start")
        assert (aside.process(), aside.variable("no_proxy")) == (helper, "set.since.the.start")
        os.kill(helper, signal.SIGKILL)
        assert [aside.process(), aside.process()] == [os.getpid()] * 2


def test_it_leaves_once_its_caller_holds_much_memory(monkeypatch):
    monkeypatch.delitem(sys.modules, WORK, raising=False)
    with helped_with([WORK]):
        helper = psutil.Process(aside.allow_caller(1e12))
        assert aside.process() == helper.pid != os.getpid()
        aside.allow_caller(1e6)
        eventually(lambda: not is_alive(helper), "the helper to leave", 60)
        assert aside.process() == os.getpid()


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_it_writes_nothing_more_once_the_run_is_stopped(stop):
    code = f"""
import time
from {__name__} import WORK, aside, helped_with
with helped_with([WORK]):
    try:
        aside.hang()
    finally:
        time.sleep(300)
"""
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], stderr=subprocess.PIPE, text=True) as run:
        try:
            helper = psutil.Process(int(run.stderr.readline()))
            run.send_signal(stop)
            eventually(lambda: not is_alive(helper), "the helper to end", 60)
        finally:
            run.kill()


@pytest.mark.server
def test_the_tests_can_stop_a_run_though_they_were_started_with_signals_ignored():
    test = f"{__file__}::{test_it_writes_nothing_more_once_the_run_is_stopped.__name__}"
    ignoring = ["sh", "-c", 'trap "" INT TERM; exec "$@"', "sh"]
    done = subprocess.run([*ignoring, sys.executable, "-m", "pytest", "-q", test], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_module_that_does_not_load_fails_in_the_caller_with_its_own_error():
    with helped_with(["tests.no_such_module"]), pytest.raises(ModuleNotFoundError, match="no_such_module"):
        Aside("tests.no_such_module").work()
