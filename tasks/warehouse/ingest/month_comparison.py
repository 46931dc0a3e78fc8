"""Profiling the months that a load changes, and measuring each against the accepted months before it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
from pyarrow.parquet import ParquetFile

from scorecard_core.months import month_label
from scorecard_core.outcomes import Delinquency
from scorecard_core.threads import in_threads
from tasks.progress import counted
from tasks.project import Project
from tasks.quality.column_rules import Measure
from tasks.quality.month_rules import Roles, Setting, measure_month
from tasks.quality.profiles import ColumnProfile, MonthProfile, profile_column
from tasks.warehouse.ingest.join_rules import measure_matches
from tasks.warehouse.ingest.loan_comparison import compare_loans
from tasks.warehouse.ingest.planning import Load
from tasks.warehouse.ingest.selection import allowing_for_selection
from tasks.warehouse.ingest.setting_aside import measure_bad_rows
from tasks.warehouse.ingest.source_files import month_in_name
from tasks.warehouse.sampling.lender_decisions import is_booked
from tasks.warehouse.storage import columns as roles
from tasks.warehouse.storage.columns import LOAN
from tasks.warehouse.storage.connection import Connection, scalar
from tasks.warehouse.storage.parts import Part, by_month, kinds_of, last_month, last_whole_month, select, stack, today

_CELLS_AT_ONCE = 10_000_000


@dataclass(frozen=True, eq=False)
class Comparison:
    profiles: Mapping[int | None, MonthProfile]
    measures: Sequence[Measure]
    compared: Sequence[Sequence[MonthProfile]] = ()
    """Each new profile, after those that it was compared with."""


def compare_load(connection: Connection, project: Project, load: Load) -> Comparison:
    before, after = by_month(load.before), by_month(load.after)
    used = roles.watched_columns(project, kinds_of([*load.before, *load.after]))
    arrears = project.outcome.column if isinstance(project.outcome, Delinquency) else ""
    played = Roles(project.data.id or "", used, roles.later_columns(project), arrears)
    profiles: dict[int | None, MonthProfile] = {}
    stored: dict[int | None, MonthProfile] = {}

    def accepted(month: int | None) -> MonthProfile:
        if month not in stored:
            text = scalar(connection, "SELECT profile FROM parts WHERE part = ?", before[month][0].number)
            if text:
                stored[month] = replace(MonthProfile.from_json(text), content=_content(before[month]))
            else:  # An erasure drops it, since it holds values.
                earlier = [each for each in before if each and month and each < month]
                last = [part for part in before[earlier[-1]] if part.kind == "snapshot"] if earlier else []
                stored[month] = _profile(connection, project, month, before[month], last, played)
        return stored[month]

    measures = list(_repeated_under_a_new_name(load))
    newest, compared = last_whole_month(load.after), list[list[MonthProfile]]()
    delivered = {file.arrival.source for file in load.files}
    moved_in = _vintages_with_known_loans(connection, project, load)
    for month, changed in counted(by_month([*load.added, *load.retired]).items(), "comparing the months"):
        parts, snapshot = after.get(month, []), changed[0].kind == "snapshot"
        if snapshot and not parts and all(part.source not in delivered for part in changed):
            continue  # Parts of a table that were taken for this month's have gone to their own.
        months = [each for each in after if each and month and each < month][-project.quality.history_months :]
        earlier = [profiles.get(each) or accepted(each) for each in months]
        last = [part for part in after[months[-1]] if part.kind == "snapshot"] if months and snapshot else []
        now = profiles[month] = _profile(connection, project, month, parts, last, played)
        known = moved_in.get(month)
        if snapshot and project.data.id and earlier and _holds_only_new_loans(connection, project, parts, earlier):
            sooner = [part for part in load.after if (part.month or 0) < (month or 0)]
            known = _known_loans(connection, parts, _booked(project, sooner)).get(month, 0)
        former = accepted(month) if month in before else None
        compared.append([*earlier, *filter(None, [former]), now])
        setting = Setting(
            earlier, former, snapshot, max(today(), load.as_of or 0), known, not before, newest=month == newest
        )
        # How a book drifted long ago is of no use to whoever runs this month.
        past = not snapshot and month != last_month(load.after)
        found = measure_month(now, setting, played, project.quality)
        measures += (replace(each, minor=True) for each in found) if past else found
    measures += (each for file in load.in_play for each in measure_bad_rows(file.bad_rows, file.bad_rate) if load.added)
    measures += measure_matches(connection, project, load)
    measures += () if project.joined_to else compare_loans(connection, project, load, profiles)
    if load.before and not (project.joined_to or project.decision):
        measures = allowing_for_selection(connection, project, load, profiles, measures)
    kept = {month: each for month, each in stored.items() if month in after}
    return Comparison(kept | profiles, measures, compared)


def _repeated_under_a_new_name(load: Load) -> Iterator[Measure]:
    """A file named for a new month whose own dates show it to be an old month's."""
    owners = {part.number: month_in_name(part.source) for part in load.before}
    for file in load.in_play:
        source, month = file.arrival.source, file.arrival.month
        copied = [p for p in load.confirmed if p.source == source and month and (owners.get(p.number) or month) < month]
        if copied and not any(part.source == source for part in load.added):
            detail = f"its rows repeat those of {month_label(last_month(copied) or 0)}, dates and all"
            yield Measure("repeated_delivery", 1, 0, detail, month=month)


