"""A special value is no amount. One rule for formulas and summaries says where an expression must not see it.

It is a gap wherever it would be calculated with, or set against another column. A test against constants sees it, so
that ``score = -9`` and ``score < 0`` find it. As the result it stays only if it is special for the result too.
"""

from collections.abc import Callable, Collection

from sqlglot import exp

from scorecard_core.card.values import number_of

CodesOf = Callable[[str], tuple[float, ...]]
"""The special values that a column can hold, given its name."""

_WRAPPERS = (exp.Paren, exp.Cast, exp.Filter, exp.IgnoreNulls, exp.Order, exp.Nullif)
_PICKS = (exp.ArgMax, exp.ArgMin, exp.First, exp.Last, exp.AnyValue, exp.Mode)
_TESTS = (exp.Predicate, exp.Nullif)
_INDIFFERENT = (exp.Connector, exp.Not, exp.If, exp.Case, exp.Where, exp.Count)


def no_codes(column: str) -> tuple[float, ...]:
    return ()


def hidden_codes(column: exp.Column, codes: Collection[float], kept: Collection[float]) -> tuple[float, ...]:
    """Those of the column's ``codes`` that are gaps at its place in the tree. The result may hold the ``kept``."""
    operand = _outermost(column)
    user = operand.parent
    if user is None:
        return tuple(code for code in codes if code not in kept)
    if isinstance(user, _TESTS):
        others = (each for each in user.iter_expressions() if each is not operand)
        return tuple(codes) if any(each.find(exp.Column) for each in others) else ()
    return () if isinstance(user, _INDIFFERENT) else tuple(codes)


def handed_on(tree: exp.Expression, codes_of: CodesOf) -> set[float]:
    """The constants, and the columns' special values, that an expression can give as they are."""
    found: set[float] = set()
    for node in tree.find_all(exp.Column, exp.Literal, exp.Neg):
        if _outermost(node).parent is not None:
            continue
        if isinstance(node, exp.Column):
            found.update(codes_of(node.name))
        elif node.is_number and (number := number_of(node.to_py())) is not None:
            found.add(number)
    return found


def _outermost(node: exp.Expr) -> exp.Expr:
    """The largest expression around the node that may give the node's value unchanged."""
    while node.parent is not None and _passes_through(node.parent, node.arg_key):
        node = node.parent
    return node


def _passes_through(parent: exp.Expr, place: str | None) -> bool:
    if isinstance(parent, exp.If | exp.Case):
        return place != "this"
    if isinstance(parent, exp.Coalesce | exp.Distinct):
        return True
    return isinstance(parent, _WRAPPERS + _PICKS) and place == "this"
