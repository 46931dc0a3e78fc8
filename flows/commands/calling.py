"""What all commands share: the project options, and one way to print a result."""

import errno
import json
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from scorecard_core.errors import DataError, ScorecardError
from tasks.progress import following_steps

Config = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The project file.")]
WorkspaceOption = Annotated[
    Path | None, typer.Option("--workspace", metavar="DIR", help="Default: .scorecard beside the project file.")
]
AsOf = Annotated[
    str | None,
    typer.Option("--as-of", metavar="YYYY-MM", help="Use only what was known then. Default: the latest data."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value on stdout, and all else on stderr.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A key of the project file, such as card.max_bins=5. Can repeat."),
]
GATE = ("tasks.quality.validating",)
MLFLOW = ("mlflow.store.tracking.sqlalchemy_store", "tasks.registry.publishing", "tasks.serving.packaging")
PICTURES = ("tasks.reports.pictures",)
"""What a command's helper process loads, by the work that needs it."""
PROJECT_FILE = Path("scorecard.yaml")
_NO_MEMORY = re.compile("can't start new thread|Failed to launch worker thread|failed to map segment|bad_alloc")


def show(result: Mapping[str, Any], summary: str, as_json: bool) -> None:
    """End a command: the summary for a person, or with ``--json`` the result on stdout and the summary on stderr."""
    print(summary, file=sys.stderr if as_json else sys.stdout)
    if as_json:
        print(json.dumps(result, indent=2, default=str, allow_nan=False))


@contextmanager
def working() -> Iterator[None]:
    """While the work goes on, whatever a library prints goes to stderr, so that stdout holds the result alone."""
    with redirect_stdout(sys.stderr), explaining_lack_of_memory(), following_steps():
        yield


@contextmanager
def explaining_lack_of_memory() -> Iterator[None]:
    """Under a cap, memory also runs out as a thread that cannot start or a library that cannot be loaded."""
    try:
        yield
    except ScorecardError:
        raise
    except Exception as error:
        lacking = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
        if not (lacking or _NO_MEMORY.search(str(error))):
            raise
        raise DataError(
            "The memory ran out. Allow more (see ulimit -v, or the container's limit), or use fewer rows or columns, "
            "and run the command again."
        ) from None
