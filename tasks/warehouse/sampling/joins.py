"""Joining a further table to the observed loans. No loan is lost or multiplied, and none sees a row dated after it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache

import duckdb

from scorecard_core.card.preparation import Join, JoinedColumn, Rename
from scorecard_core.errors import DataError, SettingsError
from tasks.progress import warn
from tasks.project import Project
from tasks.warehouse.sampling.aggregates import aggregate_of, summary_column
from tasks.warehouse.sampling.staleness import stopped_on
from tasks.warehouse.storage.connection import Connection, name, scalar
from tasks.warehouse.storage.parts import Part, kinds_of, stack

_MOST_CONFLICTS = 0.01
_KEYS_NAMED = 5
_NEARLY_ALL = 0.9


@dataclass(frozen=True, eq=False)
class Joined:
    """``columns`` gives, by the name that the project uses, the SQL over the table's rows and its kind."""

    definition: Join
    parts: Sequence[Part]
    columns: Mapping[str, tuple[str, str]]

    @classmethod
    def of(
        cls, connection: Connection, project: Project, title: str, parts: Sequence[Part], taken: Sequence[str]
    ) -> "Joined":
        """A column whose name is ``taken`` gets the table's name in front."""
        if not parts:
            raise DataError(f"The warehouse holds no rows of data.join.{title} yet. Load them with: scorecard ingest")
        settings, folded, columns = project.data.join[title], {each.casefold() for each in taken}, []
        for own in settings.summarise or [each for each in kinds_of(parts) if each not in settings.key_columns]:
            column = f"{title}_{own}" if own.casefold() in folded else own
            if column.casefold() in folded and not project.is_older:
                raise SettingsError(
                    f"data.join.{title}: the names '{own}' and '{column}' are both taken. Give its column another."
                )
            if settings.summarise:
                columns.append(summary_column(connection, project, title, own, column, parts))
            else:
                columns.append(JoinedColumn(column, own))
        by_month = settings.dated_by == "month"
        if settings.dated and not (settings.dated_by or project.is_older):
            by_month = _are_months(connection, parts, settings.dated)
        names = tuple(Rename(*pair) for pair in settings.rename.items())
        join = Join(title, settings.key, settings.dated, bool(settings.summarise), tuple(columns), names, by_month)
        return cls.of_version(connection, join, parts)

    @classmethod
    def of_version(cls, connection: Connection, join: Join, parts: Sequence[Part]) -> "Joined":
        """The table as a version joins it. A column that the table has lost is left out."""
        if join.summarised:
            return cls(join, parts, {each.name: aggregate_of(connection, join, each, parts) for each in join.columns})
        kinds = kinds_of(parts)
        there = [each for each in join.columns if each.source in kinds]
        return cls(join, parts, {each.name: (name(each.source), kinds[each.source]) for each in there})

    @property
    def title(self) -> str:
        return self.definition.table

    def _known_from(self, part: Part) -> str:
        """SQL for the first moment at which a row was known."""
        dated = part.value(self.definition.dated, "date")
        if not self.definition.by_month:
            return dated
        return f"CASE WHEN {is_month(dated)} THEN {dated} + INTERVAL 1 MONTH ELSE {dated} END"

    def stopped(self, connection: Connection, newest: datetime) -> date | None:
        """The day on which a dated table stopped, if it has, as seen from the ``newest`` observation of a loan."""
        if not self.definition.dated:
            return None
        rows = stack(f"SELECT {self._known_from(part)} AS known FROM {part.relation}" for part in self.parts)
        query = f"SELECT known::DATE AS day, count(*) AS n FROM {rows} WHERE known <= ? GROUP BY day ORDER BY day"
        return stopped_on(connection.execute(query, [newest]).df().set_index("day")["n"], newest.date())

    def attach(self, connection: Connection, table: str, loans: str, wanted: Sequence[str]) -> tuple[str, str]:
        """Make the temporary ``table``, a row for each ``_n`` of ``loans``, which also has ``_key`` and ``_known``.

        Returns the match rate in words, and a caution or none.
        """
        join, kinds = self.definition, kinds_of(self.parts)
        if join.dated and scalar(connection, f"SELECT count(_known) = 0 AND count(*) > 0 FROM {loans}"):
            raise SettingsError(f"data.join.{self.title}.dated needs dated loans: set data.originated or data.as_of.")
        rows = stack(
            f"""SELECT {part.key_of(join.key_columns)} AS _key, {self._known_from(part)} AS _since,
                {_values(part, kinds)} FROM {part.relation}"""
            for part in self.parts
        )
        known = "AND t._since <= o._known" if join.dated else ""
        if join.summarised:
            pairs, none = f"{loans} o JOIN {rows} t ON t._key = o._key {known}", f"FROM {rows} WHERE false"
            own = "".join(f", {self.columns[each][0]} AS {name(each)}" for each in wanted)
            found = f"SELECT o._n, 1 AS _rows {own} FROM {pairs} GROUP BY o._n"
            # With no row a count is 0, and a sum or a maximum is a gap.
            otherwise = {each: f"(SELECT {self.columns[each][0]} {none})" for each in wanted}
        else:
            pairs = f"{loans} o JOIN (SELECT DISTINCT * FROM {rows}) t ON t._key = o._key {known}"
            latest = "QUALIFY rank() OVER (PARTITION BY o._n ORDER BY t._since DESC) = 1" if join.dated else ""
            own = "".join(f", any_value({self.columns[each][0]}) AS {name(each)}" for each in wanted)
            found = f"SELECT _n, count(*) AS _rows {own} FROM (SELECT o._n, t.* FROM {pairs} {latest}) GROUP BY _n"
            otherwise = dict.fromkeys(wanted, "NULL")
        values = "".join(
            f", CASE WHEN _rows = 1 THEN f.{name(c)} ELSE {gap} END AS {name(c)}" for c, gap in otherwise.items()
        )
        try:
            connection.execute(
                f"CREATE OR REPLACE TEMP TABLE {table} AS "
                f"SELECT _n, o._key, o._known, _rows {values} FROM {loans} o LEFT JOIN ({found}) f USING (_n)"
            )
        except (duckdb.ConversionException, duckdb.OutOfRangeException, duckdb.InvalidInputException) as error:
            raise DataError(f"data.join.{self.title}.summarise fails on some row ({type(error).__name__}).") from None
        return self._matches(connection, table)

    def _matches(self, connection: Connection, table: str) -> tuple[str, str]:
        newest = f"_known > (SELECT max(_known) FROM {table}) - INTERVAL 28 DAY"
        loans, matched, conflicts, recent, recent_matched = connection.execute(
            f"""SELECT count(*), count_if(_rows = 1), count_if(_rows > 1), count_if({newest}),
                       count_if({newest} AND _rows = 1) FROM {table}"""
        ).fetchall()[0]
        matched, share = matched or 0, (matched or 0) / max(loans, 1)
        key = " and ".join(self.definition.key_columns)
        rate = f"Matched in {self.title}: {matched:,} of {loans:,} loans ({share:.1%})"
        if self.definition.by_month:
            rate += ", each row counting from the end of its month"
        if conflicts:
            said = f"{self.title} has rows that differ for one {key}, for {conflicts:,} loans."
            query = f"""SELECT DISTINCT replace(_key, chr(31), '/') FROM {table} WHERE _rows > 1
                        ORDER BY 1 LIMIT {_KEYS_NAMED}"""
            _name_keys(self.title, ", ".join(each for (each,) in connection.execute(query).fetchall()))
            if conflicts > _MOST_CONFLICTS * loans:
                raise DataError(
                    f"{said} Deliver one row a key, or set `dated` or `summarise` under data.join.{self.title}."
                )
            return rate, f"{said} Those loans count as having no row there."
        if not matched and loans:
            return rate, f"No loan has a row in {self.title}. Check that {key} is spelt alike in both."
        if (recent or 0) >= 50 and (lately := (recent_matched or 0) / recent) < share - 0.25:
            return rate, f"Of the newest loans {lately:.0%} have a row in {self.title}, of all {share:.0%}."
        return rate, ""


@cache
def _name_keys(title: str, keys: str) -> None:
    """On the terminal alone: cautions and errors are stored, and a key names a borrower."""
    warn(f"Keys whose rows differ in {title} include {keys}.")


def _values(part: Part, kinds: Mapping[str, str]) -> str:
    return ", ".join(f"{part.value(column, kind)} AS {name(column)}" for column, kind in kinds.items())


def is_month(moment: str) -> str:
    """SQL that is true of a date which may name just a month: `2024-03` is stored as its first moment."""
    return f"{moment} = date_trunc('month', {moment})"


def _are_months(connection: Connection, parts: Sequence[Part], dated: str) -> bool:
    rows = stack(f"SELECT {is_month(part.value(dated, 'date'))} AS is_month FROM {part.relation}" for part in parts)
    return bool((scalar(connection, f"SELECT avg(is_month::INTEGER) FROM {rows}") or 0) >= _NEARLY_ALL)
