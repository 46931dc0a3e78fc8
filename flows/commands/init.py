"""``scorecard init``."""

from pathlib import Path
from typing import Annotated

import typer

from flows.commands.calling import PROJECT_FILE, Json, show, working
from flows.commands.reading_options import Bad, Exclude, Read, TargetColumn, reading_settings, tell


def init(
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A file, folder or glob, also as s3://..., or a database URL.")
    ],
    target: TargetColumn,
    bad: Bad,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The project file to write.")
    ] = PROJECT_FILE,
    exclude: Exclude = None,
    query: Annotated[str | None, typer.Option(metavar="SQL", help="The SELECT to run, when DATA is a URL.")] = None,
    read: Read = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the project file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Profile your loans and write a project file that runs as it is."""
    from tasks.profiling import start_project

    with working():
        settings = reading_settings(read)
        started = start_project(
            data, target, bad, output, settings, exclude=exclude or (), query=query, overwrite=force
        )
    tell(started.notes, started.warnings)
    show(started.to_dict(), started.summary, as_json)


COMMANDS = {"init": init}
