"""What every step is made with: the task decorator."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from tasks.progress import say
from tasks.reading.formats.memory import give_back_memory
from tasks.run_log.flow_run import current_flow_run
from tasks.runtime.killed_runs import sign_in
from tasks.runtime.step_states import expect_record, log_expected_errors_plainly

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_last_step: dict[str, list[Any]] = {}


def step(name: str, **options: Any) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Make a function a Prefect task with a line of progress. Outside a flow it is a plain call, with no Prefect.

    ``name`` may quote arguments, as in ``"Check {file.name}"``. ``options`` go to Prefect's task (``retries``...).
    Nothing is cached or stored, and Prefect never sees the arguments: they may hold a million borrowers' rows.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(function)
        def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            title = _fill(name, function, args, kwargs)
            give_back_memory()
            if current_flow_run() is None:
                return function(*args, **kwargs)
            sign_in()
            say(title)
            return _as_task(title, function.__name__.strip("_"), functools.partial(function, *args, **kwargs), options)

        return run

    return decorate


def _fill(name: str, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> str:
    if "{" not in name:
        return name
    bound = inspect.signature(function).bind(*args, **kwargs)
    bound.apply_defaults()
    return name.format(**bound.arguments)


def _as_task(title: str, key: str, call: Callable[[], Result], options: dict[str, Any]) -> Result:
    from prefect import Task
    from prefect.cache_policies import NO_CACHE
    from prefect.runtime import task_run

    log_expected_errors_plainly()
    # The result goes round Prefect, which would look through it and hold on to it until the flow ends.
    results: list[Result] = []

    def work() -> None:
        expect_record(UUID(task_run.id))
        results.append(call())

    work.__qualname__ = key  # Prefect tells one task from another by its function's name.
    label = re.sub(r"[/%&><]", " ", title)  # Prefect refuses these in a name.
    task = Task(work, name=label, task_run_name=lambda: label, cache_policy=NO_CACHE, persist_result=False, **options)
    # The graph's edges come from the state of the step before, which holds no data.
    run = str(getattr(current_flow_run(), "id", ""))
    state = task(wait_for=_last_step.get(run), return_state=True)
    state.result()
    _last_step.clear()
    _last_step[run] = [state]
    return results.pop()
