"""DuckDB's arithmetic, in operations on doubles that every engine works out alike.

A column of numbers is a double. ``0.1`` is a decimal, and sums, products and remainders of decimals and integers are
exact, so those are rounded to their places after each step.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from sqlglot import exp

from scorecard_core.card.formula import Node
from scorecard_core.deriving.operands import Operand, Unfit, constant, integer, like

WHOLE_DIVISION = (
    "DuckDB's // rounds down only between integers, and a column of numbers is a double. Write floor(a / b) or a / b"
)
_MOST_PLACES = 9
_UNDER_A_HALF = math.nextafter(0.5, 0)
"""Added before rounding down. A full half would carry 0.49999999999999994 up to 1."""
_NO_FRACTIONS = 1.5 * 2**52
"""Doubles of this size are whole. So adding it rounds to the nearest whole number, and a half to the even one."""


def literal(text: str) -> Operand:
    if not math.isfinite(float(text)):
        raise Unfit("that number is too large")
    if "e" in text.lower():
        return Operand("number", constant(float(text)))
    places = -int(Decimal(text).as_tuple().exponent)
    return Operand("number", constant(float(text)), places=places, integer="." not in text)


def negated(node: Node | None) -> Node:
    return ["-", constant(0), node]


def towards_zero(node: Node | None, plus: float = 0) -> Node:
    sign = ["case", ["<", node, constant(0)], constant(-1), constant(1)]
    return ["*", sign, ["floor", ["+", ["abs", node], constant(plus)]]]


def _units(node: Node | None, places: int) -> Node:
    """A decimal as the whole number of its last place."""
    if places > _MOST_PLACES:
        raise Unfit(f"it has over {_MOST_PLACES} decimal places. Write a constant as a double, as in 0.25e0")
    return ["floor", ["+", ["*", node, constant(10**places)], constant(0.5)]]


def _to_its_places(value: Operand) -> Operand:
    if not value.places:
        return value
    return replace(value, node=["/", _units(value.node, value.places), constant(10**value.places)])


def _product(a: Operand, b: Operand) -> Operand:
    result = like([a, b], ["*", a.node, b.node])
    if a.places is None or b.places is None:
        return result
    return _to_its_places(replace(result, places=a.places + b.places))


def _quotient(a: Operand, b: Operand) -> Operand:
    if not (a.integer and b.integer):
        raise Unfit(WHOLE_DIVISION)
    return integer(towards_zero(["/", a.node, b.node]))


def _remainder(a: Operand, b: Operand) -> Operand:
    def left_over(top: Node | None, bottom: Node | None) -> Node:
        return ["-", top, ["*", bottom, towards_zero(["/", top, bottom])]]

    result = like([a, b], left_over(a.node, b.node))
    if places := result.places:
        units = left_over(_units(a.node, places), _units(b.node, places))
        return replace(result, node=["/", units, constant(10**places)])
    if b.places != 0 and not (b.node and b.node[0] == "constant" and b.node[1] and b.node[1].is_integer()):
        raise Unfit("engines differ on the remainder of a fraction. Write a % CAST(b AS INTEGER)")
    return result


def _whole(a: Operand, node: Node) -> Operand:
    """``floor`` and ``ceil`` keep a decimal a decimal, and make a double of an integer."""
    return Operand("number", node, places=None if a.integer or a.places is None else 0)


def rounded(a: Operand, digits: int) -> Operand:
    """Halves go away from zero."""
    if abs(digits) > 15:
        raise Unfit("round takes at most 15 digits")
    if a.places is not None and digits >= a.places:
        return a
    unit = constant(10 ** abs(digits))
    scaled: Node
    if a.places:
        scaled = ["/", _units(a.node, a.places), constant(10 ** (a.places - digits))]
    else:
        scaled = ["*" if digits >= 0 else "/", a.node, unit]
    node = ["/" if digits >= 0 else "*", towards_zero(scaled, _UNDER_A_HALF), unit]
    return replace(a, node=node, places=None if a.places is None else max(digits, 0))


def as_integer(a: Operand) -> Operand:
    """In a cast, the half of a double goes to the even neighbour, and that of a decimal away from zero."""
    if a.places is None:
        return integer(["-", ["+", a.node, constant(_NO_FRACTIONS)], constant(_NO_FRACTIONS)])
    return replace(rounded(a, 0), integer=True)


def _minus(a: Operand) -> Operand:
    match a.node:
        case ["constant", float(value)]:
            return replace(a, node=constant(0 - value))
    return replace(a, node=negated(a.node))


OPERATIONS: dict[type, Callable[..., Operand]] = {
    exp.Add: lambda a, b: _to_its_places(like([a, b], ["+", a.node, b.node])),
    exp.Sub: lambda a, b: _to_its_places(like([a, b], ["-", a.node, b.node])),
    exp.Mul: _product,
    exp.Div: lambda a, b: Operand("number", ["/", a.node, b.node]),
    exp.IntDiv: _quotient,
    exp.Mod: _remainder,
    exp.Neg: _minus,
    exp.Abs: lambda a: replace(a, node=["abs", a.node]),
    exp.Floor: lambda a: _whole(a, ["floor", a.node]),
    exp.Ceil: lambda a: _whole(a, negated(["floor", negated(a.node)])),
    exp.Trunc: lambda a: replace(a, node=towards_zero(a.node), places=None if a.places is None else 0),
    exp.Sqrt: lambda a: Operand("number", ["sqrt", a.node]),
    exp.Ln: lambda a: Operand("number", ["ln", a.node]),
}
