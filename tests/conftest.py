import gc
import os
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

import tasks  # noqa: F401 - switches telemetry off before any test imports a library

ROOT = Path(__file__).resolve().parent.parent
pytest_plugins = ["tests.servers"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure():
    """A background job ignores SIGINT, and so would each process that a test starts and then interrupts.

    A handler, unlike ignoring or blocking, is not inherited. One that does nothing leaves this process as it was.
    """
    sent_by_tests = {signal.SIGINT, signal.SIGTERM}
    for number in sent_by_tests:
        if signal.getsignal(number) is signal.SIG_IGN:
            signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, sent_by_tests)


def pytest_collection_modifyitems(items):
    """Whole flows take minutes a file, so they go first and no worker is left waiting at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/test_docs", "tests/flows", "tests/deploy")))
    gc.freeze()  # As the command does: looking over the libraries' objects again and again costs minutes.
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture(scope="session", autouse=True)
def no_wait_for_fresh_files():
    """The tests deliver hundreds of files, each whole before it is read."""
    with mock.patch("tasks.warehouse.ingest.staging.QUIET_SECONDS", 0):
        yield


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    from pyspark.sql import SparkSession

    settings = {"driver.host": "127.0.0.1", "driver.bindAddress": "127.0.0.1", "ui.enabled": "false"}
    settings |= {"sql.shuffle.partitions": "1", "sql.warehouse.dir": str(tmp_path_factory.mktemp("spark"))}
    settings |= {"sql.variable.substitute": "false", "sql.session.timeZone": "UTC"}
    builder = SparkSession.builder.master("local[1]").config(map={f"spark.{key}": it for key, it in settings.items()})
    with builder.getOrCreate() as session:
        yield session


@pytest.fixture(scope="session")
def shared():
    """The folder of public credit data and reference results beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("../shared, the public credit data, is absent")
    return folder


@pytest.fixture(scope="session")
def quick_command(prefect_server):
    """A script named ``scorecard`` that does without the imports: see ``forking.py``."""
    forking = Path(__file__).with_name("forking.py")
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        script, address = Path(folder, "scorecard"), f"{folder}/socket"
        script.write_text(f'#!/bin/sh\nexec {shlex.join([sys.executable, "-IS", str(forking), address])} "$@"\n')
        script.chmod(0o700)
        listener.bind(address)
        listener.listen()
        serve = [sys.executable, "-P", forking, "serve", str(listener.fileno())]
        with subprocess.Popen(serve, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]):
            listener.close()
            yield script


@pytest.fixture(scope="session")
def scorecard(quick_command):
    """Runs the command in a process of its own, and holds it to the expected exit status."""

    def run(*arguments, cwd=None, status=0, env=None):
        installed = Path(sys.executable).with_name("scorecard")  # The libraries read some variables as they load.
        command = [installed if env else quick_command, *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, env={**os.environ, **(env or {})}, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        assert status == 1 or "Traceback" not in done.stderr, done.stderr
        return done

    return run
