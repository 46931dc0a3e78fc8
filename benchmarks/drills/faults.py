"""The faults. Each returns which champion served afterwards, and raises AssertionError if anything was lost."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

from benchmarks.drills.ground import Ground, Month
from benchmarks.drills.runs import HELD_UNTIL, WITH_HELPER, Moment, Run
from tasks.runtime.addresses import answers, listen
from tasks.runtime.child import Child
from tasks.runtime.mlflow_server import start_mlflow

EMBEDDED = {"PREFECT_API_URL": ""}


class NotRun(Exception):
    """This machine cannot stage the fault."""


def killed(ground: Ground, month: Month, moment: Moment, embedded: bool = False, helped: bool = False) -> str:
    project, env = ground.copy(month.before), EMBEDDED if embedded else {}
    run = ground.start(project, month.command, moment, env=env | (WITH_HELPER if helped else {}))
    assert run.wait() == -signal.SIGKILL, f"the run was never killed:\n{run.output}"
    # Judged on a copy, because reading a workspace can mend it, and the next run must find it as it was left.
    serving = ground.check_whole(ground.copy(project.workspace.root), month)
    ground.check_next_run(project, month, env)
    return serving


def two_at_once(ground: Ground, month: Month, embedded: bool = False) -> str:
    """Whichever is first is held until the other waits for it, so that they meet however uneven their start."""
    project, met = ground.copy(month.before), Path(tempfile.mkdtemp(dir=ground.folder), "met")
    env = {HELD_UNTIL: str(met)} | (EMBEDDED if embedded else {})
    runs, deadline = [ground.start(project, month.command, env=env) for _ in range(2)], time.monotonic() + 300
    while not any("Waiting for another run" in run.output for run in runs) and time.monotonic() < deadline:
        time.sleep(0.05)
    met.touch()
    assert [run.wait() for run in runs] == [0, 0], "\n".join(run.output for run in runs)
    assert sum("Waiting for another run" in run.output for run in runs) == 1, "the two runs never met"
    ground.check_state(project, month)
    return "new"


def disk_fills(ground: Ground, month: Month, share: float, embedded: bool = False) -> str:
    """The disk has room for this share of what the run adds to the workspace."""
    env = EMBEDDED if embedded else {}
    with _small_disk(ground.folder) as disk:
        project = ground.copy(month.before, disk)
        if embedded:  # So that Prefect's own database is there, and on the same disk.
            assert ground.start(project, ground.first.command, env=env).wait() == 0
        room = int(share * (_size(month.after) - _size(month.before)))
        ballast = disk / "ballast"
        with ballast.open("wb") as file:
            os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(disk).free - room)
        _check_told(ground.start(project, month.command, env=env), "disk is full")
        serving = ground.check_whole(ground.copy(project.workspace.root), month)
        ballast.unlink()
        ground.check_next_run(project, month, env)
    return serving


def mlflow_goes_away(ground: Ground, month: Month, moment: Moment) -> str:
    """A shared MLflow server is killed under the run, and comes back afterwards."""
    project, folder = ground.copy(month.before), Path(tempfile.mkdtemp(dir=ground.folder))
    with listen() as free:
        port = free.getsockname()[1]
    with mock.patch.dict(os.environ, MLFLOW_TRACKING_URI=f"http://127.0.0.1:{port}"):
        with _mlflow(folder, port) as server:
            if month.old:  # Running the first month again publishes the old champion to the new server.
                assert ground.start(project, ground.first.command).wait() == 0
            _check_told(
                ground.start(project, month.command, moment, server.group), f"MLflow at http://127.0.0.1:{port}"
            )
        with _mlflow(folder, port):
            serving = ground.check_whole(project, month)
            ground.check_next_run(project, month)
    return serving


def _check_told(run: Run, words: str) -> None:
    assert run.wait() == 2, f"the run should have ended with status 2:\n{run.output}"
    assert words in run.output and "Traceback" not in run.output, f"the run did not say why:\n{run.output}"


def _size(folder: Path) -> int:
    return sum(path.stat().st_blocks * 512 for path in folder.rglob("*") if path.is_file())


@contextmanager
def _mlflow(folder: Path, port: int) -> Iterator[Child]:
    with start_mlflow(folder, f"sqlite:///{folder}/mlflow.db", listen(port)) as server:
        server.wait_until(partial(answers, f"http://127.0.0.1:{port}/health"))
        yield server


@contextmanager
def _small_disk(folder: Path) -> Iterator[Path]:
    disk = Path(tempfile.mkdtemp(dir=folder, prefix="disk-"))
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=100m", "tmpfs", disk], capture_output=True).returncode:
        raise NotRun("mounting a small tmpfs needs root on Linux")
    try:
        yield disk
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
