"""The Dask cluster behind ``spread``."""

import logging
import pickle
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from operator import length_hint
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import cloudpickle
import dask
import distributed
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.settings import get_current_settings
from prefect_dask.client import PrefectDaskClient

from scorecard_core import __version__
from scorecard_core.errors import ScorecardError, SettingsError
from tasks.progress import Tally, mention, without_progress
from tasks.project.sections.schedule import ScaleOutSettings
from tasks.run_log.flow_run import current_flow_run, without_secrets
from tasks.runtime.step_states import expect_record, log_expected_errors_plainly, wait_until_recorded

if TYPE_CHECKING:
    from tasks.project import Project


@dataclass
class Cluster:
    """A connected cluster. ``most_held`` is the largest share of a table's rows that one worker has held."""

    client: distributed.Client
    settings: ScaleOutSettings
    most_held: float = 0.0

    def map(self, function: Callable[[Any], Any], items: Iterable[Any], name: str) -> list[Any]:
        """The results in the items' order. The first failure is raised as it was raised on the worker."""
        # As bytes, so that neither Dask nor Prefect walks through a sample. As a task's result and not scattered, so
        # that the scheduler can make it again when the worker that holds it dies.
        shared = self.client.submit(bytes, cloudpickle.dumps(function), key=f"function-{uuid4().hex}")
        numbered = enumerate(items)
        running: dict[distributed.Future, int] = {}
        results: dict[int, Any] = {}
        progress = Tally("on Dask", length_hint(items))
        try:
            while True:
                room = max(0, 2 * self.threads() - len(running))
                for number, item in islice(numbered, room):
                    running[self._submit(f"{name} {number + 1}", shared, item)] = number
                if not running:
                    return [results[number] for number in range(len(results))]
                with suppress(TimeoutError), self.client.as_current():
                    distributed.wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    with suppress(TimeoutError):  # Its worker died holding the result, which is being made again.
                        results[running[future]] = _result(future, f"{name} {running[future] + 1}")
                        del running[future]
                progress.done = len(results)
        finally:
            with suppress(Exception):
                self.client.cancel([*running, shared])

    def results(self, futures: Sequence[distributed.Future], title: str) -> list[Any]:
        """Wait for all, as long as the cluster has a worker."""
        while True:
            self.threads()
            with suppress(TimeoutError), self.client.as_current(), _blaming_memory(title):
                distributed.wait(futures, timeout=5)
                return [future.result(timeout=30) for future in futures]

    def note_holdings(self, partitions: Sequence[distributed.Future], spans: Sequence[slice]) -> None:
        holders, rows = self.client.who_has(partitions), Counter[str]()
        for partition, span in zip(partitions, spans, strict=True):
            rows.update(dict.fromkeys(holders.get(partition.key, ()), span.stop - span.start))
        self.most_held = max(self.most_held, max(rows.values(), default=0) / spans[-1].stop)

    def _submit(self, title: str, shared: distributed.Future, item: Any) -> distributed.Future:
        call: Any = _call
        if current_flow_run():
            call = Task(_call, name=title, task_run_name=title, cache_policy=NO_CACHE, persist_result=False)
        return self.client.submit(call, shared, cloudpickle.dumps(item), key=f"part-{uuid4().hex}", pure=False)

    def threads(self) -> int:
        """How many calls the cluster can run at once."""
        return sum(self.workers().values())

    def workers(self) -> dict[str, int]:
        """Their threads by address, waiting until there is at least one."""
        deadline = time.monotonic() + self.settings.wait_seconds
        while True:
            try:
                threads = dict(sorted(self.client.nthreads().items()))
            except (OSError, RuntimeError, AttributeError):
                raise ScorecardError("The Dask scheduler has gone away. Start it and run again.") from None
            if threads:
                return threads
            if time.monotonic() > deadline:
                raise SettingsError(
                    f"The Dask cluster has had no worker for {self.settings.wait_seconds:g} s. "
                    "Start some, or raise scale_out.wait_seconds."
                )
            time.sleep(0.2)


