"""The card as one SELECT, in steps that a reviewer can follow: values, clusters, points, total."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from scorecard_core.card import Axis, Card, ClusterAxis, NumberAxis, TextAxis
from scorecard_core.card.formula import Formula
from scorecard_core.card.values import is_number_text, is_whole_text
from scorecard_core.deriving.history import Past
from scorecard_core.errors import SettingsError
from scorecard_core.exports.dialects import Dialect, dialect_named
from scorecard_core.exports.formulas import formula_sql

_MOST_GROUPS = 30
_LARGEST_CODE = 1e15
_NAME_PART = re.compile(r'"((?:[^"]|"")+)"(?=\.|$)|([^.]+)')

# One step of the query: the expression of each column, by its alias.
Step = dict[str, str]


@dataclass(frozen=True)
class Panel:
    """A table with a row for each account ``id`` and snapshot ``date``, and the ``features`` of its history.

    ``formulas`` give the followed columns that are derived.
    """

    id: str
    date: str
    features: Sequence[Past]
    formulas: Mapping[str, Formula]


def to_sql(
    card: Card,
    table: str = "applications",
    dialect: str = "duckdb",
    keep: Sequence[str] = (),
    panel: Panel | None = None,
    names: str = "exact",
) -> str:
    """A SELECT over ``table`` that gives the columns in ``keep``, then those of ``Card.score`` without reasons.

    ``table`` is a name, never SQL: dots part it from its schema, and a part in double quotes may hold dots. If it is
    a ``panel``, every row is scored with its history. ``names`` is ``lower`` or ``upper`` for an engine that has
    changed the case of the table's and columns' names.
    """
    if names not in ("exact", "lower", "upper"):
        raise SettingsError(f"The case of names is exact, lower or upper; not '{names}'.")
    sql = replace(dialect_named(dialect), names=names)
    keep = [keep] if isinstance(keep, str) else list(dict.fromkeys(keep))
    kept = {f"k{place}": column for place, column in enumerate(keep, start=1)}
    axes = list(dict.fromkeys(axis for each in card.characteristics for axis in each.axes))
    aliases = {axis: _alias("v", place, axis.columns[0]) for place, axis in enumerate(axes, start=1)}
    points = {
        _alias("p", place, each.name): _points(each.axes, each.points, aliases, sql)
        for place, each in enumerate(card.characteristics, start=1)
    }
    if not card.scaling.whole_points:
        points = {alias: f"CAST({case} AS {sql.double})" for alias, case in points.items()}

    steps = {"derived": _derived(card, keep, sql)} if card.formulas else {}
    steps["values"] = {alias: f"t.{sql.source_name(column)}" for alias, column in kept.items()} | _values(aliases, sql)
    steps |= _cluster_steps(aliases, list(kept), sql)
    steps["points"] = _carried(kept) | points
    steps["total"] = _carried([*kept, *points]) | {"score": "\n      + ".join(points)}

    results = _results(card, sql) | dict(zip(card.points_columns, points, strict=True))
    final = {sql.name(card.copied_name(column)): alias for alias, column in kept.items()}
    final |= {sql.name(name): expression for name, expression in results.items()}
    heading = f"-- Scorecard {card.digest} for {sql.title}. Intervals are [low, high); a higher score is safer."
    before = _history(panel, _table(table, sql), sql) if panel else []
    return f"{heading}\n{_chain(before, steps, final, 'scorecard_history' if panel else _table(table, sql), sql)}\n"


def _derived(card: Card, keep: Sequence[str], sql: Dialect) -> Step:
    """The card's variables under their own names, whether they are read or worked out."""
    axes = [axis for each in card.characteristics for axis in each.axes if isinstance(axis, TextAxis)]
    step = {sql.source_name(name): f"t.{sql.source_name(name)}" for name in (*keep, *card.variables)}
    for formula in card.formulas:
        binned = [category for axis in axes if axis.column == formula.name for category in axis.categories]
        step[sql.source_name(formula.name)] = _worked_out(formula, sql, binned)
    return step


