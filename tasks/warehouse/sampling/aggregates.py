"""A joined table's summaries: the SQL that DuckDB runs for each, and the kind of column that it gives."""

from collections.abc import Sequence

import duckdb

from scorecard_core.card.preparation import Join, JoinedColumn
from scorecard_core.errors import SettingsError
from tasks.project import Project
from tasks.warehouse.storage.connection import Connection
from tasks.warehouse.storage.origins import Origins
from tasks.warehouse.storage.parts import Part, kinds_of, select


def summary_column(
    connection: Connection, project: Project, title: str, own: str, column: str, parts: Sequence[Part]
) -> JoinedColumn:
    """The project's summary ``own`` of a table, under the name ``column``. What misleads in a formula is refused."""
    from scorecard_core.deriving.arithmetic import WHOLE_DIVISION
    from scorecard_core.deriving.parsing import idle_test, parsed
    from scorecard_core.deriving.summaries import stored_sql, summary_sql, whole_divisions

    text, where = project.data.join[title].summarise[own], f"data.join.{title}.summarise.{own}"
    if project.is_older:
        return JoinedColumn(column, text)
    if why := idle_test(parsed(text)):
        raise SettingsError(f"{where}: {why}.")
    for division in whole_divisions(text):
        if "INT" not in _tried(connection, division, parts, where)[0]:
            raise SettingsError(f"{where}, at {division[:80]}: {WHOLE_DIVISION}.")
    origins = Origins(project)
    numbers = {name.casefold() for name, kind in kinds_of(parts).items() if kind in ("number", "empty")}

    def codes_of(name: str) -> tuple[float, ...]:
        return origins.declared_codes(name) if name.casefold() in numbers else ()

    sql = summary_sql(text, codes_of, kept=origins.declared_codes(column))
    return JoinedColumn(column, text, None if sql == stored_sql(text) else sql)


def sql_of(column: JoinedColumn) -> str:
    from scorecard_core.deriving.parsing import parsed
    from scorecard_core.deriving.summaries import stored_sql

    try:
        return parsed(column.sql).sql("duckdb") if column.sql else stored_sql(column.source)
    except ValueError as error:
        raise SettingsError(f"The summary '{column.name}' cannot be read: {error}") from None


def aggregate_of(connection: Connection, join: Join, column: JoinedColumn, parts: Sequence[Part]) -> tuple[str, str]:
    """The SQL and its kind, one of the warehouse's. A number is rounded: a sum depends on the rows' order."""
    sql, where = f"({sql_of(column)})", f"data.join.{join.table}.summarise.{column.name}"
    kind, rows = _tried(connection, sql, parts, where)
    if rows != 1:
        raise SettingsError(f"{where}: it must sum the rows up, as count(*), max(x) or sum(x) do.")
    if kind == "VARCHAR":
        return f"nullif({sql}, '')", "text"
    if kind.startswith(("DATE", "TIMESTAMP")):
        return f"{sql}::TIMESTAMP", "date"
    number = f"epoch({sql}) / 86400" if kind == "INTERVAL" else f"{sql}::DOUBLE"
    return f"CASE WHEN isfinite({number}) THEN round({number}, 6) END", "number"


def _tried(connection: Connection, sql: str, parts: Sequence[Part], where: str) -> tuple[str, int]:
    """DuckDB's type for it, and how many rows it gives for an empty table."""
    try:
        result = connection.sql(f"SELECT {sql} FROM {select(parts, kinds_of(parts))} WHERE false")
        return str(result.types[0]), len(result.fetchall())
    except duckdb.Error as error:
        raise SettingsError(f"{where}: {str(error).splitlines()[0]}") from None
