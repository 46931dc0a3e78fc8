"""Stop a deployment's run in each way, on a real work pool and under ``scorecard serve``, and time its notice.

python -m benchmarks.killed_runs [pool] [serve]
"""

import http.server
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.drills.ground import PROJECT
from benchmarks.measuring import print_table
from scorecard_core.simulation import known_at, simulate_loans
from tasks.project import Project, load_project
from tasks.project.running import announced
from tasks.runtime.addresses import address_of, answers, listen
from tasks.runtime.prefect_server import start_prefect

DEPLOY = Path(__file__).resolve().parent.parent / "deploy"
BIN = Path(sys.executable).parent
UNFINISHED = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
NOTICES_DUE = {"SIGKILL": 1, "SIGTERM": 1, "cancel": 0}
notices: list[tuple[float, dict[str, Any]]] = []


class Webhook(http.server.BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        notices.append((time.monotonic(), json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
        self.send_response(200)
        self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        pass


def until(condition: Callable[[], Any], what: str, seconds: float = 240) -> Any:
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return value


@contextmanager
def started(project: Project, env: Mapping[str, str], program: str, *arguments: str) -> Iterator[int]:
    command = [str(BIN / program), *arguments]
    with subprocess.Popen(command, env=env, cwd=project.folder, stdout=sys.stderr, start_new_session=True) as process:
        try:
            yield process.pid
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)


@contextmanager
def pool(project: Project, env: Mapping[str, str]) -> Iterator[tuple[str, int]]:
    """The runbook's own commands. Gives the API, and the process under which runs start."""
    listener = listen()
    api = f"{address_of(listener)}/api"
    env = {**env, "PREFECT_API_URL": api, "SCORECARD_CONFIG": str(project.file)}
    with start_prefect(project.folder / "server", listener, full=True) as server:
        server.wait_until(lambda: answers(f"{api}/health"))
        for words in ("work-pool create scorecard --type process", "--no-prompt deploy --all"):
            subprocess.run([BIN / "prefect", *words.split()], env=env, cwd=DEPLOY, stdout=sys.stderr, check=True)
        with started(project, env, "prefect", "worker", "start", "-p", "scorecard", "--install-policy", "never") as pid:
            yield api, pid


@contextmanager
def serve(project: Project, env: Mapping[str, str]) -> Iterator[tuple[str, int]]:
    ports = [f"--{name}-port=0" for name in ("prefect", "mlflow", "pages")]
    with started(project, env, "scorecard", "serve", *ports) as pid:
        yield until(lambda: announced(project), "serve")["api"], pid


def strike(api: httpx.Client, parent: int, how: str) -> dict[str, Any]:
    """Start a run, and stop it inside a task of its monthly flow."""

    def unfinished(what: str) -> list[dict[str, Any]]:
        return list(api.post(f"{what}/filter", json={what: {"state": UNFINISHED}}).json())

    def is_the_run(process: psutil.Process) -> bool:
        with suppress(psutil.Error):
            return any(file.path.endswith(".v1") and file.mode != "r" for file in process.open_files())
        return False

    deployment = until(lambda: api.get("deployments/name/scheduled/monthly").json().get("id"), "the deployment")
    run = api.post(f"deployments/{deployment}/create_flow_run", json={}).json()["id"]
    until(lambda: any(task["flow_run_id"] != run for task in unfinished("task_runs")), "a task of the monthly flow")
    (victim,) = filter(is_the_run, psutil.Process(parent).children(recursive=True))
    began = time.monotonic()
    if how == "cancel":
        api.post(f"flow_runs/{run}/set_state", json={"state": {"type": "CANCELLING"}}).raise_for_status()
    else:
        victim.send_signal(getattr(signal, how))
    until(lambda: not unfinished("task_runs") and not unfinished("flow_runs"), "the run and its tasks to end", 60)
    ended = time.monotonic() - began
    time.sleep(10)
    return {"run": run, "began": began, "ended": ended}


def drill(way: str, folder: Path, webhook: str) -> Iterator[dict[str, Any]]:
    (folder / "scorecard.yaml").write_text(
        json.dumps(PROJECT | {"name": "monthly", "schedule": {"wait_for_snapshot": False}})
    )
    known_at(simulate_loans("2022-01", 8, 500, window_months=2), "2022-08").to_csv(folder / "loans.csv", index=False)
    project = load_project(folder / "scorecard.yaml")
    env = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "SCORECARD_", "MLF"))}
    env |= {"HOME": str(folder), "SCORECARD_WEBHOOK_URL": webhook, "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
    with {"pool": pool, "serve": serve}[way](project, env) as (url, pid), httpx.Client(base_url=url, timeout=60) as api:
        # Each run is the next run of the one before, and so would repeat its notice. The last is only that.
        struck = {how: strike(api, pid, how) for how in NOTICES_DUE}
        strike(api, pid, "cancel")
        for how, each in struck.items():
            told = [at - each["began"] for at, body in notices if each["run"] in body["details"].get("flow_runs", ())]
            yield {
                "under": way,
                "stopped by": how,
                "state": api.get(f"flow_runs/{each['run']}").json()["state_name"],
                "tasks ended, s": f"{each['ended']:.1f}",
                "notices": len(told),
                "notice, s": f"{told[0]:.1f}" if told else "",
                "verdict": "ok" if len(told) == NOTICES_DUE[how] and max(told, default=0) < 60 else "FAILED",
            }


def main(ways: list[str]) -> int:
    rows: list[dict[str, Any]] = []
    with ExitStack() as stack:
        server = stack.enter_context(http.server.HTTPServer(("127.0.0.1", 0), Webhook))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.callback(server.shutdown)
        for way in ways or ["pool", "serve"]:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="scorecard-killed-")))
            rows += drill(way, folder, f"http://127.0.0.1:{server.server_port}/")
    print_table(rows)
    return int(any(row["verdict"] != "ok" for row in rows) or len(notices) != sum(row["notices"] for row in rows))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
