"""Locks, children and the embedded server, with real processes that are really killed."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import psutil
import pytest

from scorecard_core.errors import DataError, ScorecardError, SettingsError
from tasks.project import load_project
from tasks.project.running import announced, announcing
from tasks.runtime import prefect_session, project_lock
from tasks.runtime.addresses import listen
from tasks.runtime.child import Child
from tasks.runtime.disk import explaining_full_disk
from tests.servers import eventually, is_alive

OPENING = """
import sys, time
from tasks.project import load_project
from tasks.runtime import prefect_session, project_lock
project = load_project("scorecard.yaml")
"""

FLOW = """
with prefect_session(project):
    from prefect import flow
    from tasks.steps.base import step

    @step("Part {number}")
    def part(number):
        if number == 39 and sys.argv[1] == "hang":
            print("hanging", flush=True)
            time.sleep(300)

    @flow(flow_run_name=sys.argv[1])
    def work():
        for number in range(40):
            part(number)

    work()
"""


def python(code, *arguments, cwd, env=None):
    command = [sys.executable, "-P", "-c", OPENING + code, *arguments]
    return subprocess.Popen(command, cwd=cwd, env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.server
def test_the_lock_waits_for_a_live_holder_and_not_for_a_killed_one(bare_project, capsys):
    project = bare_project()
    entered = threading.Event()

    def enter_twice():
        with project_lock(project), project_lock(project):
            entered.set()

    with python("with project_lock(project): print(flush=True); time.sleep(300)", cwd=project.folder) as holder:
        try:
            holder.stdout.readline()
            threading.Thread(target=enter_twice, daemon=True).start()
            assert not entered.wait(0.5)
        finally:
            holder.kill()
    assert entered.wait(30)
    assert f"process {holder.pid}" in capsys.readouterr().err


def test_the_embedded_server_dies_with_a_killed_run_which_the_next_marks_crashed(bare_project, tmp_path, webhook):
    project = bare_project()
    (tmp_path / "tasks.py").write_text("raise SystemExit('the user has a tasks.py of their own')")
    home = tmp_path / "home"
    home.mkdir()
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | {"HOME": str(home)}
    # As a first start that was killed half way through creating the database leaves it.
    project.workspace.prefect.mkdir(parents=True)
    (project.workspace.prefect / "prefect.db").write_text("half a database")
    (project.workspace.prefect / "creating").touch()

    with python(FLOW, "hang", cwd=tmp_path, env=env) as killed:
        try:
            assert killed.stdout.readline() == "hanging\n", killed.stderr.read()
            (server,) = psutil.Process(killed.pid).children()
            assert {connection.laddr.ip for connection in server.net_connections()} == {"127.0.0.1"}
        finally:
            killed.kill()
    eventually(lambda: not is_alive(server), "the server to follow its command", 60)

    with python(FLOW, "whole", cwd=tmp_path, env=env) as whole:
        said = whole.communicate()[1]
    assert whole.returncode == 0, said
    assert len(said.splitlines()) == 42, said  # the start, the killed run, and a line for each step: nothing else
    with closing(sqlite3.connect(project.workspace.prefect / "prefect.db")) as database:
        runs = dict(database.execute("SELECT name, state_name FROM flow_run"))
        steps = database.execute(
            "SELECT f.name, t.state_name FROM task_run t JOIN flow_run f ON f.id = t.flow_run_id"
        ).fetchall()
    assert runs == {"hang": "Crashed", "whole": "Completed"}
    assert steps.count(("whole", "Completed")) == 40
    assert {state for _, state in steps} <= {"Completed", "Crashed"}
    assert [post["event"] for post in webhook.posts] == ["failed"]
    assert list(home.iterdir()) == []


def test_the_server_answers_from_its_bundled_catalogue(prefect_server):
    import httpx

    assert (
        "process"
        in httpx.get(f"{prefect_server}/collections/views/aggregate-worker-metadata", timeout=120).json()["prefect"]
    )


def test_no_request_for_a_catalogue_reaches_prefect():
    from prefect.server.api import collections
    from starlette.responses import PlainTextResponse
    from starlette.testclient import TestClient

    from tasks.runtime.prefect_server import kept_off_the_internet

    routes = [route.path for route in collections.router.routes]
    assert routes == ["/collections/views/{view}"], "Prefect has moved its look-up: find where to"
    client = TestClient(kept_off_the_internet(PlainTextResponse("Prefect")))
    assert client.get("/api/health").text == "Prefect"
    for view in (*collections.KNOWN_VIEWS, "unknown", "..%2Fviews%2Faggregate-worker-metadata"):
        answer = client.get(f"/api/collections/views/{view}")
        assert answer.text != "Prefect"
        assert answer.status_code == (200 if view == "aggregate-worker-metadata" else 404)


def test_a_shared_server_that_is_down_is_named_without_its_password(bare_project, monkeypatch):
    with listen() as closed:
        port = closed.getsockname()[1]
    monkeypatch.setenv("PREFECT_API_URL", f"http://ann:s3cr3t@127.0.0.1:{port}/api")
    expected = f"at http://127.0.0.1:{port}/api does not answer"
    with pytest.raises(SettingsError, match=expected), prefect_session(bare_project()):
        pass


@pytest.mark.server
def test_a_child_that_fails_is_reported_with_its_log(tmp_path):
    expected = r"(?s)The child stopped \(status 1\).*no_such_module.*child.log"
    with Child("The child", "no_such_module", {}, tmp_path / "child.log") as child:  # noqa: SIM117
        with pytest.raises(ScorecardError, match=expected):
            child.wait_until(lambda: False)


def test_a_notice_of_servers_holds_only_while_they_run_and_not_in_a_copy(bare_project, tmp_path):
    project = bare_project()
    assert announced(project) is None
    with announcing(project, {"api": "here"}):
        assert announced(project) == {"api": "here"}
        shutil.copytree(project.workspace.root, tmp_path / "copy")
        assert announced(load_project(project.file, tmp_path / "copy")) is None
    assert announced(project) is None


def test_a_full_disk_is_told_plainly_and_other_errors_pass(bare_project):
    project = bare_project()
    with pytest.raises(ScorecardError, match="The disk is full"), explaining_full_disk(project):
        raise RuntimeError("commit failed") from OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(DataError, match="refused"), explaining_full_disk(project):
        raise DataError("refused")
