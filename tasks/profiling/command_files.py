"""The files of ``init`` and ``fit``: the table that is read, and the one output."""

from collections.abc import Callable, Sequence

from scorecard_core.errors import DataError, SettingsError
from tasks.reading import Location, Table


def read_excluding(read: Callable[..., Table], target: str, exclude: Sequence[str]) -> Table:
    """Excluded columns are typed if they can be, since one leak is evidence for the next, but never refuse a table."""
    try:
        return read(expected=[target, *exclude])
    except DataError as error:
        if not any(f"column {name}," in str(error) for name in exclude):
            raise
    return read(expected=[target], text_columns=exclude)


def check_output(output: Location, data: Location) -> None:
    """Refuse, before the work is done, an output that is a folder or the data itself."""
    if output.is_dir():
        raise SettingsError(f"-o: {output} is a folder. Name a file.")
    if output.resolve() == data.resolve():
        raise SettingsError(f"-o: {output} is the data file itself. Name another file.")
