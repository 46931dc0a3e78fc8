"""How far the data reaches. A run of a later month would take loans for good whose window nobody has seen end."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from scorecard_core.errors import NotYetDelivered
from scorecard_core.months import month_label
from scorecard_core.outcomes import EventDate
from tasks.project import Project
from tasks.warehouse.storage.columns import key_columns
from tasks.warehouse.storage.connection import Connection, reading
from tasks.warehouse.storage.parts import Part, kinds_of, last_month, last_whole_month, parts_as_of, stack, today


@dataclass(frozen=True)
class Reach:
    """``usual`` is the month of a run that names none, and ``last`` the latest that one may name. None: no dates."""

    usual: int | None
    last: int | None

    def month(self, asked: int | None) -> int | None:
        """The month to run. One that has not ended, by the calendar or in the data, is refused."""
        if asked is None or asked <= (self.last or today()):
            return asked or self.usual
        label = month_label(asked)
        why = f"{label} has not ended yet" if asked >= today() else f"The data does not reach the end of {label}"
        whole = f" Its last whole month is {month_label(self.last)}." if self.last else ""
        raise NotYetDelivered(f"{why}.{whole} Check --as-of, or deliver a later extract.")


def default_month(parts: Sequence[Part]) -> int | None:
    """A snapshot speaks for its month. A whole book counts up to the last month that had ended."""
    if any(part.kind == "snapshot" for part in parts):
        return last_month(parts)
    whole = last_whole_month(parts)
    return whole and min(whole, today() - 1)


def data_reach(project: Project) -> Reach:
    with reading(project) as connection:
        parts = parts_as_of(connection, project)
        if (usual := default_month(parts)) is None:
            return Reach(None, None)
        later = _followed_until(connection, project, parts)
    editions = [part.edition - 1 for part in parts if part.edition]
    return Reach(usual, max(usual, min(max([later, *editions]), today() - 1)))


def _followed_until(connection: Connection, project: Project, parts: Sequence[Part]) -> int:
    """A book that makes no more loans shows its age in the dates of their events; an undated outcome, in any dates."""
    outcome, last = project.outcome, last_month(parts) or 0
    kinds = kinds_of(parts)
    columns = (
        outcome.date_columns if isinstance(outcome, EventDate) else set(kinds) - set(key_columns(project).values())
    )
    dated = [column for column in columns if kinds.get(column) == "date"]
    newest = [part for part in parts if part.kind != "snapshot" or part.month == last]
    if not dated or project.data.as_of:
        return 0
    rows = stack(f"SELECT {part.month_of(column)} AS month FROM {part.relation}" for part in newest for column in dated)
    query = f"SELECT month, count(*) FROM {rows} WHERE month BETWEEN {last - 2} AND {today()} GROUP BY month"
    counts = pd.Series(dict(connection.execute(query).fetchall()), dtype=float)
    counts = counts.reindex(range(last - 2, max(today(), last) + 1), fill_value=0)
    # The dates have stopped where three months together hold far fewer than one month did before. Strays come later.
    before, ahead = counts.rolling(3).mean().shift(), counts[::-1].rolling(3, min_periods=1).sum()[::-1]
    stopped = (ahead < (0.5 * before - before**0.5).clip(lower=1)).loc[last + 1 :]
    until = int(stopped.idxmax()) - 1 if stopped.any() else today()
    return until if until > last else 0