def _worked_out(formula: Formula, sql: Dialect, binned: Sequence[str] = ()) -> str:
    known = tuple(dict.fromkeys([*binned, *(each for each in formula.constants if isinstance(each, str))]))

    def read(column: str, kind: str) -> str:
        if kind == "text":
            return _category(TextAxis(column, (known,)), sql)
        return _number(column, sql) if kind == "number" else f"t.{sql.source_name(column)}"

    return formula_sql(formula.root, sql, read)


def _history(panel: Panel, table: str, sql: Dialect) -> list[str]:
    account, month = f"t.{sql.source_name(panel.id)}", sql.months.format(f"t.{sql.source_name(panel.date)}")
    followed = {column: f"x{place}" for place, column in enumerate({each.column: 0 for each in panel.features}, 1)}
    rows = {"id": account, "m": month} | {
        alias: _worked_out(panel.formulas[column], sql) if column in panel.formulas else _number(column, sql)
        for column, alias in followed.items()
    }
    past = {sql.source_name(each.name): each.sql(f"h.{followed[each.column]}") for each in panel.features}
    longest = max(each.months for each in panel.features)
    pairs = f"scorecard_months AS o JOIN scorecard_months AS h ON h.id = o.id AND h.m <= o.m AND h.m > o.m - {longest}"
    joined = f"{table} AS t LEFT JOIN scorecard_past AS p ON p.id = {account} AND p.m = {month}"
    selects = {
        "months": _select(rows, f"{table} AS t", "  "),
        "past": _select({"id": "o.id", "m": "o.m"} | past, f"{pairs}\n  GROUP BY o.id, o.m", "  "),
        "history": _select(_carried(["t.*", *(f"p.{name}" for name in past)]), joined, "  "),
    }
    return [f"scorecard_{name} AS (\n{select}\n)" for name, select in selects.items()]


def _alias(prefix: str, place: int, name: str) -> str:
    """Safe in every dialect, yet it tells a reader which column is meant."""
    return f"{prefix}{place}_{re.sub(r'[^a-z0-9]+', '_', name.lower())[:30]}".rstrip("_")


def _table(table: str, sql: Dialect) -> str:
    parts = _NAME_PART.findall(table)
    if not parts or table.startswith(".") or table.endswith("."):
        raise SettingsError(f"'{table}' is not a table's name. Write it as TABLE or SCHEMA.TABLE.")
    return ".".join(sql.name(quoted.replace('""', '"')) if quoted else sql.source_name(bare) for quoted, bare in parts)


def _carried(aliases: Sequence[str] | Step) -> Step:
    return {alias: alias for alias in aliases}


def _chain(before: list[str], steps: dict[str, Step], final: Step, table: str, sql: Dialect) -> str:
    source, clauses = f"{table} AS t", list(before)
    for name, step in steps.items():
        clauses.append(f"scorecard_{name} AS (\n{_select(step, f'{source} {sql.fence}'.rstrip(), '  ')}\n)")
        source = f"scorecard_{name}" + " AS t" * (name == "derived")
    return "WITH " + ",\n".join(clauses) + "\n" + _select(final, source, "")


def _select(step: Step, source: str, margin: str) -> str:
    columns = (alias if alias == expression else f"{expression} AS {alias}" for alias, expression in step.items())
    return f"{margin}SELECT\n" + ",\n".join(f"{margin}  {column}" for column in columns) + f"\n{margin}FROM {source}"


def _values(aliases: dict[Axis, str], sql: Dialect) -> Step:
    """Each input as the card sees it: a double, or a category in its one spelling; NULL for a gap."""
    step = {}
    for axis, alias in aliases.items():
        if isinstance(axis, TextAxis):
            step[alias] = _category(axis, sql)
        elif isinstance(axis, NumberAxis):
            step[alias] = _number(axis.column, sql)
        else:
            step |= {f"{alias}_x{place}": _number(column, sql) for place, column in enumerate(axis.columns, start=1)}
    return step


def _number(column: str, sql: Dialect) -> str:
    refusal = sql.text(f"Column {column} holds text that is not a number")
    return sql.as_number.format(f"t.{sql.source_name(column)}", refusal=refusal)


