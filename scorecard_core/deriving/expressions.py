"""From an expression, spelt as in DuckDB, to a formula. Only what every export can work out alike is let through."""

import datetime as dt
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, reduce
from typing import cast

import numpy as np
import pandas as pd
import sqlglot
from sqlglot import exp

from scorecard_core.card.formula import Formula, Node
from scorecard_core.card.values import category_of
from scorecard_core.errors import SettingsError, suggestion

_LONGEST_TEXT, _LONGEST_TREE = 5_000, 200_000
_NULL: Node = ["constant", None]
_ALLOWED = (
    "arithmetic, comparisons, AND, OR, NOT, IN, BETWEEN, IS NULL, CASE, if, coalesce, nullif, greatest, least, abs, "
    "floor, ceil, round, sqrt, ln, year, month, date_diff, and a date plus days or months"
)
_NOT_OF_THE_ROW = {"random", "rand", "now", "today", "uuid", "getenv", "getvariable", "nextval", "currval", "sleep_ms"}


@cache
def parsed(text: str) -> exp.Expression:
    """One expression that reads nothing but columns. It raises ``ValueError``, as a validator of settings does."""
    try:
        found = sqlglot.parse(text, read="duckdb") if len(text) <= _LONGEST_TEXT else []
    except (sqlglot.errors.SqlglotError, RecursionError):
        found = []
    if len(found) != 1 or not isinstance(tree := found[0], exp.Condition | exp.Filter | exp.Interval):
        raise ValueError(
            "write one expression, as in balance / credit_limit. A name with spaces goes in double quotes."
        )
    for node in tree.walk():
        called = node.sql("duckdb").partition("(")[0].lower() if isinstance(node, exp.Func) else ""
        outside = called in _NOT_OF_THE_ROW or called.startswith(("read_", "current_", "gen_", "uuid", "get_current"))
        if outside or isinstance(node, exp.Query | exp.Table | exp.Window | exp.Placeholder | exp.Columns):
            raise ValueError("an expression reads only its row: no files, queries, windows, chance or today's date.")
    return cast(exp.Expression, tree)


def names_in(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(column.name for column in parsed(text).find_all(exp.Column)))


def aggregate_sql(text: str) -> str:
    """For DuckDB to run as it is, but that a division by zero is a gap here too, and so spoils no maximum or mean."""
    tree = parsed(text).copy()
    for division in list(tree.find_all(exp.Div)):
        division.set("expression", exp.Nullif(this=division.expression, expression=exp.Literal.number(0)))
    return tree.sql("duckdb")


@dataclass(frozen=True)
class Derived:
    """A date has no exact form in a card. Its formula gives days since 1970, or else ``in_months``, whole months."""

    kind: str
    formula: Formula
    in_months: bool = False

    def values(self, frame: pd.DataFrame) -> pd.Series:
        values = self.formula.values(frame)
        if self.kind != "date":
            return values.astype("str" if self.kind == "text" else float)
        counts = values.to_numpy(dtype=float) - 1970 * 12 * self.in_months
        known = np.abs(counts) < (12 if self.in_months else 365) * 8_000
        dates = (
            np.where(known, counts, 0).astype(np.int64).astype("datetime64[M]" if self.in_months else "datetime64[D]")
        )
        return pd.Series(dates.astype("datetime64[us]"), frame.index).where(known)


def derive(name: str, expressions: Mapping[str, str], kinds: Mapping[str, str]) -> Derived:
    """``kinds`` are the columns at hand. An expression may use the others, whose formulas become part of its own."""
    value = _Compiler(expressions, kinds, (name,)).value(parsed(expressions[name]))
    value = _Value("number", _number(value)) if value.kind in ("truth", "empty") else value
    tree = json.dumps(value.node or value.months)
    if tree == "null" or len(tree) > _LONGEST_TREE:
        raise SettingsError(f"data.derive.{name}: it is too long, or adds both days and months to a date. Simplify it.")
    return Derived(value.kind, Formula(name, expressions[name], tree), value.kind == "date" and not value.node)


