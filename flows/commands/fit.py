"""``scorecard fit``."""

from pathlib import Path
from typing import Annotated

import typer

from flows.commands.calling import Changes, Json, show, working
from flows.commands.reading_options import Bad, Exclude, Read, TargetColumn, reading_settings, tell


def fit(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A file with a row for each loan.")],
    target: TargetColumn,
    bad: Bad,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The card to write, as JSON.")],
    exclude: Exclude = None,
    read: Read = None,
    as_json: Json = False,
    changes: Changes = None,
) -> None:
    """Fit one card on one file, with no project or workspace."""
    from tasks.profiling import fit_file

    with working():
        fitted = fit_file(data, target, bad, exclude or (), output, reading_settings(read), changes or ())
    tell(fitted.notes, fitted.warnings)
    show(fitted.to_dict(), fitted.summary, as_json)


COMMANDS = {"fit": fit}
