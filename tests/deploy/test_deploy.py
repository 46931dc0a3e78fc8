"""The files in deploy/. No container is started: the compose file's own commands run here, on loopback."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pytest
import yaml

from scorecard_core.months import month_label, parse_month
from tasks.runtime import ScheduleSettings
from tasks.runtime.addresses import answers, listen
from tests.servers import CLIENT, eventually

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
COMPOSE = (DEPLOY / "compose.yaml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]


def test_compose_has_no_default_password_and_opens_no_port_beyond_the_host():
    assert [port for service in SERVICES.values() for port in service.get("ports", [])] == [
        "127.0.0.1:4200:4200",
        "127.0.0.1:5000:5000",
    ]
    on_the_host = [service["command"][:2] for service in SERVICES.values() if "network_mode" in service]
    assert on_the_host == [["scorecard", "ui"]], "only a command that listens on loopback alone"
    assert set(re.findall(r"\$\{POSTGRES_PASSWORD(..)", COMPOSE)) == {":?"}
    assert "POSTGRES_PASSWORD=\n" in (DEPLOY / "env.example").read_text()


def test_the_image_is_built_from_files_that_exist_and_are_let_in():
    copied = {
        word
        for line in re.findall(r"(?m)^COPY (.+) \S+$", (DEPLOY / "Dockerfile").read_text())
        for word in line.split()
    }
    assert copied == set(re.findall(r"(?m)^!(.+)$", (DEPLOY / "Dockerfile.dockerignore").read_text()))
    assert [name for name in copied if not (DEPLOY.parent / name).exists()] == []


def test_the_deployment_has_the_default_schedule():
    (deployment,) = yaml.safe_load((DEPLOY / "prefect.yaml").read_text())["deployments"]
    assert deployment["schedules"] == [ScheduleSettings().model_dump(include={"cron", "timezone"})]


@pytest.mark.server
@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    unit = (DEPLOY / "scorecard.service").read_text().replace("/opt/scorecard/bin", str(Path(sys.executable).parent))
    (tmp_path / "scorecard.service").write_text(unit)
    checked = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "scorecard.service"], capture_output=True, text=True
    )
    assert checked.returncode == 0 and "scorecard.service" not in checked.stderr, checked.stderr


def test_a_command_by_hand_gets_the_services_secrets_as_they_are_written(tmp_path):
    secrets = {"TEAMS": "http://127.0.0.1/a?b=1&sig=$x", "PASSWORD": "a b;`c`#", "LAST": "d"}
    (tmp_path / "env").write_text("# a=b\n\nTEAMS={TEAMS}\nPASSWORD='{PASSWORD}'\nLAST=\"{LAST}\"".format(**secrets))
    script = (DEPLOY / "scorecard-as-service").read_text().replace("runuser -u scorecard --", "")
    here = {
        "/etc/scorecard.env": tmp_path / "env",
        "/srv/scorecard": tmp_path,
        "/opt/scorecard/bin/scorecard": "printenv",
    }
    for path, local in here.items():
        assert path in (DEPLOY / "scorecard.service").read_text()
        script = script.replace(path, str(local))
    printed = subprocess.run(["sh", "-c", script, "sh", *secrets], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == list(secrets.values())


@contextmanager
def service(name, here, env, cwd, log):
    """A service's command and environment, with the container network's names replaced as ``here`` says."""

    def local(text):
        return re.sub("|".join(map(re.escape, here)), lambda found: here[found[0]], text)

    own = {key: local(value) for key, value in SERVICES[name]["environment"].items()}
    command = [local(word) for word in SERVICES[name]["command"]]
    assert "0.0.0.0" not in command and not re.search(r"(prefect|mlflow|postgres):\d", " ".join(own.values()))
    with (
        log.open("w") as output,
        subprocess.Popen(
            command, env=env | own, cwd=cwd, stdout=output, stderr=output, start_new_session=True
        ) as process,
    ):
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            print(f"--- {name}\n{log.read_text()[-4000:]}")


def test_a_worker_runs_the_deployment_against_servers_on_postgresql(postgres_url, small_lender, scorecard, tmp_path):
    import psycopg

    with psycopg.connect(postgres_url.replace("+psycopg", ""), autocommit=True) as postgres:
        for statement in (DEPLOY / "databases.sql").read_text().splitlines():
            postgres.execute(statement)
    project, home = tmp_path / "project", tmp_path / "home"
    project.mkdir()
    home.mkdir()
    month = month_label(parse_month(datetime.now(UTC)) - 1)
    small_lender(project, month)(month)
    with listen() as one, listen() as two, listen() as three:
        prefect, mlflow, pages = (str(each.getsockname()[1]) for each in (one, two, three))
    here = {
        "scorecard:${POSTGRES_PASSWORD:?}@postgres:5432": urlsplit(postgres_url).netloc,
        "prefect:4200": f"127.0.0.1:{prefect}",
        "mlflow:5000": f"127.0.0.1:{mlflow}",
        "0.0.0.0": "127.0.0.1",
        "4200": prefect,
        "5000": mlflow,
        "4300": pages,
        "/artifacts": str(tmp_path / "artifacts"),
        "/home/scorecard": str(home),
        "/project": str(project),
    }
    image = dict(re.findall(r'(?m)^(?:ENV)? +([A-Z_]+)="?([^\s"]*)', (DEPLOY / "Dockerfile").read_text()))
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | image
    env |= {"HOME": str(home), "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    api, tracking = f"http://127.0.0.1:{prefect}/api", f"http://127.0.0.1:{mlflow}"

    with ExitStack() as stack:

        def start(name, cwd=project):
            return stack.enter_context(service(name, here, env, cwd, tmp_path / f"{name}.log"))

        servers = {start("prefect"): f"{api}/health", start("mlflow"): f"{tracking}/health"}
        eventually(lambda: all(one.poll() is not None or answers(url) for one, url in servers.items()), "the servers")
        assert [server.poll() for server in servers] == [None, None]
        assert start("register", DEPLOY).wait(600) == 0
        worker, _ = start("worker"), start("pages")
        deployment = httpx.get(f"{api}/deployments/name/scheduled/monthly", timeout=60).json()
        run = httpx.post(f"{api}/deployments/{deployment['id']}/create_flow_run", json={}, timeout=60).json()

        def ended():
            assert worker.poll() is None
            state = CLIENT.get(f"{api}/flow_runs/{run['id']}").json()["state"]
            return state["type"] in ("COMPLETED", "FAILED", "CRASHED") and state

        state = eventually(ended, "the run")
        assert state["type"] == "COMPLETED", state["message"]
        asked = {"name": "lender", "alias": "champion"}
        version = httpx.get(f"{tracking}/api/2.0/mlflow/registered-models/alias", params=asked).json()["model_version"]
        assert version["version"] == "1" and version["source"].startswith("mlflow-artifacts:")
        (decision,) = httpx.post(f"{api}/artifacts/filter", json={"artifacts": {"key": {"like_": "decision"}}}).json()
        assert "Version 1" in httpx.get(re.search(r"\[Report\]\((.+?)\)", decision["data"])[1]).text

    champion = json.loads(scorecard("status", "--json", cwd=project).stdout)["champion"]
    assert next((tmp_path / "artifacts").rglob("artifacts/card.json")).read_text() == Path(champion["card"]).read_text()
    assert not list(project.rglob("*.db")), "neither Prefect nor MLflow should have used SQLite"
    for database, table in (("prefect", "task_run"), ("mlflow", "metrics")):
        with psycopg.connect(postgres_url.replace("+psycopg", ""), dbname=database) as postgres:
            assert postgres.execute(f"SELECT count(*) FROM {table}").fetchone()[0] > 10
