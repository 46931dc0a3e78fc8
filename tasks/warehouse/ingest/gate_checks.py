"""Putting a load before the gate: the shipped suites, the one derived from history, and the project's own."""

from collections.abc import Iterator, Sequence

import pandas as pd
import pyarrow as pa

from scorecard_core.outcomes import Delinquency, EventDate, Surplus
from tasks.project import Project
from tasks.quality.gate import Breach, Gate, QualityResult
from tasks.quality.suites import Rule, own_rules
from tasks.warehouse.ingest.month_comparison import Comparison
from tasks.warehouse.ingest.planning import Load
from tasks.warehouse.storage.columns import LOAN
from tasks.warehouse.storage.connection import Connection, name
from tasks.warehouse.storage.parts import Part, kinds_of, select, stack, today

# The keys by which an expectation can read a column that it does not name as its own.
_WIDE = ("row_condition", "column_set", "column_index")


def unreadable(load: Load) -> QualityResult | None:
    breaches = tuple(Breach("unreadable", "critical", file.error) for file in load.in_play if file.error)
    return QualityResult(breaches, {}) if breaches else None


def check_load(connection: Connection, project: Project, load: Load, comparison: Comparison) -> QualityResult:
    """Only the months that the load changes are put to the suites."""
    own = own_rules(project.quality.suites, project.folder)
    gate = Gate(project.quality, own)
    reported = {file.arrival.source: file.reported for file in load.files}
    for month, parts in _units(load):
        readings = [_roles(project, part, reported.get(part.source, 10**6)) for part in parts]
        selects = (
            f"SELECT {', '.join(f'{sql} AS {name(role)}' for role, (_, sql) in roles.items())} FROM {part.relation}"
            for part, roles in zip(parts, readings, strict=True)
        )
        if readings[0]:
            columns = {role: column for role, (column, _) in readings[0].items()}
            gate.check_roles(_frame(connection, stack(selects), numbered="id"), columns, month)
        if own:
            book = parts if month else [part for part in load.after if part.source in reported]
            gate.check_own(_frame(connection, select(book, _needed(own, kinds_of(book)))), month)
    if comparison.measures:
        gate.check_history(comparison.measures)
    return gate.result()


def _units(load: Load) -> Iterator[tuple[str, list[Part]]]:
    """The sets of rows in which a loan comes once: each snapshot, and all the changed vintages together."""
    units: dict[str, list[Part]] = {}
    changed = {part.month for part in load.added}
    for part in sorted((p for p in load.after if p.month in changed), key=lambda part: part.month or 0):
        if part.file or part.month is not None or part.kind == "undated":
            units.setdefault(part.label if part.kind == "snapshot" else "", []).append(part)
    yield from units.items()


def _frame(connection: Connection, relation: str, numbered: str | None = None) -> pd.DataFrame:
    """The column ``numbered`` comes as a number for each of its values: as unique as they are, and far smaller."""
    table = connection.sql(f"FROM {relation}").to_arrow_table()
    if numbered in table.column_names:
        numbers = table[numbered].cast(pa.large_string()).combine_chunks().dictionary_encode().indices
        table = table.set_column(table.column_names.index(numbered), numbered, numbers)
    return table.to_pandas(self_destruct=True, split_blocks=True)


def _needed(rules: Sequence[Rule], kinds: dict[str, str]) -> dict[str, str]:
    if any(rule.type.startswith("expect_table_column") or set(_WIDE) & set(rule.kwargs) for rule in rules):
        return kinds
    named = {next(iter(kinds)), *(column for rule in rules for column in rule.columns)}
    return {column: kind for column, kind in kinds.items() if column in named}


def _roles(project: Project, part: Part, reported: int) -> dict[str, tuple[str, str]]:
    """For each role that the shipped suites know and this project has: the lender's column, and SQL for its value."""
    data, outcome = project.data, project.outcome
    originated = part.month_of(data.originated)
    roles = {
        "id": (data.id, LOAN),
        "as_of": (data.as_of, part.month_of(data.as_of)),
        "as_of_months_ahead": (data.as_of, f"{part.month_of(data.as_of)} - {reported}"),
        "originated": (data.originated, originated),
        "originated_year": (data.originated, f"{originated} // 12"),
        "originated_months_ahead": (data.originated, f"{originated} - {part.month or reported}"),
        "principal": (outcome.principal, part.value(outcome.principal, "number")),
        "weight": (project.sample.weight, part.value(project.sample.weight, "number")),
    }
    if outcome.collected_as == "total":
        roles["total_collected"] = (outcome.collected, part.value(outcome.collected, "number"))
    match outcome:
        case EventDate():
            roles["event_months_after_today"] = (
                outcome.column,
                f"{part.month_of(outcome.column)} - {max(today(), part.month or 0)}",
            )
            # Loans with no event count as sound, so that `mostly` is a share of all loans.
            after_start = f"coalesce({part.month_of(outcome.column)} - {originated}, 0)"
            roles["event_months_after_start"] = (data.originated and outcome.column, after_start)
        case Delinquency():
            roles["payments_late"] = (outcome.column, f"{part.value(outcome.column, 'number')} / {outcome.one_payment}")
        case Surplus():
            roles["term"] = (outcome.term, part.value(outcome.term, "number"))
    return {role: (column, sql) for role, (column, sql) in roles.items() if column}