def _call(function: bytes, item: bytes) -> bytes:
    """What a worker runs."""
    log_expected_errors_plainly()
    with without_progress():
        return cloudpickle.dumps(pickle.loads(function)(pickle.loads(item)))


def _result(future: distributed.Future, title: str) -> Any:
    if hasattr(future, "task_run_id"):
        expect_record(future.task_run_id)
    with _blaming_memory(title):
        return pickle.loads(future.result(timeout=30))


@contextmanager
def _blaming_memory(title: str) -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker:
        raise ScorecardError(
            f"Every Dask worker that was given '{title}' died, most likely for want of memory. "
            "Use fewer workers, or give each more memory."
        ) from None


@contextmanager
def open_cluster(project: "Project") -> Iterator[Cluster]:
    """Start or join the cluster that the project names. One that was only joined is left running."""
    settings = project.scale_out
    with ExitStack() as stack:
        stack.enter_context(_quietly())
        if settings.scheduler:
            cluster = Cluster(stack.enter_context(_join(settings.scheduler, min(10, settings.wait_seconds))), settings)
            _check_workers(cluster)
        else:
            mention(f"Start {settings.workers} Dask workers")
            local = stack.enter_context(_local_cluster(settings.workers))
            cluster = Cluster(stack.enter_context(PrefectDaskClient(local, set_as_default=False)), settings)
        try:
            yield cluster
        finally:
            if cluster.most_held:
                mention(f"No Dask worker held more than {cluster.most_held:.0%} of a sample's rows")
            with suppress(Exception):  # The workers must live until their last reports are in.
                wait_until_recorded(10)


@contextmanager
def _quietly() -> Iterator[None]:
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        with dask.config.set({"logging.distributed": "critical", "distributed.worker.profile.enabled": False}):
            yield
    finally:
        logger.setLevel(level)


@contextmanager
def _local_cluster(workers: int) -> Iterator[distributed.LocalCluster]:
    # Processes on a named host: with threads, or no host, Dask probes a public address to learn its own.
    with (
        tempfile.TemporaryDirectory(prefix="scorecard-dask-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({"temporary-directory": scratch, "distributed.nanny.pre-spawn-environ.PYTHONSAFEPATH": 1}),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,  # Dask would spill borrowers' rows to the temporary folder as memory fills.
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _join(address: str, seconds: float) -> distributed.Client:
    try:
        return PrefectDaskClient(address, set_as_default=False, timeout=seconds)
    except OSError:
        raise SettingsError(
            f"No Dask scheduler answers at {address}. Start one, or take scale_out.scheduler out of the project file."
        ) from None


def _check_workers(cluster: Cluster) -> None:
    """Refuse workers that run other code, or that could not report their tasks to Prefect."""
    cluster.threads()
    api = get_current_settings().api.url if current_flow_run() else None

    def fault() -> str | None:  # Nested, so that it is sent whole to a worker that may lack this module.
        import importlib.metadata
        import socket
        import urllib.parse

        try:
            if (theirs := importlib.metadata.version("scorecard-pipeline")) != __version__:
                return f"has scorecard {theirs}, not {__version__}. Install the same release on every worker"
            if api:
                parts = urllib.parse.urlsplit(api)
                port = parts.port or (443 if parts.scheme == "https" else 80)
                socket.create_connection((parts.hostname, port), timeout=10).close()
        except importlib.metadata.PackageNotFoundError:
            return "lacks scorecard. Install the same release on every worker"
        except OSError:
            return "cannot reach Prefect at {api}. Set PREFECT_API_URL to a server that the workers can reach"
        return None

    for worker, found in cluster.client.run(fault).items():
        if found:
            raise SettingsError(f"The Dask worker {worker} {found.format(api=without_secrets(api or ''))}.")
