"""The text of a formula or a summary, spelt as in DuckDB, as a syntax tree."""

import re
from functools import cache
from typing import cast

import sqlglot
from sqlglot import exp

_LONGEST_TEXT = 100_000
_CAST_DATE = re.compile(r"\b(?:date|timestamp)\s*'[\d :-]*'\s*::", re.IGNORECASE)
_EXPRESSIONS = (exp.Condition, exp.Filter, exp.IgnoreNulls, exp.Interval)
_NOT_OF_THE_ROW = {"random", "rand", "now", "today", "uuid", "getenv", "getvariable", "nextval", "currval", "sleep_ms"}


@cache
def parsed(text: str) -> exp.Expression:
    """One expression that reads nothing but columns. It raises ``ValueError``, as a validator of settings does."""
    if len(text) > _LONGEST_TEXT:
        raise ValueError(
            f"an expression has at most {_LONGEST_TEXT:,} characters. Put a list of codes in a table under data.join."
        )
    if _CAST_DATE.search(text):  # sqlglot would apply the two types in the other order.
        raise ValueError("in an expression, a written date takes no second type. Write DATE '2024-03-31' alone.")
    try:
        found = sqlglot.parse(text, read="duckdb")
    except (sqlglot.errors.SqlglotError, RecursionError):
        found = []
    if len(found) != 1 or not isinstance(tree := found[0], _EXPRESSIONS):
        raise ValueError(
            "write one expression, as in balance / credit_limit. A name with spaces goes in double quotes."
        )
    for node in tree.walk():
        called = node.sql("duckdb").partition("(")[0].lower() if _is_call(node) else ""
        outside = called in _NOT_OF_THE_ROW or called.startswith(("read_", "current_", "gen_", "uuid", "get_current"))
        if outside or isinstance(node, exp.Query | exp.Table | exp.Window | exp.Placeholder | exp.Columns):
            raise ValueError("an expression reads only its row: no files, queries, windows, chance or today's date.")
    return cast(exp.Expression, tree)


def _is_call(node: object) -> bool:
    return isinstance(node, exp.Func) and not isinstance(node, exp.Connector | exp.Case | exp.If | exp.Cast)


@cache
def names_in(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(column.name for column in parsed(text).find_all(exp.Column)))


def idle_test(tree: exp.Expression) -> str:
    """Why a test of a column for empty text can never hold, and what to write; empty if the tree has none.

    ``t IS NULL OR t = ''`` does what it says, so a column that is also tested for a gap is let be.
    """
    asked = {each.this.name.casefold() for each in tree.find_all(exp.Is)}
    for text in (each for each in tree.find_all(exp.Literal) if each.is_string and not each.name.strip(" ")):
        match test := text.parent:
            case exp.EQ():
                other = test.expression if text is test.this else test.this
            case exp.In() if not isinstance(test.parent, exp.Not):
                other = test.this
            case exp.If() if text is test.this and isinstance(test.parent, exp.Case):
                other = test.parent.this
            case _:
                continue
        if other and isinstance(column := other.unnest(), exp.Column) and column.name.casefold() not in asked:
            return f"empty text is read as a gap, so {column.name} never equals ''. Write {column.name} IS NULL"
    return ""
