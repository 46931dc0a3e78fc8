"""Options of the commands that read a file with no project: they stand in for the project file's keys."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scorecard_core import SettingsError

if TYPE_CHECKING:
    from tasks.reading import ReadingSettings

TargetColumn = Annotated[str, typer.Option("--target", metavar="COL", help="The column with each loan's outcome.")]
Bad = Annotated[
    list[str],
    typer.Option("--bad", metavar="VALUE", help="A value of it that means bad, or: empty, filled. Can repeat."),
]
Exclude = Annotated[
    list[str] | None, typer.Option("--exclude", metavar="COL", help="Leave this column out. Can repeat.")
]
Read = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="KEY=VALUE",
        help="How to read an ambiguous file, such as day_first=true, decimal=, sheet=Loans, encoding=cp1250, "
        "missing_values=unknown or types.branch=text. Can repeat.",
    ),
]


def reading_settings(pairs: Sequence[str] | None) -> "ReadingSettings":
    """A key with a list is repeated for each value; one with a mapping is ``key.COLUMN``, or ``recode.COLUMN.OLD``."""
    from tasks.reading import ReadingSettings

    given: dict[str, Any] = {}
    for pair in pairs or ():
        path, equals, value = pair.partition("=")
        key, _, column = path.removeprefix("data.").partition(".")
        default = getattr(ReadingSettings.model_fields.get(key), "default", None)
        if not equals or bool(column) != isinstance(default, dict):
            raise SettingsError(f"--read {pair}: write KEY=VALUE, as in day_first=true or types.COLUMN=text.")
        if key == "recode":
            name, _, old = column.partition(".")
            given.setdefault(key, {}).setdefault(name, {})[old] = value or None
        elif column:
            given.setdefault(key, {})[column] = value
        elif isinstance(default, tuple):
            given.setdefault(key, []).append(value)
        else:
            given[key] = value
    return ReadingSettings.parse(given, "--read")


def tell(notes: Sequence[str], warnings: Sequence[str]) -> None:
    """On stderr: what was done to the data on the way, and what needs the user's judgement."""
    for word, messages in (("Note", notes), ("Warning", warnings)):
        for message in messages:
            print(f"{word}: {message}", file=sys.stderr)
