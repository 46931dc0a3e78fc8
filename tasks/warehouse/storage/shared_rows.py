"""Storing a part's rows, so that those that came before unchanged are not stored again.

Parts that share rows are views on one table, ``stored.rows_<base>``. Each of its rows names the part that first held it
and the first that no longer did. A part's ``stamps`` are the dates that all its rows have alike, such as the day of the
extract: they stand in its view, and so do not make every row a changed one.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from tasks.warehouse.storage.columns import LOAN, MONTH, ROW
from tasks.warehouse.storage.connection import Connection, literal, name, scalar
from tasks.warehouse.storage.parts import SQL_TYPES, Part

FIRST, GONE = name("_first part"), name("_gone in part")
_MOST_VERSIONS = 3  # Reading a part scans its whole table, so that may be only this many times its size.
_TRIED_FIRST = 1_000


@dataclass(frozen=True)
class Share:
    """A part's place in a shared table."""

    part: int
    base: int
    stamps: Mapping[str, str | None]

    def rows(self, table: str, columns: Mapping[str, str]) -> str:
        """SQL for the part's rows, out of that table or a copy of it."""
        values = [
            f"{'NULL' if self.stamps[c] is None else literal(self.stamps[c])}::{kind} AS {name(c)}"
            if c in self.stamps
            else name(c)
            for c, kind in ({MONTH: "DATE"} | _stored(columns)).items()
        ]
        return f"SELECT {LOAN}, {ROW}, {', '.join(values)} FROM {table} WHERE {self.holds}"

    @property
    def holds(self) -> str:
        return f"({FIRST} <= {self.part} AND coalesce({GONE} > {self.part}, true))"

    @property
    def table(self) -> str:
        return f"stored.rows_{self.base}"


def shares(connection: Connection) -> dict[int, Share]:
    found = connection.execute("SELECT part, base, stamps FROM shared_parts ORDER BY part").fetchall()
    return {part: Share(part, base, json.loads(stamps)) for part, base, stamps in found}


def store_rows(connection: Connection, part: Part, number: int, earlier: Sequence[Part]) -> None:
    """Make ``stored.part_<number>`` from a staged part. ``earlier`` are the stored parts that it may repeat."""
    known, stored = shares(connection), replace(part, number=number, file=None)
    stamps = _stamps(connection, part) if earlier else {}
    for other in earlier:
        share = known.get(other.number)
        old = (
            share.table
            if share
            else f"(SELECT *, {other.number} AS {FIRST}, NULL::INT AS {GONE} FROM {other.relation})"
        )
        if not _find_unchanged(connection, part, stamps, old):
            continue
        base = share.base if share else other.number
        gone = f"coalesce({GONE}, CASE WHEN {LOAN} NOT IN (FROM unchanged) THEN {number} END)"
        connection.execute(
            f"""CREATE OR REPLACE TABLE stored.rows_{base} AS
                SELECT * REPLACE ({gone} AS {GONE}) FROM {old} UNION ALL BY NAME
                SELECT * REPLACE ({ROW} + (SELECT max({ROW}) + 1 FROM {old}) AS {ROW}), {number} AS {FIRST}
                FROM {part.relation} ANTI JOIN unchanged USING ({LOAN})"""
        )
        if not share:
            month = scalar(connection, f"SELECT min({MONTH})::VARCHAR FROM {other.relation}")
            connection.execute(f"DROP TABLE {other.relation}")
            _enter(connection, other, Share(other.number, base, {MONTH: month}))
        _enter(connection, stored, Share(number, base, stamps))
        return
    connection.execute(f"CREATE TABLE {stored.relation} AS FROM {part.relation}")


def drop_rows(connection: Connection, numbers: Sequence[int]) -> None:
    """Drop these parts, and those of their rows that no other part holds."""
    before = shares(connection)
    for number in numbers:
        connection.execute(f"DROP {'VIEW' if number in before else 'TABLE'} stored.part_{number}")
    connection.execute("DELETE FROM shared_parts WHERE part IN ?", [list(numbers)])
    after = shares(connection).values()
    for table in {before[number].table for number in numbers if number in before}:
        held = " OR ".join(share.holds for share in after if share.table == table)
        connection.execute(f"DELETE FROM {table} WHERE NOT ({held})" if held else f"DROP TABLE {table}")


def rows_on_disk(connection: Connection) -> int:
    query = "SELECT coalesce(sum(estimated_size), 0) FROM duckdb_tables() WHERE schema_name = 'stored'"
    return int(scalar(connection, query))


def _stored(columns: Mapping[str, str]) -> dict[str, str]:
    return {column: SQL_TYPES[kind] for column, kind in columns.items() if kind != "empty"}


def _stamps(connection: Connection, part: Part) -> dict[str, str | None]:
    dates = [column for column, kind in part.columns.items() if kind == "date"]
    alike = "CASE WHEN min({0}) = max({0}) AND count({0}) = count(*) THEN min({0})::VARCHAR END"
    query = f"SELECT {', '.join(alike.format(name(column)) for column in (MONTH, *dates))} FROM {part.relation}"
    month, *days = connection.execute(query).fetchall()[0]
    return {MONTH: month} | {column: day for column, day in zip(dates, days, strict=True) if day}


def _find_unchanged(connection: Connection, part: Part, stamps: Mapping[str, object], old: str) -> bool:
    """Whether sharing with the table ``old`` pays. If so, the table ``unchanged`` lists the loans that it spares."""
    described, own = connection.sql(f"FROM {old}"), _stored(part.columns)
    types = dict(zip(described.columns, map(str, described.types), strict=True))
    folded = {column.lower(): (column, kind) for column, kind in types.items()}
    if any(folded.get(column.lower(), (column, kind)) != (column, kind) for column, kind in own.items()):
        return False
    same = "".join(
        f" AND n.{name(column)} IS NOT DISTINCT FROM {f'o.{name(column)}' if column in types else 'NULL'}"
        for column in own
        if column not in stamps
    )
    live = f"(FROM {old} WHERE {GONE} IS NULL)"

    def repeated(rows: str) -> str:
        return f"SELECT n.{LOAN} FROM {rows} n SEMI JOIN {live} o ON n.{LOAN} = o.{LOAN} {same}"

    # Rows lie in the order of their hashes, so the first are a fair sample. It settles a panel, where most change.
    if not scalar(connection, f"SELECT count(*) FROM ({repeated(f'(FROM {part.relation} LIMIT {_TRIED_FIRST})')})"):
        return False
    if not all(scalar(connection, f"SELECT count(DISTINCT {LOAN}) = count(*) FROM {r}") for r in (part.relation, live)):
        return False
    connection.execute(f"CREATE OR REPLACE TEMP TABLE unchanged AS {repeated(part.relation)}")
    spared, before, held = (scalar(connection, f"SELECT count(*) FROM {each}") for each in ("unchanged", live, old))
    return bool(2 * spared >= before and held + part.rows - spared <= _MOST_VERSIONS * part.rows)


def _enter(connection: Connection, part: Part, share: Share) -> None:
    connection.execute(f"CREATE VIEW {part.relation} AS {share.rows(share.table, part.columns)}")
    connection.execute("INSERT INTO shared_parts VALUES (?, ?, ?)", [share.part, share.base, json.dumps(share.stamps)])
