import os
import subprocess
import sys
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


def pytest_collection_modifyitems(items):
    """Whole flows take minutes a file, so they go first and no worker is left waiting at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/test_docs", "tests/flows", "tests/deploy")))


@pytest.fixture(scope="session", autouse=True)
def no_wait_for_fresh_files():
    """The tests deliver hundreds of files, each whole before it is read."""
    with mock.patch("tasks.warehouse.ingest.staging.QUIET_SECONDS", 0):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of public credit data and reference results beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("../shared, the public credit data, is absent")
    return folder


@pytest.fixture(scope="session")
def scorecard():
    """Runs the installed command in a process of its own, and holds it to the expected exit status."""

    def run(*arguments, cwd=None, status=0, env=None):
        command = [Path(sys.executable).with_name("scorecard"), *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, env={**os.environ, **(env or {})}, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        assert status == 1 or "Traceback" not in done.stderr, done.stderr
        return done

    return run