def _category(axis: TextAxis, sql: Dialect) -> str:
    """``values.category_of``, as far as this axis can tell the difference."""
    text = sql.as_text.format(f"t.{sql.source_name(axis.column)}")
    spellings = [
        f"WHEN LOWER({text}) = {sql.text(word.lower())} THEN {sql.text(word)}"
        for word in ("True", "False")
        if word in axis.places
    ]
    if sql.is_fractional and (codes := [category for category in axis.places if is_number_text(category)]):
        column = f"t.{sql.source_name(axis.column)}"
        spellings.append(f"WHEN {sql.is_fractional.format(column)} THEN {_code(axis.column, codes, text, sql)}")
    if whole := [sql.text(f"{category}.") for category in axis.places if is_whole_text(category)]:
        stem = sql.without_closing_zeros.format(text)
        spellings.append(f"WHEN {text} LIKE '%0' AND {stem} IN ({', '.join(whole)}) THEN REPLACE({stem}, '.', '')")
    plain = f"NULLIF({text}, '')"
    return _case(spellings, plain, "    ") if spellings else plain


def _code(column: str, codes: Sequence[str], text: str, sql: Dialect) -> str:
    """The category of a number that is held as a float or a decimal: 1.0E7 is 10000000, and 1.50 is 1.5."""
    number = _number(column, sql)
    odd = [code for code in codes if not is_whole_text(code) or _LARGEST_CODE <= abs(float(code)) < 2**53]
    branches = [f"WHEN {number} = {sql.number(float(code))} THEN {sql.text(code)}" for code in odd]
    whole = f"ABS({number}) < {sql.number(_LARGEST_CODE)} AND {number} = ROUND({number})"
    branches += [f"WHEN {number} IS NULL THEN NULL", f"WHEN {whole} THEN {sql.as_whole.format(number)}"]
    return _case(branches, text, "      ")


def _cluster_steps(aliases: dict[Axis, str], kept: list[str], sql: Dialect) -> dict[str, Step]:
    """The distance to each centroid, then the number of the nearest, counted from 1."""
    distances, nearest = _carried(kept), _carried(kept)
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
    tests = {axis.kinds.index("missing"): f"{value} IS NULL"}
    if isinstance(axis, NumberAxis):
        rest = len(axis.cuts)
        tests |= {place: f"{value} = {sql.number(special)}" for place, special in enumerate(axis.specials, rest + 1)}
        tests |= {place: f"{value} < {sql.number(cut)}" for place, cut in enumerate(axis.cuts)}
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


def _points(
    axes: tuple[Axis, ...], points: NDArray[np.float64], aliases: dict[Axis, str], sql: Dialect, margin: str = "    "
) -> str:
    """A CASE on the first axis; in a grid, each of its branches is a CASE on the next."""
    if not axes:
        return sql.number(points.item())
    branches = [_points(axes[1:], row, aliases, sql, margin + "  ") for row in points.reshape(len(axes[0].kinds), -1)]
    tests, rest = _conditions(axes[0], aliases[axes[0]], branches, sql)
    return _case([f"WHEN {test} THEN {branches[place]}" for place, test in tests.items()], branches[rest], margin)


def _case(branches: list[str], otherwise: str, margin: str) -> str:
    return "CASE" + "".join(f"\n{margin}  {branch}" for branch in [*branches, f"ELSE {otherwise}"]) + f"\n{margin}END"


def _results(card: Card, sql: Dialect) -> Step:
    offset, factor = sql.number(card.scaling.offset), sql.number(card.scaling.factor)
    results = {"score": "score", "pd": f"1 / (1 + EXP((CAST(score AS {sql.double}) - {offset}) / {factor}))"}
    if card.grades:
        better = [
            f"WHEN score >= {sql.number(g.low)} THEN {sql.text(g.name)}" for g in card.grades if g.low is not None
        ]
        worst = sql.text(card.grades[-1].name)
        results["grade"] = _case(better, worst, "  ") if better else worst
    if card.cutoff is not None:
        results["decision"] = f"CASE WHEN score >= {sql.number(card.cutoff)} THEN 'accept' ELSE 'decline' END"
    return results
