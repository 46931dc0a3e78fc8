"""From an expression to a formula that means what DuckDB means. What some export could not work out so is refused."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from sqlglot import exp

from scorecard_core.card.formula import Formula, Node, nodes_of
from scorecard_core.card.values import category_of
from scorecard_core.deriving.arithmetic import OPERATIONS, as_integer, literal, negated, rounded, towards_zero
from scorecard_core.deriving.older_meaning import as_it_was_meant
from scorecard_core.deriving.operands import (
    DAY,
    EMPTY_TEXT,
    GAP,
    NULL,
    Operand,
    Unfit,
    alike,
    among,
    as_date,
    chosen,
    compared,
    constant,
    first_that_holds,
    integer,
    joined,
    moment_of,
    node_of,
    number,
    refuse_text_order,
    truth,
)
from scorecard_core.deriving.parsing import idle_test, parsed
from scorecard_core.deriving.special_codes import CodesOf, hidden_codes, no_codes
from scorecard_core.errors import SettingsError, suggestion

_MOST_NODES, _MOST_LEVELS = 50_000, 150
_ALLOWED = (
    "arithmetic, comparisons, AND, OR, NOT, IN, BETWEEN, IS NULL, CASE, if, coalesce, nullif, greatest, least, abs, "
    "floor, ceil, round, trunc, sqrt, ln, year, month, date_diff, a date plus days or months, and CAST to INTEGER, "
    "DOUBLE or DATE"
)
_INTEGERS = ("tinyint", "smallint", "int", "bigint", "int128", "utinyint", "usmallint", "uint", "ubigint")
_ORDER: dict[type, str] = {exp.EQ: "=", exp.NEQ: "<>", exp.LT: "<", exp.LTE: "<=", exp.GT: "<", exp.GTE: "<="}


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


def derive(
    name: str,
    expressions: Mapping[str, str],
    kinds: Mapping[str, str],
    codes_of: CodesOf = no_codes,
    older: bool = False,
) -> Derived:
    """``kinds`` are the columns at hand. An expression may use the others, whose formulas become part of its own.

    An ``older`` one is read as the releases up to 0.2.0 read it.
    """
    too_long = SettingsError(f"data.derive.{name}: it is too long. Simplify it, or put its codes in a joined table.")
    try:
        value = _Compiler(expressions, kinds, codes_of, older, (name,)).whole()
    except RecursionError:
        raise too_long from None
    value = number(value) if value.kind in ("truth", "empty") else value
    if (node := value.node or value.months) is None:
        raise SettingsError(f"data.derive.{name}: it adds both days and months to a date. Simplify it.")
    if not _is_small(node):
        raise too_long
    if value.kind == "text" and EMPTY_TEXT in nodes_of(node):
        node = ["case", ["=", node, EMPTY_TEXT], NULL, node]
    return Derived(value.kind, Formula(name, expressions[name], json.dumps(node)), value.node is None)


def condition(
    key: str, text: str, expressions: Mapping[str, str], kinds: Mapping[str, str], codes_of: CodesOf = no_codes
) -> Formula:
    """The condition at this ``key`` of the project file. It may use the derived columns, the ``expressions``."""
    too_long = SettingsError(f"{key}: it is too long. Simplify it, or put its codes in a joined table.")
    try:
        value = _Compiler({**expressions, key: text}, kinds, codes_of, False, (key,), key).whole()
    except RecursionError:
        raise too_long from None
    if value.kind == "date":
        raise SettingsError(f"{key}: that is a date, and no condition. Compare it with something.")
    if not _is_small(node := truth(value)):
        raise too_long
    return Formula(key, text, json.dumps(node))


def _is_small(node: Node) -> bool:
    level, count = [node], 0
    for _ in range(_MOST_LEVELS):
        level = [operand for each in level for operand in each[1:] if isinstance(operand, list)]
        if (count := count + len(level)) > _MOST_NODES:
            return False
    return not level


def _year(months: Node) -> Node:
    return ["floor", ["/", months, constant(12)]]


def _moved(date: Operand, operation: str, days: Node) -> Operand:
    moment = date.moment and [operation, date.moment, ["*", days, constant(DAY)]]
    return Operand("date", [operation, node_of("date", date), days], moment=moment)


def _count(value: Operand) -> Node:
    """Of days or months: a fraction is cut off."""
    value = number(value)
    return node_of("number", value) if value.places == 0 else towards_zero(value.node)


def _between(later: Operand, earlier: Operand) -> Operand:
    """In days. With times of day, DuckDB gives an interval, which need not be whole days."""
    if later.moment or earlier.moment:
        return Operand("number", ["/", ["-", moment_of(later), moment_of(earlier)], constant(DAY)])
    return integer(["-", node_of("date", later), node_of("date", earlier)])


@dataclass(frozen=True)
class _Compiler:
    """``path`` has the derived columns that led here. The last is the one being compiled.

    The first may instead be the ``key`` of a condition.
    """

    expressions: Mapping[str, str]
    kinds: Mapping[str, str]
    codes_of: CodesOf
    older: bool
    path: tuple[str, ...]
    key: str = ""

    @property
    def where(self) -> str:
        return self.key if self.path[-1] == self.key else f"data.derive.{self.path[-1]}"

    def whole(self) -> Operand:
        tree = parsed(self.expressions[self.path[-1]])
        if self.older:
            return self.value(as_it_was_meant(tree))
        if why := idle_test(tree):
            raise SettingsError(f"{self.where}: {why}.")
        return self.value(tree)

    def value(self, tree: exp.Expr) -> Operand:
        try:
            return self._leaf(tree) or self._dated(tree) or self._condition(tree) or self._result(tree)
        except Unfit as error:
            raise SettingsError(f"{self.where}, at {tree.sql('duckdb')[:80]}: {error}.") from None

    def _all(self, *trees: exp.Expr | None) -> list[Operand]:
        return [GAP if each is None else self.value(each) for each in trees]

    def _leaf(self, tree: exp.Expr) -> Operand | None:
        match tree:
            case exp.Paren():
                return self.value(tree.this)
            case exp.Null():
                return GAP
            case exp.Boolean():
                return Operand("truth", ["=", constant(1), constant(tree.this)])
            case exp.Literal() if tree.is_string:
                category = category_of(tree.this)
                return Operand("text", ["constant", category] if category else EMPTY_TEXT)
            case exp.Literal():
                return Operand("number", literal(tree.this).node) if self.older else literal(tree.this)
            case exp.Column() if not tree.table:
                return self._without_codes(tree, self._column(tree.name))
        return None

    def _column(self, written: str) -> Operand:
        names = {name.casefold(): name for name in (*self.kinds, *self.expressions)}
        if (name := names.get(written.casefold())) is None:
            raise Unfit(f"the data has no such column.{suggestion(written, names.values())}".rstrip("."))
        if name in self.path:
            raise Unfit("it is derived from itself; a derived column needs a name of its own")
        if name in self.expressions:
            return replace(self, path=(*self.path, name)).whole()
        kind = self.kinds[name]
        if kind == "date":
            date = Operand(kind, ["days", name], ["months", name])
            return date if self.older else replace(date, moment=["+", moment_of(date), ["seconds", name]])
        return GAP if kind == "empty" else Operand(kind, [kind, name])

    def _without_codes(self, column: exp.Column, value: Operand) -> Operand:
        if value.kind != "number":
            return value
        codes = hidden_codes(column, self.codes_of(column.name), kept=self.codes_of(self.path[-1]))
        if not codes:
            return value
        return replace(value, node=["case", ["in", value.node, *map(constant, codes)], NULL, value.node])

    def _dated(self, tree: exp.Expr) -> Operand | None:
        match tree:
            case exp.Cast() if tree.to.is_type("date", "datetime", "timestamp", "timestampntz"):
                return as_date(self.value(tree.this), timed=not tree.to.is_type("date"))
            case exp.Year() | exp.Month():
                months = node_of("date", self.value(tree.this), months=True)
                month = ["-", months, ["-", ["*", _year(months), constant(12)], constant(1)]]
                return integer(_year(months) if isinstance(tree, exp.Year) else month)
            case exp.DateDiff() if (unit := tree.text("unit").lower().rstrip("s")) in ("day", "month", "year"):
                ends = (as_date(each, timed=False) for each in self._all(tree.this, tree.expression))
                counts = [node_of("date", each, months=unit != "day") for each in ends]
                return integer(["-", *(map(_year, counts) if unit == "year" else counts)])
            case exp.Add() | exp.Sub() if span := self._span(tree.expression):
                start, (in_months, count) = self.value(tree.this), span
                operation = "+" if isinstance(tree, exp.Add) else "-"
                if in_months:
                    return Operand("date", None, [operation, node_of("date", start, months=True), count])
                return as_date(_moved(start, operation, count), timed=not self.older)
        return None

    def _span(self, tree: exp.Expr) -> tuple[bool, Node] | None:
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
            raise Unfit("an interval is in days, months or years")
        return unit != "day", ["*", _count(self.value(count)), constant(12 if unit == "year" else 1)]

    def _condition(self, tree: exp.Expr) -> Operand | None:
        node: Node
        match tree:
            case exp.GT() | exp.GTE():
                node = compared(_ORDER[type(tree)], *self._all(tree.expression, tree.this))
            case exp.EQ() | exp.NEQ() | exp.LT() | exp.LTE():
                node = compared(_ORDER[type(tree)], *self._all(tree.this, tree.expression))
            case exp.And() | exp.Or():
                node = joined(tree.key, [truth(each) for each in self._all(*tree.flatten())])
            case exp.Not():
                node = ["not", truth(self.value(tree.this))]
            case exp.Is() if isinstance(tree.expression, exp.Null):
                value = self.value(tree.this)
                node = ["is_null", number(value).node if value.kind == "truth" else value.node or value.months]
                if node[1] is None:
                    raise Unfit("it adds both days and months to a date")
            case exp.In() if tree.expressions:
                node = among(self.value(tree.this), self._all(*tree.expressions))
            case exp.Between() if not tree.args.get("symmetric"):
                low, middle, high = alike(self._all(tree.args["low"], tree.this, tree.args["high"]))
                node = ["and", compared("<=", low, middle), compared("<=", middle, high)]
            case _:
                return None
        return Operand("truth", node)

    def _result(self, tree: exp.Expr) -> Operand:
        match tree:
            case exp.Add() | exp.Sub():
                return self._sum(tree)
            case exp.Floor() | exp.Ceil() | exp.Trunc() if tree.args.get("decimals") or tree.args.get("to"):
                raise Unfit("it takes one number")
            case _ if type(tree) in OPERATIONS:
                values = self._all(*filter(None, (tree.this, tree.args.get("expression"))))
                return OPERATIONS[type(tree)](*map(number, values))
            case exp.Round() if (digits := tree.args.get("decimals") or exp.Literal.number(0)).is_int:
                return rounded(number(self.value(tree.this)), int(digits.to_py()))
            case exp.Cast() if tree.to.is_type("double"):
                return Operand("number", number(self.value(tree.this)).node)
            case exp.Cast() if tree.to.is_type(*_INTEGERS) and not isinstance(tree, exp.TryCast):
                return as_integer(number(self.value(tree.this)))
            case exp.Least():
                return chosen(self._ordered(tree), lambda *nodes: ["least", *nodes])
            case exp.Greatest():
                return chosen(self._ordered(tree), lambda *nodes: negated(["least", *map(negated, nodes)]))
            case exp.Coalesce():
                return chosen(self._all(tree.this, *tree.expressions, None), lambda *nodes: ["coalesce", *nodes])
            case exp.Nullif():
                value, other = self._all(tree.this, tree.expression)
                return chosen([value], lambda node: ["case", compared("=", value, other), NULL, node])
            case exp.If() | exp.Case():
                return self._case(tree)
        raise Unfit(f"that cannot be worked out alike in Python and SQL. An expression can use {_ALLOWED}")

    def _sum(self, tree: exp.Add | exp.Sub) -> Operand:
        left, right = self._all(tree.this, tree.expression)
        if left.kind != "date":
            return OPERATIONS[type(tree)](number(left), number(right))
        if isinstance(tree, exp.Sub) and right.kind != "number":
            return _between(left, right)
        return _moved(left, "+" if isinstance(tree, exp.Add) else "-", _count(right))

    def _ordered(self, tree: exp.Expr) -> list[Operand]:
        values = self._all(tree.this, *tree.expressions)
        refuse_text_order(values)
        return values

    def _case(self, tree: exp.If | exp.Case) -> Operand:
        branches = [tree] if isinstance(tree, exp.If) else tree.args["ifs"]
        tests = self._all(*(each.this for each in branches))
        if isinstance(tree, exp.Case) and tree.this:
            subject = self.value(tree.this)
            conditions = [compared("=", subject, each) for each in tests]
        else:
            conditions = [truth(each) for each in tests]

        otherwise = tree.args.get("false") or tree.args.get("default")
        return chosen(
            self._all(*(each.args["true"] for each in branches), otherwise), partial(first_that_holds, conditions)
        )
