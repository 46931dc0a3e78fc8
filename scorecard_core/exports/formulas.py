"""A formula in SQL. Every number is a double, and no operation can fail on a row."""

from collections.abc import Callable

from scorecard_core.card.formula import COMPARISONS, READS, Node
from scorecard_core.exports.dialects import Dialect

Reader = Callable[[str, str], str]
"""The SQL of a column, given its name and its kind."""


def formula_sql(node: Node, sql: Dialect, read: Reader) -> str:
    operation, *operands = node
    if operation == "constant":
        (value,) = operands
        if isinstance(value, float):
            return f"CAST({sql.number(value)} AS {sql.double})"
        return "NULL" if value is None else sql.text(value)
    if operation in READS:
        column = read(operands[0], READS[operation])
        counted = {"days": sql.days, "months": sql.months, "seconds": sql.seconds}.get(operation)
        return f"CAST({counted.format(column)} AS {sql.double})" if counted else column
    parts = [formula_sql(each, sql, read) for each in operands]
    if operation == "in":
        listed = (sql.text(value) if isinstance(value, str) else sql.number(value) for _, value in operands[1:])
        return f"({parts[0]} IN ({', '.join(listed)}))"
    if operation not in ("case", "coalesce", "=", "<>"):
        parts = [f"CAST(NULL AS {sql.double})" if each == "NULL" else each for each in parts]
    if operation in (*COMPARISONS, "+", "-", "*", "and", "or"):
        # A long sum needs no brackets around each step, and SQLite nests only about a hundred.
        left = parts[0][1:-1] if operation in ("+", "-") and operands[0][0] in ("+", "-") else parts[0]
        return f"({left} {operation.upper()} {parts[1]})"
    if operation == "least":  # Engines differ on whether a gap wins, so each gap takes another operand's value.
        return sql.least([f"COALESCE({', '.join([first, *parts])})" for first in parts]) if parts[1:] else parts[0]
    if operation == "coalesce":
        return f"COALESCE({', '.join(parts)})"
    if operation == "case":
        chained = operands[2][0] == "case"  # SQL Server nests at most ten.
        return f"CASE WHEN {parts[0]} THEN {parts[1]} " + (parts[2][5:] if chained else f"ELSE {parts[2]} END")
    return {
        "/": "({0} / NULLIF({1}, 0))",
        "abs": "ABS({0})",
        "floor": "FLOOR({0})",
        "sqrt": "SQRT(CASE WHEN {0} >= 0 THEN {0} END)",
        "ln": sql.ln + "(CASE WHEN {0} > 0 THEN {0} END)",
        "not": "(NOT {0})",
        "is_null": "({0} IS NULL)",
    }[operation].format(*parts)
