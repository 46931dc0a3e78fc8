"""The second process, really started and really killed."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from scorecard_core.errors import DataError
from tasks.progress import warn
from tasks.runtime.mlflow_aside import Aside, mlflow_aside
from tests.servers import eventually, is_alive

aside = Aside(__name__)


def process(warning=None, error=None):
    if warning:
        warn(warning)
    if error:
        raise error
    return os.getpid()


def hang():
    print(os.getpid(), flush=True)
    time.sleep(300)


def test_results_warnings_and_errors_come_back_and_a_lost_process_loses_no_call(monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "mlflow", raising=False)
    with mlflow_aside():
        helper = aside.process(warning="The alias was moved")
        assert helper != os.getpid() and "s  The alias was moved\n" in capsys.readouterr().err
        with pytest.raises(DataError, match=r"^Too few$"):
            aside.process(error=DataError("Too few"))
        with pytest.raises(RuntimeError, match=r"(?s)in process.*No space left on device"):
            aside.process(error=OSError(28, "No space left on device"))
        assert aside.process() == helper
        os.kill(helper, signal.SIGKILL)
        assert [aside.process(), aside.process()] == [os.getpid()] * 2


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_it_writes_nothing_more_once_the_run_is_stopped(stop):
    code = f"""
import time
from {__name__} import aside, mlflow_aside
with mlflow_aside():
    try:
        aside.hang()
    finally:
        time.sleep(300)
"""
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, cwd=Path(__file__).parents[3], stderr=subprocess.PIPE, text=True) as run:
        try:
            helper = int(run.stderr.readline())
            run.send_signal(stop)
            eventually(lambda: not is_alive(helper), "the helper to end")
        finally:
            run.kill()
