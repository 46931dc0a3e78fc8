"""A second process for all of a command's work with MLflow, which then loads while the loans are read and fitted.

The caller waits for each call, so the order of a run's writes is the same as in one process. The process ends with
its parent, which to MLflow is a client that was killed.
"""

import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from multiprocessing import get_context, parent_process
from multiprocessing.connection import Connection
from typing import Any

from scorecard_core.errors import ScorecardError
from tasks.progress import warn, warning_to

_LIBRARIES = ("mlflow.store.tracking.sqlalchemy_store", "mlflow.pyfunc", "tasks.registry.publishing")


class _Helper:
    def __init__(self) -> None:
        context = get_context("spawn")
        self._line, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with theirs:
            self._process.start()

    def ask(self, call: tuple[Any, ...]) -> tuple[str, Any]:
        """How the call ended, and with what. If the process has gone, that is ``lost``."""
        try:
            self._line.send(call)
            while (answer := self._line.recv())[0] == "warned":
                warn(answer[1])
        except (EOFError, OSError):
            self.stop()
            return "lost", None
        except BaseException:
            self.stop()  # After Ctrl-C it must not write on, once the workspace's lock is let go.
            raise
        return answer[0], answer[1]

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self._line.close()


_helper: ContextVar[_Helper | None] = ContextVar("mlflow_helper", default=None)


class Aside:
    """Stands for a module that needs MLflow. Its functions must be safe to kill and to call again.

    They run in the second process if there is one, and else in this.
    """

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(self._call, name)

    def _call(self, name: str, /, *args: Any, **kwargs: Any) -> Any:
        helper, call = _helper.get(), (self._module, name, args, kwargs)
        if helper is None:
            return _carry_out(*call)
        ending, value = helper.ask(call)
        if ending == "raised":
            raise value
        return value if ending == "returned" else _carry_out(*call)


@contextmanager
def mlflow_aside() -> Iterator[None]:
    """Start that process for the block, unless MLflow is loaded already."""
    if "mlflow" in sys.modules:
        yield
        return
    helper = _Helper()
    token = _helper.set(helper)
    try:
        yield
    finally:
        _helper.reset(token)
        helper.stop()


def _carry_out(module: str, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    return getattr(import_module(module), name)(*args, **kwargs)


def _serve(caller: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # The command's stdout holds its result alone.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()
    try:
        for library in _LIBRARIES:
            import_module(library)
    except Exception:
        return  # The caller then meets the same fault itself, and explains it.
    gc.freeze()
    gc.enable()
    with suppress(EOFError, ConnectionError), warning_to(lambda text: caller.send(("warned", text))):
        while True:
            caller.send(_answer(caller.recv()))


def _answer(call: tuple[Any, ...]) -> tuple[str, Any]:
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
