"""A helper process for the libraries that take seconds to load, so that a command goes on with its work meanwhile.

The caller waits for each call, so the order of a run's writes is the same as in one process. The helper ends with
its parent, which to MLflow is a client that was killed.
"""

import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from multiprocessing import get_context, parent_process
from multiprocessing.connection import Connection
from typing import Any

import psutil

from scorecard_core.errors import ScorecardError
from tasks.progress import warn, warning_to

Call = tuple[str, str, tuple[Any, ...], dict[str, Any]]
"""A module, one of its functions, and the arguments."""
# Beside a large book the helper's memory counts for more than the seconds that it saves.
_MOST_CELLS_SENT = 15_000_000  # A call with larger tables is carried out by the caller,
_LARGE_CALLER = 2e9  # and once the caller holds this many bytes, the helper leaves.


class _Helper:
    def __init__(self, modules: Sequence[str]) -> None:
        context = get_context("spawn")
        self.modules, self._turn = modules, threading.Lock()
        self._line, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, modules), daemon=True)
        with theirs:
            self._process.start()

    def ask(self, call: Call) -> Any:
        """If the process has gone, this one carries out the call."""
        try:
            with self._turn:
                self._line.send((call[0], dict(os.environ)))
                self._line.send(call)
                while (answer := self._line.recv())[0] == "warned":
                    warn(answer[1])
        except (EOFError, OSError):
            self.stop()
            answer = "lost", None
        except BaseException:
            self.stop()  # After Ctrl-C it must not write on, once the workspace's lock is let go.
            raise
        if answer[0] == "raised":
            raise answer[1]
        return _carry_out(*call) if answer[0] == "lost" else answer[1]

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self._line.close()


_helpers: list[_Helper] = []


class Aside:
    """Stands for a module. Its functions run in the helper if that has the module, and else in this process.

    They must be safe to kill and to call again.
    """

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(self._call, name)

    def _call(self, name: str, /, *args: Any, **kwargs: Any) -> Any:
        call = self._module, name, args, kwargs
        helper = next((each for each in _helpers if self._module in each.modules), None)
        small = sum(getattr(each, "size", 0) for each in args) <= _MOST_CELLS_SENT
        return helper.ask(call) if helper and small else _carry_out(*call)


@contextmanager
def helped_with(modules: Sequence[str]) -> Iterator[None]:
    """Start a helper for the block. It loads, in this order, those of the modules that are not loaded here."""
    if not (wanted := [each for each in modules if each not in sys.modules]):
        yield
        return
    _helpers.append(helper := _Helper(wanted))
    try:
        yield
    finally:
        _helpers.remove(helper)
        helper.stop()


def _carry_out(module: str, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    return getattr(import_module(module), name)(*args, **kwargs)


def _serve(caller: Connection, modules: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # The command's stdout holds its result alone.
    loaded = {module: threading.Event() for module in modules}
    threading.Thread(target=_end_with_parent, daemon=True).start()
    threading.Thread(target=_load, args=(loaded,), daemon=True).start()
    with suppress(EOFError, ConnectionError), warning_to(lambda text: caller.send(("warned", text))):
        while True:
            _wait_for(caller)
            module, variables = caller.recv()
            loaded[module].wait()  # Before the arguments are unpacked, which would import in a second thread.
            os.environ.update(variables)  # Such as a proxy's exceptions, which a command sets as it goes.
            caller.send(_answer(caller.recv()))


def _wait_for(caller: Connection) -> None:
    with suppress(psutil.Error):
        parent = psutil.Process(os.getppid())
        while not caller.poll(0.25):
            if parent.memory_info().rss > _LARGE_CALLER:
                os._exit(0)


def _load(loaded: Mapping[str, threading.Event]) -> None:
    gc.disable()  # Loading makes a million objects that all live on.
    try:
        for module, done in loaded.items():
            import_module(module)
            done.set()
    except BaseException:
        os._exit(1)  # The caller then meets the same fault itself, and explains it.
    gc.freeze()
    gc.enable()


def _answer(call: Call) -> tuple[str, Any]:
    try:
        return "returned", _carry_out(*call)
    except (ScorecardError, MemoryError) as error:
        return "raised", error
    except Exception as error:
        return "raised", RuntimeError("".join(traceback.format_exception(error)))


def _end_with_parent() -> None:
    parent = parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
