"""How a lender's raw fields become the columns that a card reads: names, codes, types, summaries and history.

The formula of a derived variable stands with the characteristic that bins it.
"""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from scorecard_core.card.formula import Formula
from scorecard_core.card.schema import Schema
from scorecard_core.card.values import number_text


@dataclass(frozen=True)
class Rename:
    source: str
    column: str


@dataclass(frozen=True)
class JoinedColumn:
    """``source`` is the joined table's own column or, where the join is summarised, the aggregate as it was written.

    ``sql`` is the aggregate as it is run, if more than a division by zero is a gap in it: special values, say.
    """

    name: str
    source: str
    sql: str | None = None


@dataclass(frozen=True)
class Join:
    """What a card takes from a further table. ``names`` are those that the table was loaded with.

    With ``by_month``, a row that is dated the 1st is known only when its month has ended.
    """

    table: str
    key: str | tuple[str, ...]
    dated: str | None
    summarised: bool
    columns: tuple[JoinedColumn, ...]
    names: tuple[Rename, ...] = ()
    by_month: bool = False

    @property
    def key_columns(self) -> tuple[str, ...]:
        return (self.key,) if isinstance(self.key, str) else self.key


@dataclass(frozen=True)
class Past:
    """One feature of an account's history: a ``statistic`` of a column over so many ``months``.

    The column's special values, its ``codes``, count as gaps.
    """

    name: str
    column: str
    statistic: Literal["worst", "mean", "change", "since"]
    months: int
    codes: tuple[float, ...] = ()

    def sql(self, value: str) -> str:
        """An aggregate over the rows ``h`` of an account, for its observation ``o``. Both have the month ``m``."""
        if self.codes:
            value = f"CASE WHEN {value} NOT IN ({', '.join(map(number_text, self.codes))}) THEN {value} END"
        within = f"CASE WHEN h.m > o.m - {self.months} THEN {value} END"
        first, last = (f"MAX(CASE WHEN h.m = o.m - {back} THEN {value} END)" for back in (self.months - 1, 0))
        return {
            "worst": f"MAX({within})",
            # Rounded, since the last digits of a sum depend on the order of the rows.
            "mean": f"FLOOR(AVG({within}) * 1000000 + 0.4999) / 1000000",
            "change": f"{last} - {first}",
            "since": f"MIN(CASE WHEN {within} > 0 THEN o.m - h.m ELSE {self.months} END)",
        }[self.statistic]


@dataclass(frozen=True)
class AccountHistory:
    """The ``features`` built from a row for each account ``id`` and snapshot ``date``.

    ``formulas`` give the followed columns that are derived.
    """

    id: str
    date: str
    features: tuple[Past, ...]
    formulas: tuple[Formula, ...] = ()

    def formula(self, column: str) -> Formula | None:
        return next((each for each in self.formulas if each.name == column), None)

    @property
    def inputs(self) -> dict[str, str]:
        """The snapshots' columns that are read, and their kinds."""
        kinds: dict[str, str] = {}
        for each in self.features:
            formula = self.formula(each.column)
            kinds |= formula.inputs if formula else {each.column: "number"}
        return kinds


@dataclass(frozen=True)
class Preparation:
    """``schema`` has each column's type, notation and codes. ``joins`` and ``history`` need more than one row.

    So the warehouse builds those, and whoever scores a single row supplies them.
    """

    schema: Schema | None = None
    names: tuple[Rename, ...] = ()
    joins: tuple[Join, ...] = ()
    history: AccountHistory | None = None

    @property
    def built_columns(self) -> tuple[str, ...]:
        """Those that come from a join or from history."""
        past = self.history.features if self.history else ()
        return (*(each.name for join in self.joins for each in join.columns), *(each.name for each in past))

    def source_names(self, column: str) -> tuple[str, ...]:
        """The names that a column may come under. The first is the one that the feed took last."""
        sources = [each.source for each in reversed(self.names) if each.column == column]
        if not sources or all(each.source != column for each in self.names):
            sources.append(column)
        return tuple(dict.fromkeys(sources))

    def renamed(self, raw: pd.DataFrame) -> pd.DataFrame:
        if not self.names:
            return raw
        return raw.rename(columns={each.source: each.column for each in self.names})
