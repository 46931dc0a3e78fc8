"""Parts: one delivery's rows for one month, which only an erasure changes, and SQL over several of them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal

from scorecard_core.card.values import category_of, number_of
from scorecard_core.errors import SettingsError
from scorecard_core.months import month_label, parse_month
from tasks.project import Project
from tasks.warehouse.storage.columns import LOAN, MONTH, feed_of
from tasks.warehouse.storage.connection import Connection, literal, name, parquet, reading, scalar

Kind = Literal["snapshot", "vintage", "undated"]
SQL_TYPES = {"number": "DOUBLE", "empty": "DOUBLE", "text": "VARCHAR", "date": "TIMESTAMP"}
_FIELDS = "source, kind, month, rows, digest, columns, part, delivery, edition, seen_through, valid_from, last_seen"
_PARTS = "parts LEFT JOIN departed_parts USING (part)"


@dataclass(frozen=True, eq=False)
class Part:
    """A ``snapshot`` is what was reported in a month; a ``vintage``, the loans of a whole book that began in it.

    ``columns`` gives each column's kind, and ``empty`` ones are not stored. A staged part has a ``file`` and no number.
    ``edition`` is the last month in the book that it came from, and ``seen_through`` the last that was loaded and had
    ended. A snapshot has it only if it was taken before its month ended.

    A part that was ``last_seen`` in some month holds loans that have since left the extract, as they were then.
    """

    source: str
    kind: Kind
    month: int | None
    rows: int
    digest: str
    columns: Mapping[str, str]
    number: int = 0
    delivery: int = 0
    edition: int | None = None
    seen_through: int | None = None
    valid_from: int | None = None
    last_seen: int | None = None
    file: Path | None = None

    @property
    def relation(self) -> str:
        return parquet(self.file) if self.file else f"stored.part_{self.number}"

    @property
    def content(self) -> int:
        """The second sum of the digest: over the rows without their ids and dates."""
        return int(self.digest[16:32], 16)

    @property
    def label(self) -> str:
        return "undated" if self.month is None else month_label(self.month)

    def value(self, column: str | None, kind: str) -> str:
        """SQL for a column as this kind; NULL where the part lacks it."""
        found = self.columns.get(column or "", "empty")
        if not column or found == "empty":
            return f"NULL::{SQL_TYPES[kind]}"
        if kind not in (found, "text"):
            raise SettingsError(
                f"{self.source}, column {column}: the project needs a {kind} here, but it holds {found} values. "
                "Name another column, or declare its type under data and deliver the file again."
            )
        return name(column) if kind == found else f"{name(column)}::VARCHAR"

    def as_key(self, column: str) -> str:
        """SQL for a column as a join's key. One that was stored as a number before it was named so has no ``.0``."""
        text = self.value(column, "text")
        return f"regexp_replace({text}, '\\.0$', '')" if self.columns.get(column) == "number" else text

    def key_of(self, columns: Iterable[str]) -> str:
        """SQL for these columns together as a join's key."""
        return whole_key(map(self.as_key, columns))

    def month_of(self, column: str | None, days_later: int = 0) -> str:
        date = self.value(column, "date")
        date = f"({date} + INTERVAL {days_later} DAY)" if days_later else date
        return f"(year({date}) * 12 + month({date}) - 1)"

    def holds(self, column: str | None, values: Iterable[object]) -> str:
        """SQL that is true where the column holds one of the values: 1, 1.0, "1" and true are alike, in any case."""
        kind = self.columns.get(column or "", "empty")
        numbers = [number for value in values if (number := number_of(value)) is not None and number == number]
        if kind == "number":
            cell, choices = self.value(column, kind), [f"{literal(number)}::DOUBLE" for number in numbers]
        else:
            spelt = [category_of(value) for value in (*values, *numbers, *(bool(n) for n in numbers if n in (0, 1)))]
            cell = f"lower(trim({self.value(column, 'text')}))"
            choices = [f"lower({literal(text)})" for text in spelt if text]
        return f"coalesce({cell} IN ({', '.join(choices)}), false)" if choices else "false"


def whole_key(texts: Iterable[str]) -> str:
    """SQL for a key's columns as one text, parted by the unit separator. It is NULL if any of them is."""
    return "(" + " || chr(31) || ".join(texts) + ")"


def stack(selects: Iterable[str]) -> str:
    return "(" + " UNION ALL ".join(selects) + ")"


def select(parts: Sequence[Part], kinds: Mapping[str, str], *own: str) -> str:
    """A relation of these parts' rows, with the lender's columns ``kinds`` after our ``own``."""
    return stack(
        f"SELECT {', '.join([*own, *(f'{part.value(c, kind)} AS {name(c)}' for c, kind in kinds.items())])} "
        f"FROM {part.relation}"
        for part in parts
    )


def declare_loans(connection: Connection, project: Project) -> None:
    """The view ``loans``, for those who open the warehouse themselves."""
    if current := parts_as_of(connection, project):
        connection.execute(f"CREATE OR REPLACE VIEW loans AS {select(current, kinds_of(current), LOAN, MONTH)}")


