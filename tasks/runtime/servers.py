"""The long-lived servers of ``scorecard ui`` and ``scorecard serve``: starting, watching and stopping them."""

import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import NoReturn
from urllib.parse import quote
from uuid import UUID

from scorecard_core.errors import SettingsError
from tasks.progress import say
from tasks.project import Project
from tasks.project.running import announcing
from tasks.registry import experiment_id, tracking_uri
from tasks.registry.mlflow_view import VIEW, share_view
from tasks.run_log.flow_run import ui_address, without_secrets
from tasks.run_log.links import PAGES_PORT
from tasks.runtime.addresses import address_of, answers, listen
from tasks.runtime.child import Child
from tasks.runtime.disk import explaining_full_disk
from tasks.runtime.interrupts import interruptible
from tasks.runtime.killed_runs import close_killed_runs
from tasks.runtime.loopback import serving
from tasks.runtime.mlflow_server import start_mlflow
from tasks.runtime.pages import PAGES_ADDRESS, Pages
from tasks.runtime.prefect_server import start_prefect
from tasks.runtime.runner import Runner
from tasks.runtime.session import environment, talking_to
from tasks.runtime.shared_prefect import check_admitted, shared_prefect

PREFECT_PORT, MLFLOW_PORT = 4200, 5000
TITLES = {
    "pages": "The model's life",
    "prefect": "Flow runs (Prefect)",
    "mlflow": "Model runs (MLflow)",
    "registry": "Versions (MLflow)",
}
_SECONDS_BETWEEN_LOOKS = 5


@dataclass(frozen=True)
class Servers:
    """What is running: the pages to open, and the processes that this command started."""

    links: dict[str, str]
    children: list[Child]
    deployment: UUID | None = None

    def watch(self, project: Project) -> NoReturn:
        """Print each change in the scheduled runs' states, until interrupted or until a server stops."""
        began, seen = datetime.now(UTC), dict[UUID, str | None]()
        while True:
            for child in self.children:
                child.check()
            with suppress(Exception):  # A shared server may be away for a while; the schedule outlasts that.
                close_killed_runs(project)
                if self.deployment:
                    _tell_changes(self.deployment, began, seen)
            time.sleep(_SECONDS_BETWEEN_LOOKS)


@contextmanager
def running_servers(
    project: Project,
    prefect_port: int | None,
    mlflow_port: int | None,
    flow: str | None = None,
    pages_port: int | None = None,
) -> Iterator[Servers]:
    """Start our pages, whichever of Prefect and MLflow is not shared, and the schedule of ``flow`` if one is named.

    A port of None is the usual one, or any free one if that is taken. Ctrl-C, SIGTERM and SIGHUP end the block
    quietly, and everything is stopped in reverse order.
    """
    project.workspace.create(project.name)
    with interruptible(), explaining_full_disk(project), ExitStack() as stack:
        api, profile = shared_prefect(project)
        store = os.environ.get("MLFLOW_TRACKING_URI", "").strip()
        mlflow = store if store.startswith(("http://", "https://")) else ""
        # All ports are taken before anything starts, so that a busy one is told at once.
        for_prefect = None if api else stack.enter_context(_listen(prefect_port, PREFECT_PORT, "--prefect-port"))
        for_mlflow = None if mlflow else stack.enter_context(_listen(mlflow_port, MLFLOW_PORT, "--mlflow-port"))
        for_pages = stack.enter_context(_listen(pages_port, PAGES_PORT, "--pages-port"))
        stack.enter_context(environment({PAGES_ADDRESS: (home := f"{address_of(for_pages)}/")}))
        health: dict[Child, str] = {}
        if for_prefect:
            say("Start Prefect")
            api = f"{address_of(for_prefect)}/api"
            server = start_prefect(project.workspace.prefect, for_prefect, full=True)
            health[stack.enter_context(server)] = f"{api}/health"
        stack.enter_context(talking_to(api, str(project.workspace.prefect), profile))
        if not for_prefect:
            check_admitted(api)
        say("Start MLflow" if for_mlflow else "Find the project in MLflow")
        experiment = experiment_id(project)  # This creates MLflow's database, which two must not do at once.
        if for_mlflow:
            mlflow = address_of(for_mlflow)
            server = start_mlflow(project.workspace.mlflow, tracking_uri(project), for_mlflow)
            health[stack.enter_context(server)] = f"{mlflow}/health"
        for server, url in health.items():
            server.wait_until(partial(answers, url))
        mlflow = without_secrets(mlflow).rstrip("/")
        servers = Servers({"pages": home, **_links(project, mlflow, experiment)}, list(health))
        uis = {title: servers.links[key] for key, title in TITLES.items() if key != "pages"}
        runs = f"{ui_address()}/runs/flow-run/", f"{mlflow}/#/experiments/{experiment}/runs/"
        stack.enter_context(serving(for_pages, Pages(project, uis, *runs)))
        stack.enter_context(announcing(project, servers.links | ({"api": api} if for_prefect else {})))
        if flow:
            say("Start the schedule")
            runner = stack.enter_context(Runner(project, flow))
            servers = Servers(servers.links, [*health, runner], runner.deployment())
        yield servers


def _links(project: Project, mlflow: str, experiment: str) -> dict[str, str]:
    today, year = date.today(), timedelta(days=366)
    view = f"&viewStateShareKey={VIEW}" if share_view(project, experiment) else ""
    return {
        # Left to itself the page shows the past week, in which a monthly flow has mostly not run.
        "prefect": f"{ui_address()}/runs?start={today - year}&end={today + year}",
        "mlflow": f"{mlflow}/#/experiments/{experiment}/runs?workflowType=machine_learning{view}",
        "registry": f"{mlflow}/#/models/{quote(project.name)}?workflowType=machine_learning",
    }


def _listen(asked: int | None, usual: int, option: str) -> socket.socket:
    if asked is not None:
        return listen(asked, option)
    try:
        return listen(usual)
    except SettingsError:
        say(f"Port {usual} is in use, so a free one is taken instead (choose one with {option})")
        return listen()


def _tell_changes(deployment: UUID, since: datetime, seen: dict[UUID, str | None]) -> None:
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.client.schemas.sorting import FlowRunSort

    ours = FlowRunFilter.model_validate(
        {"deployment_id": {"any_": [deployment]}, "start_time": {"after_": since, "is_null_": False}}
    )
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(flow_run_filter=ours, sort=FlowRunSort.START_TIME_DESC, limit=5)
    for run in reversed(runs):
        if run.start_time and run.state and seen.get(run.id) != run.state_name:
            seen[run.id] = run.state_name
            why = f": {run.state.message}" if run.state.message else ""
            print(f"{run.state.timestamp:%Y-%m-%d %H:%M:%S} UTC  {run.name}  {run.state_name}{why}", file=sys.stderr)
