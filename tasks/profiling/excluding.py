"""Reading a table of which the user has excluded some columns."""

from collections.abc import Callable, Sequence

from scorecard_core.errors import DataError
from tasks.reading import Table


def read_excluding(read: Callable[..., Table], target: str, exclude: Sequence[str]) -> Table:
    """Excluded columns are typed if they can be, since one leak is evidence for the next, but never refuse a table."""
    try:
        return read(expected=[target, *exclude])
    except DataError as error:
        if not any(f"column {name}," in str(error) for name in exclude):
            raise
    return read(expected=[target], text_columns=exclude)
