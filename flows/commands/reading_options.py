"""``--read KEY=VALUE``: the reading settings of a project file's ``data:`` section, for commands that have none."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scorecard_core import SettingsError

if TYPE_CHECKING:
    from tasks.reading import ReadingSettings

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
    """A key that takes a list is repeated for each value; one that takes a mapping is written ``key.COLUMN``."""
    from tasks.reading import ReadingSettings

    given: dict[str, Any] = {}
    for pair in pairs or ():
        path, equals, value = pair.partition("=")
        key, _, column = path.removeprefix("data.").partition(".")
        default = getattr(ReadingSettings.model_fields.get(key), "default", None)
        if not equals or bool(column) != isinstance(default, dict):
            raise SettingsError(f"--read {pair}: write KEY=VALUE, as in day_first=true or types.COLUMN=text.")
        if column:
            given.setdefault(key, {})[column] = value
        elif isinstance(default, tuple):
            given.setdefault(key, []).append(value)
        else:
            given[key] = value
    return ReadingSettings.parse(given, "--read")
