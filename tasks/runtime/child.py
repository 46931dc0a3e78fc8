"""Child processes that cannot outlive their parent.

The parent holds the child's standard input open and never writes to it. When the parent closes it, or dies in any way,
the child reads the end of the file and stops its whole process group.
"""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, Self

from scorecard_core.errors import ScorecardError

GRACE_SECONDS = 20
LOG_BYTES = 5_000_000


class Child:
    """Calls ``main(**arguments)`` of a module in a new process, with ``log``'s folder as its working folder."""

    def __init__(
        self,
        title: str,
        module: str,
        arguments: Mapping[str, Any],
        log: Path,
        env: Mapping[str, str] | None = None,
        pass_fds: Sequence[int] = (),
    ) -> None:
        self.title, self.log = title, log
        log.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            if log.stat().st_size > LOG_BYTES:
                log.replace(log.with_suffix(".old.log"))
        with log.open("ab") as output:
            self._log_start = output.tell()
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, module, json.dumps(arguments)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=log.parent,
                # The safe path keeps a user's own tasks.py or flows/ from shadowing ours, in grandchildren too.
                env={**(os.environ if env is None else env), "PYTHONSAFEPATH": "1", "PYTHONUNBUFFERED": "1"},
                pass_fds=pass_fds,
                start_new_session=True,  # Ctrl-C reaches only the parent, which stops its children in order.
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def group(self) -> int:
        """The id of the process, and of the group of all that it started."""
        return self._process.pid

    def check(self) -> None:
        """Raise if the process has ended, quoting the last line of its log."""
        if self._process.poll() is None:
            return
        lines = self.log.read_bytes()[self._log_start :].decode(errors="replace").strip().splitlines()
        last = f" Its last words: {lines[-1][:300]}\n" if lines else " "
        raise ScorecardError(f"{self.title} stopped (status {self._process.returncode}).{last}See {self.log}.")

    def wait_until(self, ready: Callable[[], object], seconds: float = 300) -> None:
        """Return once ``ready()`` holds; raise if the process ends, or time runs out, first."""
        deadline = time.monotonic() + seconds
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise ScorecardError(f"{self.title} was not ready after {seconds:g} s. See {self.log}.")
            time.sleep(0.2)

    def stop(self) -> None:
        """Ask the process to end, wait for it, and leave nothing of its group."""
        assert self._process.stdin is not None
        if self._process.stdin.closed:
            return
        self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE_SECONDS)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.group, signal.SIGKILL)
        self._process.wait()


def _stop_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    os.killpg(0, signal.SIGTERM)
    time.sleep(GRACE_SECONDS)
    os.killpg(0, signal.SIGKILL)


def _main(module: str, arguments: str) -> None:
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_with_parent, args=(lifeline,), daemon=True).start()
    import_module(module).main(**json.loads(arguments))


if __name__ == "__main__":
    _main(*sys.argv[1:])
