"""``scorecard fit``."""

from typing import Annotated

import typer

from flows.commands.calling import Changes, Json, show, working
from flows.commands.reading_options import Bad, Exclude, Read, TargetColumn, reading_settings, tell


def fit(
    data: Annotated[str, typer.Argument(metavar="DATA", help="A file with a row for each loan, also as s3://...")],
    target: TargetColumn,
    bad: Bad,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The card to write, as JSON.")],
    exclude: Exclude = None,
    read: Read = None,
    as_json: Json = False,
    changes: Changes = None,
) -> None:
    """Fit one card on one file, with no project or workspace."""
    from tasks.profiling import fit_file
    from tasks.reading import locate

    with working():
        fitted = fit_file(
            locate(data), target, bad, exclude or (), locate(output), reading_settings(read), changes or ()
        )
    tell(fitted.notes, fitted.warnings)
    show(fitted.to_dict(), fitted.summary, as_json)


COMMANDS = {"fit": fit}