def kinds_of(parts: Iterable[Part]) -> dict[str, str]:
    """Every column of these parts. One that was read as text in some and otherwise in others is text."""
    kinds: dict[str, str] = {}
    for part in parts:
        for column, kind in part.columns.items():
            found = {kinds.get(column, "empty"), kind} - {"empty"}
            kinds[column] = "text" if len(found) > 1 else next(iter(found), "empty")
    return kinds


def last_month(parts: Iterable[Part]) -> int | None:
    return max((part.month for part in parts if part.month is not None), default=None)


def parts_as_of(
    connection: Connection, project: Project, as_of: int | None = None, deliveries: Sequence[str] | None = None
) -> list[Part]:
    """The parts that a run as of a month may see, oldest first; with ``deliveries``, as they stood after those.

    A corrected part is gone for every month. One that a longer edition of the book replaced still serves the months
    for which it was the latest word, since what the new edition knows was not known then.
    """
    load = _last_load(connection, deliveries)
    rows = connection.execute(
        f"""SELECT {_FIELDS} FROM {_PARTS}
            WHERE feed = $feed AND rows > 0 AND added_in <= $load AND coalesce(month, 0) <= $as_of
              AND coalesce(valid_from, 0) <= $as_of
              AND (replaced_in IS NULL OR replaced_in > $load OR valid_until >= $as_of)
            ORDER BY month NULLS FIRST, digest""",
        {"feed": feed_of(project), "load": load, "as_of": 10**9 if as_of is None else as_of},
    ).fetchall()
    parts = list(map(_part, rows))
    if scalar(connection, "SELECT count(*) FROM pruned_parts WHERE part IN ?", [part.number for part in parts]):
        raise SettingsError(
            f"The book as it stood {f'in {month_label(as_of)}' if as_of else 'then'} was pruned, as "
            "privacy.keep_replaced_months asks. Use a later month or version, or a backup of the workspace."
        )
    return parts


def delivered_parts(connection: Connection, project: Project) -> list[Part]:
    """The current parts as the source last gave them: without the loans that have left it."""
    return [part for part in parts_as_of(connection, project) if part.last_seen is None]


def stored_parts(connection: Connection, condition: str = "true", *parameters: object) -> list[Part]:
    """Parts of any feed, current or replaced, whose rows are still there."""
    query = f"SELECT {_FIELDS} FROM {_PARTS} ANTI JOIN pruned_parts USING (part) WHERE {condition} ORDER BY part"
    return list(map(_part, connection.execute(query, parameters).fetchall()))


def _part(row: tuple[Any, ...]) -> Part:
    return Part(row[0], row[1], row[2], row[3], row[4], json.loads(row[5]), *row[6:])


def _last_load(connection: Connection, deliveries: Sequence[str] | None) -> int:
    if deliveries is None:
        return 10**9
    numbers = [delivery_number(each) for each in deliveries]
    if scalar(connection, "SELECT count(load) FROM deliveries WHERE delivery IN ?", numbers) < len(set(numbers)):
        raise SettingsError("The warehouse lacks a delivery that this model used. Restore it from its backup.")
    return int(scalar(connection, "SELECT coalesce(max(load), 0) FROM deliveries WHERE delivery IN ?", numbers))


def delivery_names(connection: Connection, parts: Iterable[Part]) -> tuple[str, ...]:
    """``"7: loans_2024-03.csv"`` for each delivery that these parts came in."""
    query = "SELECT delivery || ': ' || source FROM deliveries WHERE delivery IN ? ORDER BY delivery"
    return tuple(row[0] for row in connection.execute(query, [[part.delivery for part in parts]]).fetchall())


def delivery_number(delivery: str) -> int:
    return int(delivery.partition(":")[0])


def by_month(parts: Sequence[Part]) -> dict[int | None, list[Part]]:
    """Oldest first, without the rows of a dated book that have no usable date."""
    months: dict[int | None, list[Part]] = {}
    for part in sorted(parts, key=lambda part: part.month or 0):
        if part.month is not None or part.kind == "undated":
            months.setdefault(part.month, []).append(part)
    return months


def today() -> int:
    return parse_month(date.today())


def last_whole_month(parts: Iterable[Part]) -> int | None:
    """The last month that had ended when these parts were exported."""
    return max((part.seen_through or part.month for part in parts if part.month is not None), default=None)


def ever_held(connection: Connection, column: str) -> bool:
    return any(
        column in json.loads(text) for (text,) in connection.execute("SELECT DISTINCT columns FROM parts").fetchall()
    )


def newest_columns(project: Project, as_of: int | None = None) -> dict[str, str]:
    """The columns of the newest month and their kinds. One is ``empty`` if many rows all lack it."""
    with reading(project) as connection:
        parts = parts_as_of(connection, project, as_of)
    newest, kinds = [part for part in parts if part.month == last_month(parts)], kinds_of(parts)
    telling = sum(part.rows for part in newest) >= 50
    return {column: kind if kind == "empty" and telling else kinds[column] for column, kind in kinds_of(newest).items()}
