"""Which Prefect server a command uses, and what it says of one that will not have it."""

import http.server
import os
import sqlite3
import threading
from contextlib import closing

import pytest

from scorecard_core.errors import SettingsError
from tasks.run_log.flow_run import run_url
from tasks.runtime import prefect_session
from tasks.runtime.addresses import listen
from tasks.runtime.prefect_server import start_prefect
from tasks.runtime.session import talking_to
from tasks.runtime.shared_prefect import shared_prefect

WORK, OTHER = "http://127.0.0.1:1/work/api", "http://127.0.0.1:1/other/api"


def write_profile(home, url):
    (home / ".prefect").mkdir()
    profiles = f'active = "work"\n[profiles.work]\nPREFECT_API_URL = "{url}"\nPREFECT_API_KEY = "s3cr3t"\n'
    (home / ".prefect/profiles.toml").write_text(profiles)


@pytest.fixture
def refusing():
    """A server that answers a listing of flows with ``listing``, and all else with 403. It keeps the ``logins``."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def answer(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.logins.add(self.headers["Authorization"])
            status, body = (server.listing, b"[]") if self.path.endswith("/flows/filter") else (403, b"{}")
            self.send_response(422 if "csrf-token" in self.path else status)
            self.end_headers()
            self.wfile.write(b'{"detail": "CSRF protection is disabled."}' if "csrf-token" in self.path else body)

        do_GET = do_POST = answer

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.logins, server.listing, server.api = set(), 401, f"http://127.0.0.1:{server.server_port}/api"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("env", "has_run", "chosen"),
    [
        ({}, False, WORK),
        ({}, True, ""),
        ({"PREFECT_PROFILE": "work"}, True, WORK),
        ({"PREFECT_PROFILE": "ephemeral"}, False, ""),
        ({"PREFECT_API_URL": ""}, False, ""),
        ({"PREFECT_API_URL": OTHER}, True, OTHER),
    ],
)
def test_a_profile_is_followed_but_takes_no_workspace_off_its_own_server(
    bare_project, tmp_path, monkeypatch, capsys, env, has_run, chosen
):
    project = bare_project()
    write_profile(tmp_path, WORK)
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    for name, value in {"PREFECT_HOME": str(tmp_path / ".prefect"), **env}.items():
        monkeypatch.setenv(name, value)
    if has_run:
        project.workspace.prefect.mkdir(parents=True)
        (project.workspace.prefect / "prefect.db").touch()
    assert shared_prefect(project)[0] == chosen
    assert ("set PREFECT_PROFILE=work" in capsys.readouterr().err) == (has_run and not env)


def test_the_profiles_key_is_sent_and_its_refusal_is_explained(
    bare_project, tmp_path, monkeypatch, refusing, scorecard, webhook
):
    write_profile(tmp_path, refusing.api)
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        monkeypatch.delenv(name)
    said = scorecard("run", "-c", bare_project().file, status=2, env={"HOME": str(tmp_path)}).stderr
    assert "status 401" in said and "PREFECT_API_KEY" in said and "s3cr3t" not in said
    assert refusing.logins == {"Bearer s3cr3t"}
    assert [post["event"] for post in webhook.posts] == ["failed"]


@pytest.mark.parametrize(("listing", "words"), [(200, r"refused the login \(status 403"), (404, "ends in /api")])
def test_a_key_that_only_reads_or_a_wrong_address_is_explained(bare_project, monkeypatch, refusing, listing, words):
    from prefect import flow

    refusing.listing = listing
    monkeypatch.setenv("PREFECT_API_URL", refusing.api)
    with pytest.raises(SettingsError, match=words), prefect_session(bare_project()):
        flow(lambda: None, name="work")()


@pytest.mark.parametrize(
    ("api", "page"),
    [
        ("http://ann:s3cr3t@127.0.0.1:4200/api", "http://127.0.0.1:4200/v2"),
        ("http://127.0.0.1:1/api/accounts/a/workspaces/w", "http://127.0.0.1:2/account/a/workspace/w"),
    ],
)
def test_a_link_leads_to_the_ui_and_not_to_the_api(tmp_path, api, page):
    from prefect import settings

    cloud = {
        settings.PREFECT_CLOUD_API_URL: "http://127.0.0.1:1/api",
        settings.PREFECT_CLOUD_UI_URL: "http://127.0.0.1:2",
    }
    with settings.temporary_settings(cloud), talking_to(api, str(tmp_path)):
        assert run_url("id") == f"{page}/runs/flow-run/id"


@pytest.mark.server
@pytest.mark.parametrize(
    "damage",
    [lambda whole: whole[: len(whole) // 2], lambda whole: whole[:50], lambda whole: whole[:8192].ljust(len(whole))],
)
def test_a_damaged_database_is_set_aside_before_the_server_starts(tmp_path, capsys, damage):
    with closing(sqlite3.connect(tmp_path / "prefect.db")) as database, database:
        database.execute("CREATE TABLE log (line)").executemany("INSERT INTO log VALUES (?)", [["x" * 99]] * 999)
    (tmp_path / "prefect.db").write_bytes(damaged := damage((tmp_path / "prefect.db").read_bytes()))
    with start_prefect(tmp_path, listen(), full=False):
        assert (tmp_path / "damaged.db").read_bytes() == damaged
    assert "set aside" in capsys.readouterr().err
