"""What every step is made with: the task decorator, and artifacts."""

import functools
import inspect
import logging
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from tasks.runtime.addresses import PASSING_SERVER, ui_address
from tasks.runtime.attendance import current_flow_run, sign_in
from tasks.runtime.progress import say
from tasks.runtime.recording import expect_record, log_expected_errors_plainly

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def step(name: str, **options: Any) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Make a function a Prefect task with a line of progress. Outside a flow it is a plain call, with no Prefect.

    ``name`` may quote arguments, as in ``"Check {file.name}"``. ``options`` go to Prefect's task (``retries``...).
    Nothing is cached or stored, and Prefect never sees the arguments: they may hold a million borrowers' rows.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(function)
        def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            title = _fill(name, function, args, kwargs)
            if current_flow_run() is None:
                return function(*args, **kwargs)
            sign_in()
            say(title)
            return _as_task(title, functools.partial(function, *args, **kwargs), options)

        return run

    return decorate


def _fill(name: str, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> str:
    if "{" not in name:
        return name
    bound = inspect.signature(function).bind(*args, **kwargs)
    bound.apply_defaults()
    return name.format(**bound.arguments)


def _as_task(title: str, call: Callable[[], Result], options: dict[str, Any]) -> Result:
    from prefect import Task
    from prefect.cache_policies import NO_CACHE
    from prefect.runtime import task_run

    log_expected_errors_plainly()
    # The result goes round Prefect, which would look through it and hold on to it until the flow ends.
    results: list[Result] = []

    def work() -> None:
        expect_record(UUID(task_run.id))
        results.append(call())

    label = re.sub(r"[/%&><]", " ", title)  # Prefect refuses these in a name.
    Task(work, name=label, task_run_name=lambda: label, cache_policy=NO_CACHE, persist_result=False, **options)()
    return results.pop()


def publish(key: str, markdown: str, description: str | None = None) -> None:
    """Attach Markdown to the current run as an artifact. Pass any text that users chose through ``escape`` first."""
    if current_flow_run() is None:
        return
    from prefect.artifacts import create_markdown_artifact

    slug = re.sub(r"[^a-z0-9]+", "-", key.lower()).strip("-") or "artifact"
    create_markdown_artifact(markdown, key=slug, description=description and escape(description))


def escape(text: object) -> str:
    """Text that Markdown shows as it is, on one line: no markup, no HTML, no image, no broken table."""
    return re.sub(r"([\\`*_\[\]<>|~#&!]|:(?=//)|(?<=www)\.)", r"\\\1", " ".join(str(text).split()))


def markdown_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table whose every cell is escaped; None is an empty cell."""
    lines = [[escape("" if cell is None else cell) for cell in row] for row in (header, *rows)]
    lines.insert(1, ["---"] * len(header))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def run_url() -> str | None:
    """The current flow run's page in Prefect's UI; None outside a flow, or on a server that ends with the command."""
    if (run := current_flow_run()) is None or os.environ.get(PASSING_SERVER):
        return None
    return f"{ui_address()}/runs/flow-run/{run.id}"


def log(text: str, warning: bool = False) -> None:
    """Add a line to the current run's log in Prefect; outside a flow, do nothing."""
    if current_flow_run() is not None:
        from prefect import get_run_logger

        get_run_logger().log(logging.WARNING if warning else logging.INFO, "%s", text)
