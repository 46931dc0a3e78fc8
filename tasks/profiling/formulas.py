"""Writing the derived columns that a first project needs."""

import re
from collections.abc import Iterable

from scorecard_core.screening.hidden_dates import Notation


def quoted(column: str) -> str:
    """A column as a formula names it. It is always in quotes, since time, end and many more are words of SQL."""
    return '"' + column.replace('"', '""') + '"'


def free_name(wish: str, taken: Iterable[str]) -> str:
    """A plain name that no column has."""
    name, folded = re.sub(r"\W+", "_", wish).strip("_"), {each.casefold() for each in taken}
    while name.casefold() in folded:
        name += "_"
    return name


def date_formula(column: str, notation: Notation) -> str:
    """The date that a count of days, seconds or less stands for."""
    count = f"({quoted(column)} - {notation.in_1970:.16g})" if notation.in_1970 else quoted(column)
    days = count if notation.per_day == 1 else f"{count} / {notation.per_day:.16g}"
    return f"DATE '1970-01-01' + to_days(CAST(floor({days}) AS INTEGER))"