@dataclass(frozen=True)
class _Value:
    """``kind`` is number, text, truth, date, or empty for a gap of no type. A date's ``node`` is its day, if known."""

    kind: str
    node: Node | None
    months: Node | None = None


class _Unfit(Exception):
    """An operand is not of the kind that its place takes."""


def _constant(value: float) -> Node:
    return ["constant", float(value)]


def _as(kind: str, value: _Value, months: bool = False) -> Node:
    if value.kind not in (kind, "empty"):
        raise _Unfit(f"it has {'a condition' if value.kind == 'truth' else value.kind} values in place of a {kind}")
    if (node := value.months if months else value.node) is None:
        raise _Unfit("after adding days to a date only days can be counted, and after adding months only months")
    return node


def _truth(value: _Value) -> Node:
    if value.kind == "text":
        return ["=", value.node, ["constant", "True"]]
    return _as("truth", value) if value.kind == "truth" else ["<>", _as("number", value), _constant(0)]


def _number(value: _Value) -> Node:
    if value.kind != "truth":
        return _as("number", value)
    return ["case", value.node, _constant(1), ["case", ["not", value.node], _constant(0), _NULL]]


def _negated(node: Node) -> Node:
    return ["-", _constant(0), node]


def _towards_zero(node: Node, plus: float = 0) -> Node:
    sign = ["case", ["<", node, _constant(0)], _constant(-1), _constant(1)]
    return ["*", sign, ["floor", ["+", ["abs", node], _constant(plus)]]]


def _year(months: Node) -> Node:
    return ["floor", ["/", months, _constant(12)]]


def _date(text: str) -> _Value:
    try:
        day = dt.date.fromisoformat(text[:10])
    except ValueError:
        raise _Unfit("a date is written as DATE '2024-03-31'") from None
    return _Value("date", _constant((day - dt.date(1970, 1, 1)).days), _constant(day.year * 12 + day.month - 1))


def _alike(values: list[_Value]) -> list[_Value]:
    """Values that stand in for each other, as one kind."""
    kinds = {each.kind for each in values} - {"empty"}
    if kinds == {"date", "text"}:
        written = [each.node[1] if each.node and each.node[0] == "constant" else "" for each in values]
        return [_date(text) if each.kind == "text" else each for each, text in zip(values, written, strict=True)]
    if kinds <= {"number", "truth"}:
        return [_Value("number", _number(each)) for each in values]
    if kinds == {"text", "truth"}:
        return _alike([_Value("truth", _truth(each)) for each in values])
    if len(kinds) > 1:
        raise _Unfit(f"it mixes {' and '.join(sorted(kinds))} values; text goes in single quotes")
    return [_Value(min(kinds), each.node, each.months) for each in values]


def _chosen(values: list[_Value], build: Callable[..., Node]) -> _Value:
    values = _alike(values)
    days, months = ([getattr(each, part) for each in values] for part in ("node", "months"))
    return _Value(values[0].kind, build(*days) if all(days) else None, build(*months) if all(months) else None)


def _compared(operation: str, *pair: _Value) -> _Value:
    left, right = _alike(list(pair))
    if left.kind == "text" and operation not in ("=", "<>"):
        raise _Unfit("text can only be equal or not, since databases sort it differently")
    return _Value("truth", [operation, _as(left.kind, left), _as(left.kind, right)])


_ARITHMETIC: dict[type, Callable[..., Node]] = {
    exp.Add: lambda a, b: ["+", a, b],
    exp.Sub: lambda a, b: ["-", a, b],
    exp.Mul: lambda a, b: ["*", a, b],
    exp.Div: lambda a, b: ["/", a, b],
    exp.IntDiv: lambda a, b: _towards_zero(["/", a, b]),
    exp.Mod: lambda a, b: ["-", a, ["*", b, _towards_zero(["/", a, b])]],
    exp.Neg: _negated,
    exp.Abs: lambda a: ["abs", a],
    exp.Floor: lambda a: ["floor", a],
    exp.Ceil: lambda a: _negated(["floor", _negated(a)]),
    exp.Sqrt: lambda a: ["sqrt", a],
    exp.Ln: lambda a: ["ln", a],
}
_ORDER: dict[type, str] = {exp.EQ: "=", exp.NEQ: "<>", exp.LT: "<", exp.LTE: "<=", exp.GT: "<", exp.GTE: "<="}


