"""The small parts of a card's query: a step, a CASE, and a column of the table ``t`` as a number or a category."""

from collections.abc import Sequence

from scorecard_core.card import TextAxis
from scorecard_core.card.values import is_number_text, is_whole_text
from scorecard_core.exports.dialects import Dialect

_LARGEST_CODE = 1e15

Step = dict[str, str]
"""One step of the query: the expression of each column, by its alias."""


def select(step: Step, source: str, margin: str) -> str:
    columns = (alias if alias == expression else f"{expression} AS {alias}" for alias, expression in step.items())
    return f"{margin}SELECT\n" + ",\n".join(f"{margin}  {column}" for column in columns) + f"\n{margin}FROM {source}"


def number_sql(column: str, sql: Dialect) -> str:
    refusal = sql.text(f"Column {column} holds text that is not a number")
    return sql.as_number.format(f"t.{sql.source_name(column)}", refusal=refusal)


def category_sql(axis: TextAxis, sql: Dialect) -> str:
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
    return case(spellings, plain, "    ") if spellings else plain


def _code(column: str, codes: Sequence[str], text: str, sql: Dialect) -> str:
    """The category of a number that is held as a float or a decimal: 1.0E7 is 10000000, and 1.50 is 1.5."""
    number = number_sql(column, sql)
    odd = [code for code in codes if not is_whole_text(code) or _LARGEST_CODE <= abs(float(code)) < 2**53]
    branches = [f"WHEN {number} = {sql.number(float(code))} THEN {sql.text(code)}" for code in odd]
    whole = f"ABS({number}) < {sql.number(_LARGEST_CODE)} AND {number} = ROUND({number})"
    branches += [f"WHEN {number} IS NULL THEN NULL", f"WHEN {whole} THEN {sql.as_whole.format(number)}"]
    return case(branches, text, "      ")


def case(branches: list[str], otherwise: str, margin: str) -> str:
    return "CASE" + "".join(f"\n{margin}  {branch}" for branch in [*branches, f"ELSE {otherwise}"]) + f"\n{margin}END"


def carried(aliases: Sequence[str] | Step) -> Step:
    return {alias: alias for alias in aliases}
