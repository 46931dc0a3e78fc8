"""The Prefect server behind one command."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING
from uuid import uuid4

from scorecard_core.errors import ScorecardError
from tasks.aside import helped_with
from tasks.notify import notifying_failure
from tasks.progress import say, warn
from tasks.project.running import announced
from tasks.run_log.flow_run import PASSING_SERVER
from tasks.runtime.addresses import address_of, listen
from tasks.runtime.child import Child
from tasks.runtime.disk import explaining_full_disk
from tasks.runtime.killed_runs import attending, sign_in
from tasks.runtime.prefect_server import DATABASE, start_prefect
from tasks.runtime.scale_out import keeping_clusters
from tasks.runtime.shared_prefect import check_admitted, check_reachable, explaining_refusal, is_local, shared_prefect
from tasks.runtime.step_states import forget_steps, log_expected_errors_plainly, wait_until_recorded

if TYPE_CHECKING:
    from tasks.project import Project

# Prefect's own lines stay off the terminal; they still reach its UI.
QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL", "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL"}


@contextmanager
def prefect_session(project: "Project", aside: Sequence[str] = ()) -> Iterator[None]:
    """Give the flows called inside a Prefect server, and leave their records complete.

    The server is the user's shared one, else that of the workspace's running ``ui`` or ``serve``, else one started
    for the block. Enter it before importing the flows: that server then starts while they load. The modules
    named in ``aside`` load in a helper process.
    """
    project.workspace.create(project.name)
    with explaining_full_disk(project), ExitStack() as stack:
        url, profile = shared_prefect(project)
        url = url or (announced(project) or {}).get("api", "")
        server, is_new = None, not url and not (project.workspace.prefect / DATABASE).exists()
        if not url:
            say("Set up the workspace (first run only)" if is_new else "Start Prefect")
            listener = listen()
            url = f"{address_of(listener)}/api"
            server = stack.enter_context(start_prefect(project.workspace.prefect, listener, full=False))
            stack.enter_context(environment({PASSING_SERVER: "1"}))
        stack.enter_context(helped_with(aside))
        stack.enter_context(talking_to(url, str(project.workspace.prefect), profile))
        if not server:
            with notifying_failure(project):
                check_admitted(url)
        stack.enter_context(attending(project))
        stack.enter_context(_recording(url, server))
        stack.enter_context(keeping_clusters())
        yield


@contextmanager
def unattended(project: "Project") -> Iterator[None]:
    """What a session gives a command, for a flow's body, since Prefect may start it. A failure is sent as a notice."""
    project.workspace.create(project.name)
    with notifying_failure(project), explaining_full_disk(project), attending(project), keeping_clusters():
        log_expected_errors_plainly()
        sign_in()
        yield


@contextmanager
def talking_to(url: str, home: str, profile: Mapping[str, str] | None = None) -> Iterator[None]:
    """Point Prefect, in this process and its children, at this API; ``home`` stands in for its home folder."""
    defaults = {"PREFECT_HOME": home, **({} if os.environ.get("PREFECT_DEBUG_MODE") else QUIET)}
    # A first request waits for the server to start, which on a busy machine can take longer than the usual minute.
    defaults["PREFECT_API_REQUEST_TIMEOUT"] = "300"
    chosen = {name: os.environ.get(name) or value for name, value in defaults.items()} | {"PREFECT_API_URL": url}
    # Prefect pickles a failed flow's exception, which may quote a row, whatever it is told. Nobody needs it afterwards.
    chosen["PREFECT_LOCAL_STORAGE_PATH"] = os.path.join(chosen["PREFECT_HOME"], "failures", uuid4().hex)
    if is_local(url):  # A company proxy cannot reach this machine's loopback.
        exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        chosen["no_proxy"] = ",".join(filter(None, [exempt, "127.0.0.1", "localhost"]))
    os.makedirs(chosen["PREFECT_HOME"], exist_ok=True)
    with environment({**chosen, **(profile or {})}):
        from prefect import settings

        log_expected_errors_plainly()
        # Prefect reads the environment once, at its import, which may have come before this.
        late = ("PREFECT_API_URL", "PREFECT_API_REQUEST_TIMEOUT", "PREFECT_LOCAL_STORAGE_PATH")
        try:
            with settings.temporary_settings({getattr(settings, name): chosen[name] for name in late}):
                yield
        finally:
            shutil.rmtree(chosen["PREFECT_LOCAL_STORAGE_PATH"], ignore_errors=True)


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _recording(url: str, server: Child | None) -> Iterator[None]:
    """Blame a failure on the server if that has gone; and let one that is about to be stopped catch up first."""
    if server:
        forget_steps()
    try:
        with explaining_refusal(url):
            yield
    except ScorecardError:
        raise
    except Exception:
        if server:
            server.check()
        check_reachable(url)
        raise
    finally:
        if server:
            with suppress(Exception):  # The run's own outcome is what the caller must hear.
                server.check()
                if not wait_until_recorded():
                    warn(f"Prefect did not record the end of every step; see {server.log}")
