"""Every column that a project can use: the loans' own, those of joined tables, their history, and derived ones."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.card.formula import Formula
from scorecard_core.card.preparation import Past, Preparation
from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.exports.dialects import DIALECTS
from scorecard_core.exports.formulas import formula_sql
from scorecard_core.monitoring.lights import listing
from scorecard_core.months import month_label
from tasks.progress import warn
from tasks.project import Project
from tasks.reading.disk_store import DiskStore
from tasks.warehouse.sampling.fetching import fetch_numbered, fetch_rows
from tasks.warehouse.sampling.joins import Joined
from tasks.warehouse.sampling.loan_events import PART_SPAN, starts_at_origination
from tasks.warehouse.storage.columns import LOAN, MONTH, ROW, derived_at_ingest
from tasks.warehouse.storage.connection import Connection, name, reading, scalar
from tasks.warehouse.storage.origins import Origins, history_of
from tasks.warehouse.storage.parts import Part, kinds_of, last_month, newest_columns, parts_as_of, stack, whole_key
from tasks.warehouse.storage.scores import month_batches

if TYPE_CHECKING:
    from scorecard_core.deriving.expressions import Derived


@dataclass(frozen=True, eq=False)
class Fetched:
    """``matches`` has each join's match rate in words."""

    columns: pd.DataFrame
    matches: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Catalogue:
    """``further`` has the kind of each column that is not simply read from the loans' ``parts``.

    ``formulas`` are those of the derived columns that a card can carry.
    """

    project: Project
    parts: Sequence[Part]
    joins: list[Joined] = field(default_factory=list)
    history: dict[str, Past] = field(default_factory=dict)
    derived: "dict[str, Derived]" = field(default_factory=dict)
    further: dict[str, str] = field(default_factory=dict)
    formulas: dict[str, Formula] = field(default_factory=dict)

    @classmethod
    def of(
        cls, connection: Connection, project: Project, parts: Sequence[Part], deliveries: Sequence[str] | None = None
    ) -> "Catalogue":
        found, stored = cls(project, parts), derived_at_ingest(project)
        own = {column: kind for column, kind in kinds_of(parts).items() if column not in stored}
        if not parts:
            return found
        for title, settings in project.data.join.items():
            known = own | found.further
            for key in (key for key in settings.key_columns if key not in known):
                raise SettingsError(
                    f"data.join.{title}.key: neither the loans nor a table joined before have a column "
                    f"'{key}'.{suggestion(key, known)}"
                )
            rows = parts_as_of(connection, project.table(title), None, deliveries)
            found.joins.append(Joined.of(connection, project, title, rows, list(known)))
            found.further.update({column: kind for column, (_, kind) in found.joins[-1].columns.items()})
        origins = Origins(project, found.built)
        found.history.update(
            {each.name: replace(each, codes=origins.codes(each.column)) for each in history_of(project)}
        )
        found.further.update(dict.fromkeys(found.history, "number"))
        if project.data.derive:
            from scorecard_core.deriving.expressions import derive
            from scorecard_core.deriving.special_codes import no_codes

            # A column that only later months bring is empty until then.
            known = (
                dict.fromkeys(kinds_of(parts_as_of(connection, project)).keys() - set(stored), "empty")
                | own
                | found.further
            )
            if taken := set(project.data.derive) & set(own | found.further):
                raise SettingsError(
                    f"data.derive.{min(taken)}: the data has such a column already. Choose another name."
                )
            for column in project.data.derive:
                codes = no_codes if column in stored else origins.codes  # A card's settings never change an outcome.
                found.derived[column] = derive(column, project.data.derive, known, codes, project.is_older)
            found.further.update({column: each.kind for column, each in found.derived.items()})
            found.formulas.update({name: each.formula for name, each in found.derived.items() if each.kind != "date"})
        found._check_history(own)
        return found

    @classmethod
    def of_version(
        cls,
        connection: Connection,
        project: Project,
        parts: Sequence[Part],
        preparation: Preparation,
        deliveries: Sequence[str] | None = None,
    ) -> "Catalogue":
        """The joined columns and history of a version, by its own definitions, as far as the data still gives them."""
        found = cls(project, parts)
        newest = kinds_of(part for part in parts if part.month == last_month(parts))
        for join in preparation.joins:
            if join.table not in project.data.join or not set(join.key_columns) <= set(newest | found.further):
                continue
            rows = parts_as_of(connection, project.table(join.table), None, deliveries)
            if not {*join.key_columns, *filter(None, [join.dated])} <= set(kinds_of(rows)):
                continue
            with suppress(SettingsError):  # A summary of a column that is gone.
                found.joins.append(Joined.of_version(connection, join, rows))
                found.further.update({column: kind for column, (_, kind) in found.joins[-1].columns.items()})
        history, kinds = preparation.history, kinds_of(parts)
        if history and all(name in newest and kinds[name] in (kind, "empty") for name, kind in history.inputs.items()):
            found.history.update({each.name: each for each in history.features})
            found.formulas.update({each.name: each for each in history.formulas})
            found.further.update(dict.fromkeys(found.history, "number"))
        return found

    @property
    def built(self) -> Preparation:
        """Its joins, for the columns' origins."""
        return Preparation(joins=tuple(join.definition for join in self.joins))

    def definition(self, column: str) -> object:
        """What a joined column or a feature of history is made from. Two that are equal give the same values."""
        if past := self.history.get(column):
            return past, self.formulas[past.column].tree if past.column in self.formulas else None
        for join in self.joins:
            if column in join.columns:
                keys = {key: self.definition(key) for key in join.definition.key_columns}
                return join.title, join.columns[column], join.definition.dated, join.definition.by_month, keys
        return None

    @property
    def _join_keys(self) -> list[str]:
        return list(dict.fromkeys(key for join in self.joins for key in join.definition.key_columns))

    def fetch(
        self, connection: Connection, places: NDArray[np.int64], names: Iterable[str], disk: DiskStore | None = None
    ) -> Fetched:
        """These columns of the rows at these places, with the inputs of those that are derived."""
        names, kinds = list(dict.fromkeys(names)), kinds_of(self.parts)
        derived = {column: self.derived[column] for column in names if column in self.derived}
        names = list(dict.fromkeys([*names, *(c for each in derived.values() for c in each.formula.inputs)]))
        own = {column: kinds.get(column, "empty") for column in names if column not in self.further}
        frames, matches, cautions = [fetch_rows(connection, self.parts, places, own, disk)], list[str](), list[str]()
        # With no places, one part still gives the columns their types.
        holding = np.flatnonzero(np.bincount(places // PART_SPAN)).tolist() or [0]
        if self.joins or set(names) & set(self.history):
            self._declare_observed(connection, places, holding)
        for place, join in enumerate(self.joins):
            wanted = [column for column in join.columns if column in (*names, *self._join_keys)]
            rate, caution = join.attach(connection, f"joined_{place}", self._keyed(place), wanted)
            matches, cautions = [*matches, rate], [*cautions, *filter(None, [caution])]
            asked = {column: self.further[column] for column in wanted if column in names}
            frames.append(fetch_numbered(connection, f"joined_{place}", len(places), asked, disk))
        if past := [self.history[column] for column in names if column in self.history]:
            asked = {each.name: "number" for each in past}
            frames.append(fetch_numbered(connection, self._past(past, holding), len(places), asked, disk))
        frame = pd.concat(frames, axis=1) if frames[1:] else frames[0]
        for column, each in derived.items():
            values = each.values(frame)
            if disk and values.dtype == np.float64:
                frame[column] = disk.column(values.to_numpy())
            else:
                frame[column] = values.astype("category") if each.kind == "text" else values
        return Fetched(frame[names] if self.further else frame, tuple(matches), tuple(cautions))

    def stale_tables(self, connection: Connection, month: int | None = None) -> list[str]:
        """A sentence on each dated table that had stopped by this month of the loans; by default, the last."""
        month = month or last_month(self.parts)
        dated = [join for join in self.joins if join.definition.dated]
        if not (dated and month):
            return []
        parts = [part for part in self.parts if part.month == month]
        rows = stack(f"SELECT {self._observed_at(part)} AS moment, {MONTH} FROM {part.relation}" for part in parts)
        newest = scalar(connection, f"SELECT max(moment) FROM {rows} WHERE moment::DATE <= last_day({MONTH})")
        origins, said = Origins(self.project, self.built), []
        for join in dated:
            if newest and (day := join.stopped(connection, newest)):
                own = {column.casefold() for column in join.columns if column != join.definition.dated}
                aged = [each for each in self.further if own & set(map(str.casefold, {each, *origins.sources(each)}))]
                said.append(
                    f"The table {join.title} has gone stale: it has gained next to no rows since {day:%Y-%m}, and the "
                    f"loans reach {month_label(month)}. The newest have old values or gaps in {listing(aged, 6)}. "
                    "Check its feed."
                )
        return said

    def _observed_at(self, part: Part) -> str:
        """SQL for the moment at which a row is observed. A date with no time of day stands for the whole day."""
        data = self.project.data
        day = part.value(data.as_of, "date") if data.as_of else f"last_day({MONTH})"
        day = part.value(data.originated, "date") if starts_at_origination(self.project) else day
        return f"(CASE WHEN {day} = {day}::DATE THEN {day}::DATE + TIME '23:59:59.999999' ELSE {day} END)"

    def _check_history(self, own: Mapping[str, str]) -> None:
        if self.history and not (self.project.data.id and any(part.kind == "snapshot" for part in self.parts)):
            raise SettingsError(
                "features.history needs a panel: set data.id, and data.as_of or a month in each file's name."
            )
        for each in self.history.values():
            derived = self.derived.get(each.column)
            kind = derived.kind if derived and set(derived.formula.inputs) <= set(own) else own.get(each.column)
            if kind not in ("number", "empty"):
                raise SettingsError(
                    f"features.history: '{each.column}' must be a number that the snapshots hold, or one derived from "
                    f"them alone.{suggestion(each.column, own) * (kind is None)}"
                )

    def _declare_observed(self, connection: Connection, places: NDArray[np.int64], holding: Sequence[int]) -> None:
        """``observed_rows`` has each place's number, loan, month, keys, and the moment of its observation.

        ``holding`` are the positions of the parts in which the places lie.
        """
        own = kinds_of(self.parts)
        connection.register("places", pa.table({"place": places, "_n": np.arange(len(places))}))

        def row(position: int, part: Part) -> str:
            known = self._observed_at(part)
            keys = "".join(f", {part.as_key(key)} AS {name('key ' + key)}" for key in self._join_keys if key in own)
            return f"""SELECT {position * PART_SPAN}::BIGINT + {ROW} AS place, {LOAN} AS id,
                       {part.month or "NULL"}::INTEGER AS m, {known} AS _known {keys} FROM {part.relation}"""

        rows = stack(row(position, self.parts[position]) for position in holding)
        connection.execute(f"CREATE OR REPLACE TEMP TABLE observed_rows AS FROM places JOIN {rows} USING (place)")

    def _keyed(self, place: int) -> str:
        """The observed rows with the key of this join. Each column of it is their own, or of an earlier join."""
        texts, tables = [], ["observed_rows o"]
        for at, key in enumerate(self.joins[place].definition.key_columns):
            earlier = next((n for n, join in enumerate(self.joins[:place]) if key in join.columns), None)
            if earlier is None:
                texts.append(f"o.{name('key ' + key)}")
            else:
                texts.append(f"k{at}.{name(key)}::VARCHAR")
                tables.append(f"joined_{earlier} k{at} USING (_n)")
        known = "o._known"
        of_snapshots = any(part.kind == "snapshot" for part in self.parts) and not starts_at_origination(self.project)
        if self.joins[place].definition.by_month and of_snapshots:
            # A snapshot that is dated by its month, or on the last day, closes that month as the table's row does.
            closing = f"day({known}) = 1 OR {known}::DATE = last_day({known})"
            known = f"CASE WHEN {closing} THEN date_trunc('month', {known}) + INTERVAL 1 MONTH ELSE {known} END"
        return f"(SELECT _n, {whole_key(texts)} AS _key, {known} AS _known FROM {' JOIN '.join(tables)})"

    def _past(self, features: Sequence[Past], holding: Sequence[int]) -> str:
        """It reads only the snapshots within reach of the observed rows."""
        aliases = {column: f"x{place}" for place, column in enumerate({each.column: 0 for each in features})}

        def value(part: Part, column: str) -> str:
            if column not in self.formulas:
                return part.value(column, "number")
            return formula_sql(self.formulas[column].root, DIALECTS["duckdb"], part.value)

        def row(part: Part) -> str:
            followed = ", ".join(f"{value(part, column)} AS {alias}" for column, alias in aliases.items())
            return f"SELECT {LOAN} AS id, {part.month} AS m, {followed} FROM {part.relation}"

        rows = stack(row(part) for part in self.parts if part.kind == "snapshot" and part.month is not None)
        observed = [self.parts[position].month or 0 for position in holding]
        longest = max(each.months for each in features)
        rows = f"(FROM {rows} WHERE m > {min(observed) - longest} AND m <= {max(observed)})"
        values = ", ".join(
            f"({each.sql('h.' + aliases[each.column])})::DOUBLE AS {name(each.name)}" for each in features
        )
        within = f"h.id = o.id AND h.m <= o.m AND h.m > o.m - {longest}"
        return f"(SELECT _n, {values} FROM observed_rows o LEFT JOIN {rows} h ON {within} GROUP BY _n)"


def catalogue_of(project: Project, as_of: int | None = None) -> Catalogue:
    if not (project.data.join or project.data.derive or project.features.history or project.strategy.names):
        return Catalogue(project, ())
    with reading(project) as connection:
        return Catalogue.of(connection, project, parts_as_of(connection, project, as_of))


def usable_columns(project: Project, as_of: int | None = None, version: Preparation | None = None) -> dict[str, str]:
    """The newest month's columns and their kinds, with all that is joined to them or worked out from them.

    What a ``version`` joins or builds from history is there only if its own definition still gives it.
    """
    delivered = delivered_columns(project, as_of, version)
    if not delivered:
        return {}
    built = version.built_columns if version else ()
    return delivered | {name: kind for name, kind in catalogue_of(project, as_of).further.items() if name not in built}


def delivered_columns(project: Project, as_of: int | None, version: Preparation | None) -> dict[str, str]:
    """The newest month's own columns, and those that the ``version`` joins or builds from history."""
    own = newest_columns(project, as_of)
    if not (own and version and version.built_columns):
        return own
    with reading(project) as connection:
        return own | Catalogue.of_version(connection, project, parts_as_of(connection, project, as_of), version).further


def month_rows(
    project: Project, month: int | None, columns: Sequence[str], version: Preparation | None = None
) -> Iterator[pd.DataFrame]:
    """``month_batches``, with joined columns and history built as for a sample. Those hold the month in memory.

    The columns that a ``version`` builds are by its own definitions.
    """
    version = version or Preparation()
    if not version.built_columns and not set(columns) & set(catalogue_of(project).further):
        yield from month_batches(project, month, columns)
        return
    next(month_batches(project, month, rows=1))  # It refuses a month that is not there.
    with reading(project) as connection:
        parts = parts_as_of(connection, project)
        last = last_month(parts)
        chosen = {place: part for place, part in enumerate(parts) if part.month == (month or last) or last is None}
        numbered = (f"SELECT {at * PART_SPAN}::BIGINT + {ROW} AS place FROM {p.relation}" for at, p in chosen.items())
        places = np.sort(connection.sql(f"FROM {stack(numbered)}").fetchnumpy()["place"])
        today, own = Catalogue.of(connection, project, parts), Catalogue.of_version(connection, project, parts, version)
        for said in own.stale_tables(connection, month):
            warn(said)
        built = [column for column in columns if column in own.further]
        there = (kinds_of(chosen.values()) | today.further).keys() - set(version.built_columns)
        others = [column for column in columns if column in there]
        asked = [(catalogue, names) for catalogue, names in ((today, others), (own, built)) if names]
        frames = [catalogue.fetch(connection, places, names).columns for catalogue, names in asked]
    frame = pd.concat(frames, axis=1) if frames else pd.DataFrame(index=range(len(places)))
    yield frame.astype(dict.fromkeys(frame.select_dtypes("category"), "str"))
