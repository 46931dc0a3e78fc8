"""The card as one SELECT, in steps that a reviewer can follow: preparation, values, clusters, points, total."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scorecard_core.card import Axis, Card, Characteristic, ClusterAxis, NumberAxis, SegmentAxis, TextAxis
from scorecard_core.card.axes import edge_of
from scorecard_core.card.preparation import AccountHistory
from scorecard_core.card.strategy import Branch, Strategy
from scorecard_core.errors import SettingsError
from scorecard_core.exports.dialects import Dialect, dialect_named
from scorecard_core.exports.sql_preparation import (
    BRANCH,
    coded_step,
    derived_step,
    history_selects,
    named_step,
    table_columns,
    worked_out,
)
from scorecard_core.exports.sql_values import Step, carried, case, category_sql, number_sql, select

_MOST_GROUPS = 30
_NAME_PART = re.compile(r'"((?:[^"]|"")+)"(?=\.|$)|([^.]+)')


def to_sql(
    card: Card,
    table: str = "applications",
    dialect: str = "duckdb",
    keep: Sequence[str] = (),
    panel: AccountHistory | None = None,
    names: str = "exact",
    source_names: bool = True,
) -> str:
    """A SELECT over ``table`` that gives the columns in ``keep``, then those of ``Card.score`` without reasons.

    ``table`` is a name, never SQL: dots part it from its schema, and a part in double quotes may hold dots. If it is
    a ``panel``, every row is scored with its history. ``names`` is ``lower`` or ``upper`` for an engine that has
    changed the case of the table's and columns' names. Without ``source_names`` the table has the project's names.
    """
    if names not in ("exact", "lower", "upper"):
        raise SettingsError(f"The case of names is exact, lower or upper; not '{names}'.")
    sql = replace(dialect_named(dialect), names=names)
    keep = [keep] if isinstance(keep, str) else list(dict.fromkeys(keep))
    kept = {f"k{place}": column for place, column in enumerate(keep, start=1)}
    axes = list(dict.fromkeys(axis for each in card.characteristics for axis in each.axes))
    aliases = {axis: _alias("v", place, _name(axis)) for place, axis in enumerate(axes, start=1)}
    points = {
        _alias("p", place, each.name): _earned(each, aliases, sql)
        for place, each in enumerate(card.characteristics, start=1)
    }
    if card.points.base:
        points = {"p0_base": sql.number(card.points.base)} | points
    if not card.scaling.whole_points:
        points = {alias: f"CAST({each} AS {sql.double})" for alias, each in points.items()}

    copies = {alias: f"t.{sql.source_name(column)}" for alias, column in kept.items()}
    if card.strategy.conditions:
        copies[BRANCH] = f"t.{BRANCH}"
    steps = {"values": copies | _values(aliases, sql)}
    steps |= _cluster_steps(aliases, list(copies), sql)
    steps["points"] = carried(copies) | points
    steps["total"] = carried([*copies, *points]) | {"score": "\n      + ".join(points)}

    results = _results(card, sql) | dict(zip(card.points_columns, points, strict=True))
    final = {sql.name(card.copied_name(column)): alias for alias, column in kept.items()}
    final |= {sql.name(name): expression for name, expression in results.items()}
    heading = f"-- Scorecard {card.digest} for {sql.title}. A higher score is safer."
    before = _from_raw(card, _table(table, sql), keep, panel, source_names, sql)
    return f"{heading}\n{_chain(before, steps, final, _table(table, sql), sql)}\n"


def _alias(prefix: str, place: int, name: str) -> str:
    """Safe in every dialect, yet it tells a reader which column is meant."""
    return f"{prefix}{place}_{re.sub(r'[^a-z0-9]+', '_', name.lower())[:30]}".rstrip("_")


def _name(axis: Axis) -> str:
    return axis.formula.name if isinstance(axis, SegmentAxis) else axis.columns[0]


def _table(table: str, sql: Dialect) -> str:
    parts = _NAME_PART.findall(table)
    if not parts or table.startswith(".") or table.endswith("."):
        raise SettingsError(f"'{table}' is not a table's name. Write it as TABLE or SCHEMA.TABLE.")
    return ".".join(sql.name(quoted.replace('""', '"')) if quoted else sql.source_name(bare) for quoted, bare in parts)


def _from_raw(
    card: Card, table: str, keep: Sequence[str], panel: AccountHistory | None, source_names: bool, sql: Dialect
) -> dict[str, str]:
    """The SELECTs, by name, that lead from the lender's table to the card's variables."""
    selects: dict[str, str] = {}

    def latest() -> str:
        return f"scorecard_{list(selects)[-1]}" if selects else table

    def add(name: str, step: Step | None) -> None:
        if step:
            selects[name] = select(step, f"{latest()} AS t {sql.fence}".rstrip(), "  ")

    columns = table_columns(card, keep, panel)
    if source_names:
        add("named", named_step(card, columns, sql))
    add("coded", coded_step(card, columns, sql))
    if panel:
        selects |= history_selects(panel, latest(), sql)
    add("derived", derived_step(card, keep, sql))
    return selects


def _chain(before: dict[str, str], steps: dict[str, Step], final: Step, table: str, sql: Dialect) -> str:
    selects = dict(before)
    source = f"scorecard_{list(before)[-1]} AS t" if before else f"{table} AS t"
    for name, step in steps.items():
        selects[name] = select(step, f"{source} {sql.fence}".rstrip(), "  ")
        source = f"scorecard_{name}"
    clauses = [f"scorecard_{name} AS (\n{text}\n)" for name, text in selects.items()]
    return "WITH " + ",\n".join(clauses) + "\n" + select(final, source, "")


def _values(aliases: dict[Axis, str], sql: Dialect) -> Step:
    """Each input as the card sees it: a double, or a category in its one spelling; NULL for a gap."""
    step = {}
    for axis, alias in aliases.items():
        if isinstance(axis, TextAxis):
            step[alias] = category_sql(axis, sql)
        elif isinstance(axis, NumberAxis):
            step[alias] = number_sql(axis.column, sql)
        elif isinstance(axis, SegmentAxis):
            step[alias] = worked_out(axis.formula, sql)
        else:
            step |= {f"{alias}_x{place}": number_sql(column, sql) for place, column in enumerate(axis.columns, start=1)}
    return step


def _cluster_steps(aliases: dict[Axis, str], kept: list[str], sql: Dialect) -> dict[str, Step]:
    """The distance to each centroid, then the number of the nearest, counted from 1."""
    distances, nearest = carried(kept), carried(kept)
    for axis, alias in aliases.items():
        if not isinstance(axis, ClusterAxis):
            distances[alias] = nearest[alias] = alias
            continue
        values = [f"{alias}_x{place}" for place in range(1, len(axis.columns) + 1)]
        names = [f"{alias}_d{place}" for place in range(1, len(axis.centroids) + 1)]
        for name, centroid in zip(names, axis.centroids, strict=True):
            gaps = (
                f"(({value} - {sql.number(centre)}) / {sql.number(scale)})"
                for value, centre, scale in zip(values, centroid, axis.scales, strict=True)
            )
            distances[name] = " + ".join(f"{gap} * {gap}" for gap in gaps)
        # x - x is zero for a finite number only.
        distances[f"{alias}_zero"] = " + ".join(f"({value} - {value})" for value in values)
        which = " ".join(f"WHEN {name} THEN {place}" for place, name in enumerate(names, start=1))
        least = sql.least(names) if len(names) > 1 else names[0]
        nearest[alias] = f"CASE WHEN {alias}_zero = 0 THEN CASE {least} {which} END END"
    clustered = any(isinstance(axis, ClusterAxis) for axis in aliases)
    return {"distances": distances, "clusters": nearest} if clustered else {}


def _conditions(axis: Axis, value: str, branches: list[str], sql: Dialect) -> tuple[dict[int, str], int]:
    """The test for each bin, in the order in which to try them, and the bin that takes the rest."""
    if isinstance(axis, SegmentAxis):
        return {place: f"{value} = {place}" for place in range(len(axis.conditions))}, len(axis.conditions)
    tests = {axis.kinds.index("missing"): f"{value} IS NULL"}
    if isinstance(axis, NumberAxis):
        rest = len(axis.cuts)
        tests |= {place: f"{value} = {sql.number(special)}" for place, special in enumerate(axis.specials, rest + 1)}
        for place, (edge, closed) in enumerate(map(edge_of, axis.cuts)):
            tests[place] = f"{value} {'<=' if closed else '<'} {sql.number(edge)}"
    elif isinstance(axis, TextAxis):
        rest = axis.kinds.index("unseen")
        groups = axis.members if len(axis.groups) <= _MOST_GROUPS else _pooled(axis.members, branches)
        tests |= {place: f"{value} IN ({', '.join(map(sql.text, each))})" for place, each in groups.items()}
    else:
        rest = len(axis.centroids) - 1
        tests |= {place: f"{value} = {place + 1}" for place in range(rest)}
    return tests, rest


def _pooled(groups: dict[int, list[str]], branches: list[str]) -> dict[int, list[str]]:
    """Groups with the same points as one, for an engine tries the branches of a CASE one by one."""
    first: dict[str, int] = {}
    pooled: dict[int, list[str]] = {}
    for place, categories in groups.items():
        pooled.setdefault(first.setdefault(branches[place], place), []).extend(categories)
    return pooled


def _earned(each: Characteristic, aliases: dict[Axis, str], sql: Dialect) -> str:
    if each.segment:
        own = _points(each.axes, each.alone.points, aliases, sql, "      ")
        return case([f"WHEN {aliases[each.segment.axis]} = {each.segment.place} THEN {own}"], "0", "    ")
    if not each.is_score:
        return _points(each.axes, each.points, aliases, sql)
    value, points = aliases[each.axes[0]], [sql.number(own) for own in each.points.tolist()]
    tests, _ = _conditions(each.axes[0], value, points, sql)
    no_score = [f"WHEN {test} THEN {points[place]}" for place, test in tests.items() if each.kinds[place] != "ordinary"]
    return case(no_score, value, "    ")


def _points(
    axes: tuple[Axis, ...], points: NDArray[np.float64], aliases: dict[Axis, str], sql: Dialect, margin: str = "    "
) -> str:
    """A CASE on the first axis; in a grid, each of its branches is a CASE on the next."""
    if not axes:
        return sql.number(points.item())
    branches = [_points(axes[1:], row, aliases, sql, margin + "  ") for row in points.reshape(len(axes[0].kinds), -1)]
    tests, rest = _conditions(axes[0], aliases[axes[0]], branches, sql)
    return case([f"WHEN {test} THEN {branches[place]}" for place, test in tests.items()], branches[rest], margin)


def _results(card: Card, sql: Dialect) -> Step:
    offset, factor = sql.number(card.scaling.offset), sql.number(card.scaling.factor)
    results = {"score": "score", "pd": f"1 / (1 + EXP((CAST(score AS {sql.double}) - {offset}) / {factor}))"}
    if not card.has_pd:
        results["pd"] = f"CAST(NULL AS {sql.double})"
    if card.grades:
        better = [
            f"WHEN score >= {sql.number(g.low)} THEN {sql.text(g.name)}" for g in card.grades if g.low is not None
        ]
        worst = sql.text(card.grades[-1].name)
        results["grade"] = case(better, worst, "  ") if better else worst
    if card.strategy.decides:
        results["decision"] = _decision(card.strategy, sql)
    if card.strategy.names_rule:
        rules = enumerate(card.strategy.all_rules, start=1)
        results["rule"] = case(
            [f"WHEN {BRANCH} = {at} THEN {sql.text(each.reason)}" for at, each in rules], "NULL", "  "
        )
    return results


def _decision(strategy: Strategy, sql: Dialect) -> str:
    def by_score(branch: Branch, margin: str) -> str:
        *lower, (_, highest) = branch.outcomes
        tests = [f"WHEN score < {sql.number(under - strategy.slack)} THEN '{name}'" for under, name in lower]
        return case(tests, f"'{highest}'", margin) if tests else f"'{highest}'"

    *conditional, others = strategy.branches
    if not conditional:
        return by_score(others, "  ")
    branches = [f"WHEN {BRANCH} = {at} THEN {by_score(each, '    ')}" for at, each in enumerate(conditional, start=1)]
    return case(branches, by_score(others, "    "), "  ")
