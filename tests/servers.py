"""Fixtures that are real servers, each private to the test run and on loopback."""

import glob
import http.server
import json
import os
import shutil
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import httpx
import pytest

CLIENT = httpx.Client(timeout=60, limits=httpx.Limits(max_keepalive_connections=0))
"""For polling: each new client would read all the system's certificates."""


def pytest_configure(config):
    """Before any test module can import Prefect: keep it out of the home folder and off the developer's own servers."""
    home = tempfile.mkdtemp(prefix="scorecard-prefect-home-")
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    channels = [f"SCORECARD_{each}_URL" for each in ("WEBHOOK", "SLACK", "TEAMS", "GOOGLE_CHAT", "EMAIL")]
    profile = ["PREFECT_PROFILE", "PREFECT_PROFILES_PATH"]
    for name in ("PREFECT_API_URL", "MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", *profile, *channels):
        os.environ.pop(name, None)
    os.environ.update(PREFECT_HOME=home, PREFECT_SERVER_EPHEMERAL_ENABLED="false")


def _absent(what):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not installed")


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """The API URL of one Prefect server, which flows called in this process and in its children then use."""
    from tasks.runtime.addresses import address_of, listen
    from tasks.runtime.prefect_server import start_prefect
    from tasks.runtime.session import talking_to
    from tasks.runtime.step_states import wait_until_recorded

    listener = listen()
    url = f"{address_of(listener)}/api"
    with (
        start_prefect(tmp_path_factory.mktemp("prefect"), listener, full=False),
        talking_to(url, os.environ["PREFECT_HOME"]),
    ):
        yield url
        wait_until_recorded(5)


@pytest.fixture(scope="session")
def postgres_url():
    """The SQLAlchemy URL of a new PostgreSQL server. Its user may create further databases."""
    import psycopg

    from tasks.runtime.addresses import listen

    initdb = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)
    if not initdb:
        _absent("PostgreSQL")
    binaries = Path(initdb).resolve().parent
    with listen() as listener:
        port = listener.getsockname()[1]
    user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.
    with tempfile.TemporaryDirectory(prefix="scorecard-postgres-") as folder:
        if user:
            shutil.chown(folder, user)
        inside = {"user": user, "cwd": folder, "stdout": subprocess.DEVNULL}
        create = [
            binaries / "initdb",
            "-D",
            "data",
            "-U",
            "scorecard",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-locale",
            "-N",
        ]
        subprocess.run(create, check=True, **inside)
        start = [binaries / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"]
        with subprocess.Popen(start, stderr=subprocess.DEVNULL, **inside) as server:
            try:
                address = f"scorecard@127.0.0.1:{port}/postgres"
                deadline = time.monotonic() + 60
                while True:
                    try:
                        psycopg.connect(f"postgresql://{address}").close()
                        break
                    except psycopg.OperationalError:
                        assert server.poll() is None and time.monotonic() < deadline, "PostgreSQL did not start"
                        time.sleep(0.1)
                yield f"postgresql+psycopg://{address}"
            finally:
                server.send_signal(2)  # "fast" shutdown: it does not wait for clients to leave


@pytest.fixture
def browser():
    """A Playwright browser, on the Chromium that is installed, in which no name but loopback's resolves.

    It lasts one test: Playwright keeps an event loop running in this thread, under which Prefect's calls turn async.
    """
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium:
        _absent("Chromium")
    from playwright.sync_api import sync_playwright

    offline = [
        "--disable-background-networking",
        "--disable-component-update",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with tempfile.TemporaryDirectory(prefix="scorecard-browser-") as home, sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=offline, env={**os.environ, "HOME": home})
        yield launched
        launched.close()


@pytest.fixture
def webhook(monkeypatch):
    """A webhook on loopback, named in the environment. It keeps ``posts`` and answers from ``statuses``, then 200."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            server.authorization = self.headers["Authorization"]
            self.send_response(server.statuses.pop(0) if server.statuses else 200)
            self.send_header("Location", "/elsewhere")
            self.send_header("Retry-After", server.retry_after)
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.statuses, server.retry_after = [], [], "soon"
        monkeypatch.setenv("SCORECARD_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/hooks/s3cr3t")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def bare_project(tmp_path):
    """Makes a project with no data, in this test's folder, from the sections given."""
    from tasks.project import Project

    def make(**sections):
        outcome = {"kind": "flag", "column": "bad", "bad": [1]}
        document = {"name": "bare", "data": {"source": "loans.csv"}, "outcome": outcome, **sections}
        (tmp_path / "scorecard.yaml").write_text(json.dumps(document))
        return Project.at(document, tmp_path / "scorecard.yaml")

    return make


@pytest.fixture(scope="session")
def small_lender():
    """Writes a project into a folder, and returns ``deliver(month)``, which adds that month's simulated snapshot."""
    from scorecard_core.months import month_label, parse_month
    from scorecard_core.simulation import known_at, simulate_loans

    def make(folder, last_month, months=8, loans_per_month=400, **sections):
        first = month_label(parse_month(last_month) - months + 1)
        loans = simulate_loans(first, months, loans_per_month, window_months=2)
        project = {
            "name": "lender",
            "data": {"source": "loans_*.csv", "id": "loan_id", "originated": "originated"},
            "outcome": {"kind": "event_date", "column": "default_date", "window_months": 2},
            "features": {"include": ["bureau_score", "utilisation", "income"]},
            "holdout": {"months": 2},
            "card": {"method": "woe"},
        }
        (folder / "scorecard.yaml").write_text(json.dumps(project | sections))

        def deliver(month, change=lambda book: book):
            change(known_at(loans, month)).to_csv(folder / "next.tmp", index=False)
            (folder / "next.tmp").rename(folder / f"loans_{month}.csv")

        return deliver

    return make


def eventually(condition, what, seconds=600):
    """The first true value of ``condition()``. The limit only ends a hang; it measures nothing."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.25)
    return value


def printed_json(process):
    """What a command that keeps running has printed for --json."""
    lines = []
    while lines[-1:] != ["}\n"]:
        lines.append(process.stdout.readline())
        assert lines[-1], process.stderr.read()
    return json.loads("".join(lines))


def is_alive(process):
    """Whether this psutil process still runs. In a container, nobody may be there to reap an orphan."""
    import psutil

    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
