"""Joining a further table to the observed loans. No loan is lost or multiplied, and none sees a row dated after it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import duckdb

from scorecard_core.card.preparation import Join
from scorecard_core.errors import DataError, SettingsError
from tasks.progress import warn
from tasks.project.sections.data import JoinSettings
from tasks.warehouse.storage.connection import Connection, name, scalar
from tasks.warehouse.storage.parts import Part, kinds_of, select, stack

_MOST_CONFLICTS = 0.01
_KEYS_NAMED = 5


@dataclass(frozen=True, eq=False)
class Joined:
    """``columns`` gives, by the name that the project uses, the SQL over the table's rows and its kind.

    ``sources`` gives by the same name the table's own column, or the summary as it was written.
    """

    title: str
    settings: JoinSettings
    parts: Sequence[Part]
    columns: Mapping[str, tuple[str, str]]
    sources: Mapping[str, str]

    @classmethod
    def of(
        cls, connection: Connection, title: str, settings: JoinSettings, parts: Sequence[Part], taken: Sequence[str]
    ) -> "Joined":
        """A column whose name is ``taken`` gets the table's name in front."""
        if not parts:
            raise DataError(f"The warehouse holds no rows of data.join.{title} yet. Load them with: scorecard ingest")
        kinds, folded = kinds_of(parts), {each.casefold() for each in taken}
        columns = {column: (name(column), kind) for column, kind in kinds.items() if column not in settings.key_columns}
        if settings.summarise:
            where = f"data.join.{title}.summarise"
            rows = select(parts, kinds)
            columns = {
                own: _summary(connection, rows, text, f"{where}.{own}") for own, text in settings.summarise.items()
            }
        names = {own: f"{title}_{own}" if own.casefold() in folded else own for own in columns}
        sources = {names[own]: settings.summarise.get(own, own) for own in columns}
        return cls(title, settings, parts, {names[own]: found for own, found in columns.items()}, sources)

    @classmethod
    def of_version(cls, connection: Connection, join: Join, settings: JoinSettings, parts: Sequence[Part]) -> "Joined":
        """The table of these ``settings`` as a version joins it. A column that the table has lost is left out."""
        sources = {each.name: each.source for each in join.columns}
        own = {"key": join.key, "dated": join.dated, "summarise": sources if join.summarised else {}}
        found = cls.of(connection, join.table, settings.model_copy(update=own), parts, ())
        if join.summarised:
            return found
        columns = {column: found.columns[source] for column, source in sources.items() if source in found.columns}
        return replace(found, columns=columns, sources=sources)

    def attach(self, connection: Connection, table: str, loans: str, wanted: Sequence[str]) -> tuple[str, str]:
        """Make the temporary ``table``, a row for each ``_n`` of ``loans``, which also has ``_key`` and ``_known``.

        Returns the match rate in words, and a caution or none.
        """
        settings, kinds = self.settings, kinds_of(self.parts)
        if settings.dated and scalar(connection, f"SELECT count(_known) = 0 AND count(*) > 0 FROM {loans}"):
            raise SettingsError(f"data.join.{self.title}.dated needs dated loans: set data.originated or data.as_of.")
        rows = stack(
            f"SELECT {part.key_of(settings.key_columns)} AS _key, {_values(part, kinds)} FROM {part.relation}"
            for part in self.parts
        )
        known = f"AND t.{name(settings.dated)} <= o._known" if settings.dated else ""
        if settings.summarise:
            pairs, none = f"{loans} o JOIN {rows} t ON t._key = o._key {known}", f"FROM {rows} WHERE false"
            own = "".join(f", {self.columns[each][0]} AS {name(each)}" for each in wanted)
            found = f"SELECT o._n, 1 AS _rows {own} FROM {pairs} GROUP BY o._n"
            # With no row a count is 0, and a sum or a maximum is a gap.
            otherwise = {each: f"(SELECT {self.columns[each][0]} {none})" for each in wanted}
        else:
            pairs = f"{loans} o JOIN (SELECT DISTINCT * FROM {rows}) t ON t._key = o._key {known}"
            latest = (
                f"QUALIFY rank() OVER (PARTITION BY o._n ORDER BY t.{name(settings.dated)} DESC) = 1"
                if settings.dated
                else ""
            )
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
        key = " and ".join(self.settings.key_columns)
        rate = f"Matched in {self.title}: {matched:,} of {loans:,} loans ({share:.1%})"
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


def _summary(connection: Connection, rows: str, text: str, where: str) -> tuple[str, str]:
    """The aggregate as one of the warehouse's kinds. A number is rounded: a sum depends on the rows' order."""
    from scorecard_core.deriving.expressions import aggregate_sql

    sql = f"({aggregate_sql(text)})"
    try:
        result = connection.sql(f"SELECT {sql} FROM {rows} WHERE false")
        (kind,), empty = map(str, result.types), result.fetchall()
    except duckdb.Error as error:
        raise SettingsError(f"{where}: {str(error).splitlines()[0]}") from None
    if len(empty) != 1:
        raise SettingsError(f"{where}: it must sum the rows up, as count(*), max(x) or sum(x) do.")
    if kind == "VARCHAR":
        return sql, "text"
    if kind.startswith(("DATE", "TIMESTAMP")):
        return f"{sql}::TIMESTAMP", "date"
    number = f"epoch({sql}) / 86400" if kind == "INTERVAL" else f"{sql}::DOUBLE"
    return f"CASE WHEN isfinite({number}) THEN round({number}, 6) END", "number"