def _loans(parts: Sequence[Part]) -> str:
    return stack(f"SELECT {LOAN}, {part.month or 'NULL'} AS month FROM {part.relation}" for part in parts)


def _booked(project: Project, parts: Sequence[Part]) -> str:
    """An application that got no loan may come again, with a later decision."""
    return stack(f"SELECT {LOAN} FROM {part.relation} WHERE {is_booked(project, part)}" for part in parts)


def _known_loans(connection: Connection, parts: Sequence[Part], others: str) -> dict[int | None, int]:
    query = f"SELECT month, count(*) FROM {_loans(parts)} SEMI JOIN {others} USING ({LOAN}) GROUP BY month"
    return dict(connection.execute(query).fetchall())


def _vintages_with_known_loans(connection: Connection, project: Project, load: Load) -> dict[int | None, int]:
    added = [part for part in load.added if part.kind == "vintage"]
    months = {part.month for part in added}
    others = [part for part in load.after if part.kind == "vintage" and part.month not in months]
    if not (project.data.id and added and others):
        return {}
    return dict.fromkeys(months, 0) | _known_loans(connection, added, _booked(project, others))


def _began_in_its_month(project: Project, part: Part) -> str:
    return f"coalesce({part.month_of(project.data.originated)} = {part.month}, false)"


def _holds_only_new_loans(
    connection: Connection, project: Project, parts: Sequence[Part], earlier: Sequence[MonthProfile]
) -> bool:
    carried = [each.carried for each in earlier if each.carried is not None]
    if carried:
        return 2 * sum(share == 0 for share in carried) > len(carried)
    rows = stack(f"SELECT {_began_in_its_month(project, part)} AS new FROM {part.relation}" for part in parts)
    return bool(scalar(connection, f"SELECT avg(new::INTEGER) FROM {rows}") > 0.99)


def _profile(
    connection: Connection,
    project: Project,
    month: int | None,
    parts: Sequence[Part],
    last: Sequence[Part],
    played: Roles,
) -> MonthProfile:
    """``last`` is the snapshot before this one, if both are snapshots."""
    rows = sum(part.rows for part in parts)
    if not rows:
        return MonthProfile(month, 0, {})
    kinds = kinds_of(parts)
    keys = roles.naming_columns(project, kinds)
    kinds = {c: kind for c, kind in kinds.items() if c not in keys}
    columns = _profile_columns(connection, project, parts, kinds, "")
    carried, entrants = None, {}
    if last and project.data.id:
        again = _known_loans(connection, parts, _loans(last)).get(month, 0)
        carried = min(again / sum(part.rows for part in last), 1.0)
        if 0 < again < rows:
            features = {c: kind for c, kind in kinds.items() if c in played.used and c not in played.later}
            entrants = _profile_columns(
                connection, project, parts, features, f"ANTI JOIN {_loans(last)} USING ({LOAN})"
            )
    return MonthProfile(month, rows, columns, entrants, carried, _content(parts))


def _content(parts: Sequence[Part]) -> str:
    return f"{sum(part.content for part in parts) % 2**64:016x}"


def _profile_columns(
    connection: Connection, project: Project, parts: Sequence[Part], kinds: Mapping[str, str], condition: str
) -> dict[str, ColumnProfile]:
    card, names, profiles, rows = (
        project.card,
        list(kinds),
        dict[str, ColumnProfile](),
        sum(part.rows for part in parts),
    )
    at_once = max(1, _CELLS_AT_ONCE // rows)

    def profile(column: tuple[str, pa.ChunkedArray]) -> ColumnProfile:
        own = card.variables[column[0]].special_values if column[0] in card.variables else None
        return profile_column(column[1].to_pandas(), parts[0].month, card.special_values if own is None else own)

    for start in range(0, len(names), at_once):
        some = {name: kinds[name] for name in names[start : start + at_once]}
        if len(parts) == 1 and parts[0].file and not condition:  # Twice as quick as through DuckDB.
            stored = [name for name, kind in some.items() if kind != "empty"]
            texts = [name for name in stored if some[name] == "text"]
            table = ParquetFile(parts[0].file, read_dictionary=texts).read(stored)
            values = [table[name] if name in stored else pa.nulls(rows, pa.float64()) for name in some]
        else:
            query = f"SELECT * EXCLUDE ({LOAN}) FROM {select(parts, some, LOAN)} {condition}"
            values = connection.sql(query).to_arrow_table().columns
        profiles |= zip(some, in_threads(profile, zip(some, values, strict=True), 4 * rows), strict=True)
    return profiles
