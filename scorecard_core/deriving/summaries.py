"""A summary of a joined table. DuckDB runs it as it is written, but with gaps where a formula has them."""

from collections.abc import Collection

from sqlglot import exp

from scorecard_core.deriving.parsing import parsed
from scorecard_core.deriving.special_codes import CodesOf, hidden_codes, no_codes


def summary_sql(text: str, codes_of: CodesOf = no_codes, kept: Collection[float] = ()) -> str:
    """What has no value, such as a division by zero, is a gap, and so spoils no maximum or mean."""
    tree = parsed(text).copy()
    hidden = [(each, hidden_codes(each, codes_of(each.name), kept)) for each in tree.find_all(exp.Column)]
    for column, codes in hidden:
        if codes:
            column.replace(_unless(column.isin(*codes), column.copy()))
    for node in reversed(list(tree.walk())):  # Operands come before what holds them, so that a copy has its gaps.
        match node:
            case exp.Div() | exp.IntDiv() | exp.Mod():
                _spare_zero(node)
            case exp.Sqrt():
                node.set("this", _unless(exp.paren(node.this) < 0, node.this))
            case exp.Ln() | exp.Log():
                place = "expression" if node.expression else "this"
                node.set(place, _unless(exp.paren(node.args[place]) <= 0, node.args[place]))
    return tree.sql("duckdb")


def stored_sql(text: str) -> str:
    """How a version's summary is run if it has no SQL of its own: only ``/`` gives a gap for a zero."""
    tree = parsed(text).copy()
    for division in list(tree.find_all(exp.Div)):
        _spare_zero(division)
    return tree.sql("duckdb")


def whole_divisions(text: str) -> list[str]:
    """The SQL of each ``//`` in it."""
    return [each.sql("duckdb") for each in parsed(text).find_all(exp.IntDiv)]


def _spare_zero(division: exp.Binary) -> None:
    division.set("expression", exp.Nullif(this=division.expression, expression=exp.Literal.number(0)))


def _unless(test: exp.Expr, value: exp.Expr) -> exp.Case:
    return exp.Case(ifs=[exp.If(this=test, true=exp.Null())], default=value)
