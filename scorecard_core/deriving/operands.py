"""The values of a formula while it is compiled: their types, and DuckDB's rules for putting them together."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

from scorecard_core.card.formula import Node

NULL: Node = ["constant", None]
EMPTY_TEXT: Node = ["constant", "__empty_text__"]
"""Stands for ``''``, which PMML engines misread. No column holds it: an empty cell is a gap."""
DAY = 86_400
_SHORT_LIST, _SHORT_CASE = 8, 40


@dataclass(frozen=True)
class Operand:
    """``kind`` is number, text, truth, date, or empty for a gap of no type.

    A number with ``places`` is one of DuckDB's exact ones: a decimal, or an ``integer``. Any other is a double.
    A date's ``node`` is its day, if that is known. One that can have a time of day has a ``moment``, in seconds.
    """

    kind: str
    node: Node | None
    months: Node | None = None
    moment: Node | None = None
    places: int | None = None
    integer: bool = False


GAP = Operand("empty", NULL, NULL, places=0, integer=True)
_NO_DATE = Operand("date", NULL, NULL)


class Unfit(Exception):
    """An operand is not of the kind that its place takes."""


def constant(value: float) -> Node:
    return ["constant", float(value)]


def integer(node: Node) -> Operand:
    return Operand("number", node, places=0, integer=True)


def node_of(kind: str, value: Operand, months: bool = False) -> Node:
    if value.kind not in (kind, "empty"):
        raise Unfit(f"it has {'a condition' if value.kind == 'truth' else value.kind} values in place of a {kind}")
    if (node := value.months if months else value.node) is None:
        raise Unfit("after adding days to a date only days can be counted, and after adding months only months")
    return node


def truth(value: Operand) -> Node:
    if value.kind == "text":
        yes = ["in", value.node, *_spellings("True", "t", "yes", "y", "1")]
        no = ["in", value.node, *_spellings("False", "f", "no", "n", "0")]
        return ["=", ["case", yes, constant(1), ["case", no, constant(0), NULL]], constant(1)]
    return node_of("truth", value) if value.kind == "truth" else ["<>", node_of("number", value), constant(0)]


def _spellings(category: str, *words: str) -> list[Node]:
    """The category, which has one spelling already, and the words in any letter case."""
    cased = ("".join(letters) for word in words for letters in product(*((c, c.upper()) for c in word)))
    return [["constant", each] for each in dict.fromkeys([category, *cased])]


def number(value: Operand) -> Operand:
    if value.kind == "truth":
        return integer(["case", value.node, constant(1), ["case", ["not", value.node], constant(0), NULL]])
    return replace(value, kind="number", node=node_of("number", value), months=None)


def like(numbers: Sequence[Operand], node: Node) -> Operand:
    """A number of the one type that holds all these."""
    places = [each.places for each in numbers if each.places is not None]
    if len(places) < len(numbers):
        return Operand("number", node)
    return Operand("number", node, places=max(places), integer=all(each.integer for each in numbers))


def moment_of(date: Operand) -> Node:
    day = node_of("date", date)
    return date.moment or ["*", day, constant(DAY)]


def written_date(text: str) -> Operand:
    try:
        given = dt.datetime.fromisoformat(text)
    except ValueError:
        given = None
    if given is None or given.tzinfo or given.microsecond:
        raise Unfit("a date is written as DATE '2024-03-31', or as TIMESTAMP '2024-03-31 18:00:00'")
    since = given - dt.datetime(1970, 1, 1)
    months = given.year * 12 + given.month - 1
    return Operand("date", constant(since.days), constant(months), constant(since.total_seconds()))


def as_date(value: Operand, timed: bool) -> Operand:
    """A date or its text, with a time of day or without."""
    date = written_date(_text_of(value)) if value.kind == "text" else alike([value, _NO_DATE])[0]
    return replace(date, moment=moment_of(date) if timed and date.node else None)


def _text_of(value: Operand) -> str:
    return str(value.node[1]) if value.node and value.node[0] == "constant" else ""


def alike(values: Sequence[Operand]) -> list[Operand]:
    """Values that stand in for each other, as one kind."""
    kinds = {each.kind for each in values} - {"empty"}
    if not kinds:
        return list(values)
    if kinds == {"date", "text"}:
        timed = any(each.moment for each in values)
        return [as_date(each, timed) for each in values]
    if kinds <= {"number", "truth"}:
        return [number(each) for each in values]
    if kinds == {"text", "truth"}:
        return alike([Operand("truth", truth(each)) for each in values])
    if len(kinds) > 1:
        raise Unfit(f"it mixes {' and '.join(sorted(kinds))} values; text goes in single quotes")
    return [replace(each, kind=min(kinds)) for each in values]


def chosen(values: Sequence[Operand], build: Callable[..., Node]) -> Operand:
    """One of the values. ``build`` makes the choice, among their nodes and among each other part that they all have."""
    values = alike(values)
    kind, nodes, months = values[0].kind, [each.node for each in values], [each.months for each in values]
    if kind == "empty":
        return GAP
    if kind == "number":
        return like(values, build(*nodes))
    if kind == "text":
        return Operand(kind, build(*nodes))
    timed = all(nodes) and any(each.moment for each in values)
    moment = build(*map(moment_of, values)) if timed else None
    return Operand(kind, build(*nodes) if all(nodes) else None, build(*months) if all(months) else None, moment)


def _comparable(values: Sequence[Operand]) -> list[Node]:
    values = alike(values)
    if any(each.moment for each in values):
        return [moment_of(each) for each in values]
    return [node_of(each.kind, each) for each in values]


def refuse_text_order(values: Sequence[Operand]) -> None:
    if alike(values)[0].kind == "text":
        raise Unfit("text can only be equal or not, since databases sort it differently")


def compared(operation: str, left: Operand, right: Operand) -> Node:
    if operation not in ("=", "<>"):
        refuse_text_order([left, right])
    return [operation, *_comparable([left, right])]


def among(value: Operand, choices: Sequence[Operand]) -> Node:
    """A long list of constants is one node, since engines limit how deep an expression is."""
    subject, *nodes = _comparable([value, *choices])
    listed = [each for each in nodes if each[0] == "constant" and each != NULL] if len(nodes) > _SHORT_LIST else []
    tests = [["in", subject, *listed]] if listed else []
    tests += [["=", subject, each] for each in nodes if not listed or each[0] != "constant" or each == NULL]
    return joined("or", tests)


def joined(connector: str, tests: Sequence[Node]) -> Node:
    """A long chain of ``and`` or of ``or`` is split in halves, for the same reason."""
    if len(tests) == 1:
        return tests[0]
    middle = len(tests) // 2 if len(tests) > _SHORT_LIST else len(tests) - 1
    return [connector, joined(connector, tests[:middle]), joined(connector, tests[middle:])]


def first_that_holds(tests: Sequence[Node], *results: Node) -> Node:
    """The result of the first true test, or else the last result. A long choice is made among groups of tests first."""
    if len(tests) > _SHORT_CASE:
        group = first_that_holds(tests[:_SHORT_CASE], *results[:_SHORT_CASE], NULL)
        rest = first_that_holds(tests[_SHORT_CASE:], *results[_SHORT_CASE:])
        return ["case", joined("or", tests[:_SHORT_CASE]), group, rest]
    return ["case", tests[0], results[0], first_that_holds(tests[1:], *results[1:])] if tests else results[0]
