"""Starting DuckDB takes ten times as long as attaching a file, so a process's readers of a file share one engine."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

import duckdb

_LONG_READ = 1.0  # seconds. An engine that has worked longer may hold much memory, and is not kept.
_turn = threading.RLock()


class _Engine:
    def __init__(self, config: dict[str, Any]) -> None:
        self.config, self.readers, self.sound = config, 0, True
        self.running: duckdb.DuckDBPyConnection | None = None

    def enter(self, file: str) -> duckdb.DuckDBPyConnection:
        self.readers += 1
        self.running = self.running or duckdb.connect(config=self.config)
        self.running.execute(f"ATTACH IF NOT EXISTS {file} AS warehouse (READ_ONLY)")
        return self.running.cursor().execute("USE warehouse")

    def leave(self) -> None:
        """The last reader frees the file for writers."""
        self.readers -= 1
        if self.readers or not self.running:
            return
        running, sound, self.running, self.sound = self.running, self.sound, None, True
        with ExitStack() as closing:
            closing.callback(running.close)
            if sound and not os.path.exists(self.config["temp_directory"]):
                self.running = running.execute("DETACH warehouse")
                closing.pop_all()


@lru_cache(2)
def _engine(file: str, **config: Any) -> _Engine:
    return _Engine(config)


os.register_at_fork(before=_engine.cache_clear)  # A child would lack the engine's threads.


@contextmanager
def reader(file: str, config: dict[str, Any]) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection to the ``file``, which is quoted for SQL."""
    began, ended_well = time.monotonic(), False
    with _turn:
        engine = _engine(file, **config)
    try:
        with _turn:
            connection = engine.enter(file)
        with connection:
            yield connection
        ended_well = True
    finally:
        with _turn:
            engine.sound &= ended_well and time.monotonic() - began < _LONG_READ
            engine.leave()