@dataclass(frozen=True)
class _Compiler:
    expressions: Mapping[str, str]
    kinds: Mapping[str, str]
    path: tuple[str, ...]

    def value(self, tree: exp.Expression) -> _Value:
        try:
            return self._leaf(tree) or self._dated(tree) or self._condition(tree) or self._result(tree)
        except _Unfit as error:
            raise SettingsError(f"data.derive.{self.path[-1]}, at {tree.sql('duckdb')[:80]}: {error}.") from None

    def _all(self, *trees: exp.Expression | None) -> list[_Value]:
        return [self.value(each or exp.Null()) for each in trees]

    def _leaf(self, tree: exp.Expression) -> _Value | None:
        match tree:
            case exp.Paren():
                return self.value(tree.this)
            case exp.Null():
                return _Value("empty", _NULL, _NULL)
            case exp.Boolean():
                return _Value("truth", ["=", _constant(1), _constant(tree.this)])
            case exp.Literal() if tree.is_string:
                return _Value("text", ["constant", category_of(tree.this)])
            case exp.Literal() if np.isfinite(float(tree.this)):
                return _Value("number", _constant(tree.this))
            case exp.Column() if not tree.table:
                return self._column(tree.name)
        return None

    def _column(self, written: str) -> _Value:
        names = {name.casefold(): name for name in (*self.kinds, *self.expressions)}
        if (name := names.get(written.casefold())) is None:
            raise _Unfit(f"the data has no such column.{suggestion(written, names.values())}".rstrip("."))
        if name in self.path:
            raise _Unfit("it is derived from itself; a derived column needs a name of its own")
        if name in self.expressions:
            return _Compiler(self.expressions, self.kinds, (*self.path, name)).value(parsed(self.expressions[name]))
        kind = self.kinds[name]
        if kind == "empty":
            return _Value(kind, _NULL, _NULL)
        return _Value(kind, ["days", name], ["months", name]) if kind == "date" else _Value(kind, [kind, name])

    def _dated(self, tree: exp.Expression) -> _Value | None:
        match tree:
            case exp.Cast() if tree.to.is_type(*exp.DataType.TEMPORAL_TYPES):
                return _alike([self.value(tree.this), _Value("date", _NULL, _NULL)])[0]
            case exp.Year() | exp.Month():
                months = _as("date", self.value(tree.this), months=True)
                month = ["-", months, ["-", ["*", _year(months), _constant(12)], _constant(1)]]
                return _Value("number", _year(months) if isinstance(tree, exp.Year) else month)
            case exp.DateDiff() if (unit := tree.text("unit").lower().rstrip("s")) in ("day", "month", "year"):
                ends = _alike([*self._all(tree.this, tree.expression), _Value("date", _NULL, _NULL)])[:2]
                counts = [_as("date", each, months=unit != "day") for each in ends]
                return _Value("number", ["-", *(map(_year, counts) if unit == "year" else counts)])
            case exp.Add() | exp.Sub() if span := self._span(tree.expression):
                start, (in_months, count) = self.value(tree.this), span
                moved = ["+" if isinstance(tree, exp.Add) else "-", _as("date", start, in_months), count]
                return _Value("date", None, moved) if in_months else _Value("date", moved)
        return None

    def _span(self, tree: exp.Expression) -> tuple[bool, Node] | None:
        """Whether an interval is in months, and how many of those or of days."""
        if isinstance(tree, exp.Anonymous) and tree.name.lower() in ("to_months", "to_years") and tree.expressions:
            unit, count = tree.name.lower()[3:-1], tree.expressions[0]
        elif isinstance(tree, exp.Interval | exp.ToDays):
            unit, count = (tree.text("unit") or "day").lower().rstrip("s"), tree.this
        else:
            return None
        if count.is_string and count.name.lstrip("-").isdigit():
            count = exp.Literal.number(count.name)
        if unit not in ("day", "month", "year"):
            raise _Unfit("an interval is in days, months or years")
        return unit != "day", ["*", _number(self.value(count)), _constant(12 if unit == "year" else 1)]

    def _condition(self, tree: exp.Expression) -> _Value | None:
        match tree:
            case _ if type(tree) in _ORDER:
                pair = self._all(tree.this, tree.expression)
                return _compared(_ORDER[type(tree)], *(pair[::-1] if isinstance(tree, exp.GT | exp.GTE) else pair))
            case exp.And() | exp.Or():
                return _Value("truth", [tree.key, *map(_truth, self._all(tree.this, tree.expression))])
            case exp.Not():
                return _Value("truth", ["not", _truth(self.value(tree.this))])
            case exp.Is() if isinstance(tree.expression, exp.Null):
                value = self.value(tree.this)
                return _Value(
                    "truth", ["is_null", _number(value) if value.kind == "truth" else value.node or value.months]
                )
            case exp.In() if tree.expressions:
                tests = (exp.EQ(this=tree.this.copy(), expression=each.copy()) for each in tree.expressions)
                return _Value("truth", reduce(lambda a, b: ["or", a, b], (_truth(self.value(each)) for each in tests)))
            case exp.Between():
                low, middle, high = self._all(tree.args["low"], tree.this, tree.args["high"])
                return _Value("truth", ["and", _compared("<=", low, middle).node, _compared("<=", middle, high).node])
        return None

    def _result(self, tree: exp.Expression) -> _Value:
        match tree:
            case _ if type(tree) in _ARITHMETIC:
                values = self._all(*(each for each in (tree.this, tree.args.get("expression")) if each))
                if isinstance(tree, exp.Add | exp.Sub) and values[0].kind == "date":
                    between = isinstance(tree, exp.Sub) and values[1].kind != "number"
                    node = _ARITHMETIC[type(tree)](
                        _as("date", values[0]), _as("date" if between else "number", values[1])
                    )
                    return _Value("number" if between else "date", node)
                return _Value("number", _ARITHMETIC[type(tree)](*map(_number, values)))
            case exp.Round() if (digits := tree.args.get("decimals") or exp.Literal.number(0)).is_int:
                scale = _constant(10.0 ** int(digits.to_py()))
                return _Value("number", ["/", _towards_zero(["*", _number(self.value(tree.this)), scale], 0.5), scale])
            case exp.Cast() if tree.to.is_type(*exp.DataType.INTEGER_TYPES, "double", "float"):
                node = _number(self.value(tree.this))
                return _Value("number", node if tree.to.is_type("double", "float") else _towards_zero(node, 0.5))
            case exp.Least():
                return _chosen(self._ordered(tree), lambda *nodes: ["least", *nodes])
            case exp.Greatest():
                return _chosen(self._ordered(tree), lambda *nodes: _negated(["least", *map(_negated, nodes)]))
            case exp.Coalesce():
                return _chosen(self._all(tree.this, *tree.expressions, None), lambda *nodes: ["coalesce", *nodes])
            case exp.Nullif():
                value, other = self._all(tree.this, tree.expression)
                return _chosen([value], lambda node: ["case", _compared("=", value, other).node, _NULL, node])
            case exp.If() | exp.Case():
                return self._case(tree)
        raise _Unfit(f"that cannot be worked out alike in Python and SQL. An expression can use {_ALLOWED}")

    def _ordered(self, tree: exp.Expression) -> list[_Value]:
        values = self._all(tree.this, *tree.expressions)
        _compared("<", values[0], values[-1])
        return values

    def _case(self, tree: exp.Expression) -> _Value:
        branches, subject = ([tree], None) if isinstance(tree, exp.If) else (tree.args["ifs"], tree.this)
        tests = [
            exp.EQ(this=subject.copy(), expression=each.this.copy()) if subject else each.this for each in branches
        ]
        conditions = [_truth(each) for each in self._all(*tests)]

        def nested(*results: Node) -> Node:
            pairs = list(zip(conditions, results, strict=False))
            return reduce(lambda rest, pair: ["case", *pair, rest], pairs[::-1], results[-1])

        otherwise = tree.args.get("false") or tree.args.get("default")
        return _chosen(self._all(*(each.args["true"] for each in branches), otherwise), nested)
