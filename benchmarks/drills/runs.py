"""A ``scorecard`` command in a process that notes each moment at which it changes something, and can be struck at one.

The product has no hook for this. The process watches itself from outside: its progress lines, Python's audit events
(renames, HTTP requests), SQLAlchemy's commits and DuckDB's writes.
"""

import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from flows.commands.calling import GATE, MLFLOW, PICTURES

# Each run is forked from one process that has loaded the libraries: they are most of a small run's time.
# It then needs no helper process, and so sees all its own writes, unless it is given ``WITH_HELPER``.
LIBRARIES = [*GATE, *MLFLOW, *PICTURES, "prefect.flow_engine", "prefect.main", "flows.monthly"]
LIBRARIES += ["benchmarks.drills.faults", "tasks.reports.writing", "tasks.serving.proof"]
WITH_HELPER = {"DRILL_WITH_HELPER": "1"}
HELD_UNTIL = "DRILL_HELD_UNTIL"  # names a file; the run stays at its first step until that exists
# Files that are written in a batch, and names that differ only by month or number, count as one kind of moment.
_ALIKE = re.compile(
    r"(?<=heatmaps/).+|(?<=test_pack/).+|(?<=loans/).+|(?<=artifacts/).+|(?<=quality/).+|(?<=data_docs/).+"
    r"|(?<=decisions/).+|(?<=/)\d[^/.]*"
)
_MLFLOW_TABLES = ("alembic_version", "experiments", "runs", "metrics", "model_versions", "registered_model_aliases")
_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload(LIBRARIES)


@dataclass(frozen=True)
class Moment:
    """The ``count``-th time that ``what`` is about to happen, or ``delay`` seconds after that."""

    what: str
    count: int = 1
    delay: float = 0

    def __str__(self) -> str:
        return self.what + (f" #{self.count}" if self.count > 1 else "") + (f" +{self.delay:g}s" if self.delay else "")


class Run:
    """A started run. At ``strike`` it sends SIGKILL to itself, or to the process group ``victim``."""

    def __init__(
        self,
        arguments: list[str],
        log: Path,
        env: Mapping[str, str],
        strike: Moment | None = None,
        victim: int | None = None,
    ) -> None:
        self._log = log
        log.touch()
        self._process = _processes.Process(target=_run, args=(arguments, log, dict(env), strike, victim))
        self._process.start()

    def wait(self) -> int:
        """The exit status; the negative of the signal if it was killed."""
        self._process.join(900)
        if self._process.exitcode is None:
            self._process.kill()
            raise TimeoutError(f"The run hangs:\n{self.output}")
        return self._process.exitcode

    @property
    def output(self) -> str:
        return self._log.read_text(encoding="utf-8")

    @property
    def moments(self) -> list[Moment]:
        seen = Counter[str]()
        found = []
        for what in self._log.with_suffix(".moments").read_text(encoding="utf-8").splitlines():
            seen[what] += 1
            found.append(Moment(what, seen[what]))
        return found


class _Watch:
    """Stands in for stderr, and hears of everything else."""

    def __init__(self, workspace: str, journal: TextIO, strike: Moment | None, victim: int | None) -> None:
        self._workspace, self._journal, self._strike, self._victim = workspace, journal, strike, victim
        self._stderr, self._seen = sys.stderr, Counter[str]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stderr, name)

    def write(self, text: str) -> int:
        if (line := re.fullmatch(r" *[\d.]+s  (.+)\n", text)) and threading.current_thread() is threading.main_thread():
            self.reach(f"step: {line[1]}")
        return self._stderr.write(text)

    def audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "os.rename" and (target := os.fsdecode(arguments[1])).startswith(self._workspace):
            path = os.path.relpath(target, self._workspace)
            if not re.search(r"^prefect/|(^|/)\.", path):  # Hidden files are scratch.
                self.reach("rename: " + _ALIKE.sub("*", path))
        elif event == "open" and re.search(r"decisions/\.\w+\.partial$", str(arguments[0])):
            self.reach("open: the batch's log")
        elif event == "http.client.send" and isinstance(arguments[1], bytes):
            request = re.match(rb"POST /api/2.0/mlflow/(\S+)", arguments[1])
            if request:
                self.reach(f"request: {request[1].decode()}")

    def statement(self, connection: Any, cursor: Any, sql: str, *_: Any) -> None:
        if write := re.match(r"\s*(INSERT) INTO (\w+)|\s*(UPDATE) (\w+)", sql):
            verb, table = filter(None, write.groups())
            if table in _MLFLOW_TABLES:
                self.reach(f"mlflow: {verb.lower()} {table}")

    def reach(self, what: str) -> None:
        self._seen[what] += 1
        print(what, file=self._journal, flush=True)
        while what.startswith("step: Look") and HELD_UNTIL in os.environ and not os.path.exists(os.environ[HELD_UNTIL]):
            time.sleep(0.05)
        if self._strike and (what, self._seen[what]) == (self._strike.what, self._strike.count):
            if self._strike.delay:
                threading.Timer(self._strike.delay, self._kill).start()
            else:
                self._kill()

    def _kill(self) -> None:
        if self._victim:
            os.killpg(self._victim, signal.SIGKILL)
        else:
            os.kill(os.getpid(), signal.SIGKILL)


class _WatchedConnection:
    """A DuckDB connection that tells of each statement that writes."""

    def __init__(self, connection: Any, watch: _Watch) -> None:
        self._connection, self._watch = connection, watch

    def __getattr__(self, name: str) -> Any:
        if name == "commit":
            self._watch.reach("duckdb: commit")
        return getattr(self._connection, name)

    def __enter__(self) -> "_WatchedConnection":
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def execute(self, sql: str, *arguments: Any) -> Any:
        if write := re.match(r"\s*(INSERT|UPDATE|DELETE|COMMIT|CHECKPOINT)", sql):
            self._watch.reach(f"duckdb: {write[1].lower()}")
        return self._connection.execute(sql, *arguments)


def _run(arguments: list[str], log: Path, env: dict[str, str], strike: Moment | None, victim: int | None) -> None:
    import duckdb
    import sqlalchemy

    from flows.cli import main

    os.environ.clear()
    os.environ.update(env)
    for module in (*GATE, *MLFLOW, *PICTURES) if WITH_HELPER.keys() <= env.keys() else ():
        del sys.modules[module]
    with log.open("wb") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    workspace = arguments[arguments.index("--workspace") + 1]
    watch = _Watch(workspace, log.with_suffix(".moments").open("w", encoding="utf-8"), strike, victim)
    sys.stderr = watch
    sys.addaudithook(watch.audit)
    sqlalchemy.event.listen(sqlalchemy.Engine, "after_cursor_execute", watch.statement)
    connect = duckdb.connect
    duckdb.connect = lambda *args, **kwargs: _WatchedConnection(connect(*args, **kwargs), watch)  # type: ignore[assignment,return-value]
    sys.argv = ["scorecard", *arguments]
    main()
