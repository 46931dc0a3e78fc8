"""A formula means what DuckDB means, or is refused: as a derived column, under history, and in a summary.

The reference is DuckDB's answer to the expression's own text. Only what has no value, such as a division by zero, is
made a gap there. With SOAK_SECONDS set, the test goes on with fresh seeds for that long.
"""

import os
import random
import time
from collections import Counter

import duckdb
import numpy as np
import pandas as pd
import pytest

from scorecard_core import SettingsError
from scorecard_core.deriving.expressions import derive
from scorecard_core.deriving.summaries import summary_sql
from scorecard_core.exports.dialects import DIALECTS
from scorecard_core.exports.formulas import formula_sql
from tests.scorecard_core.deriving import random_expressions
from tests.scorecard_core.deriving.random_expressions import GAPS, KINDS

EXPRESSIONS_A_SEED = 100


def seeds():
    yield from range(4)
    end = time.monotonic() + float(os.environ.get("SOAK_SECONDS") or 0)
    while time.monotonic() < end:
        yield random.SystemRandom().getrandbits(32)


def comparable(values):
    """Text with a gap for an empty one, and all else as a number: a date as its day, an interval in days."""
    values = pd.Series(values)
    if values.dtype.kind == "M":
        values = values.dt.floor("D") - pd.Timestamp(0)
    if values.dtype.kind == "m":
        values = values / pd.Timedelta(days=1)
    known = (each if isinstance(each, str) else float(each) for each in values.astype(object).fillna(np.nan))
    return np.array([np.nan if each == "" else each for each in known], dtype=object)


def answers(connection, sql, grouped=""):
    table = connection.sql(f"SELECT {sql} AS x FROM loans {grouped} ORDER BY place").to_arrow_table()
    if "interval" in str(table["x"].type):
        return answers(connection, f"epoch({sql}) / 86400", grouped)
    return comparable(table["x"].to_pandas(date_as_object=False))


def first_difference(got, expected):
    """The last digit of a logarithm is the library's own."""
    for place, (ours, theirs) in enumerate(zip(got, expected, strict=True)):
        if (
            ours != theirs
            and ours != pytest.approx(theirs, rel=1e-12, abs=1e-14, nan_ok=True)
            and not (pd.isna(ours) and pd.isna(theirs))
        ):
            return place
    return None


def tried(connection, rows, text, reference):
    """What became of the expression. It fails the test if it is accepted and gives another value than DuckDB's."""
    try:
        derived = derive("x", {"x": text}, KINDS)
    except (SettingsError, ValueError):
        return "refused"
    try:
        expected = answers(connection, f"({reference})")
    except duckdb.Error:
        return "no answer"
    results = {
        "derive": comparable(derived.values(rows)),
        "summarise": answers(connection, summary_sql(f"any_value({text})"), "GROUP BY place"),
    }
    if derived.kind == "number":
        sql = formula_sql(derived.formula.root, DIALECTS["duckdb"], lambda column, kind: column)
        results["history"] = answers(connection, sql)
    for where, got in results.items():
        if (place := first_difference(got, expected)) is not None:
            row = rows.iloc[place].to_dict()
            pytest.fail(f"{where} gives {got[place]!r} and DuckDB {expected[place]!r} for\n{text}\non {row}")
    return "varies" if len(set(map(str, expected))) > 1 else "constant"


@pytest.mark.parametrize("text", ["12 / n", "12 // n", "12 % n", "sqrt(n - 1)", "ln(n)", "log(n)", "log(2, n)"])
def test_a_row_with_no_result_spoils_no_summary(text):
    with duckdb.connect() as connection:
        got = connection.sql(f"SELECT {summary_sql(f'avg({text})')} FROM (VALUES (0), (5)) AS given (n)").fetchall()
        assert got == connection.sql(f"SELECT {text} FROM (VALUES (5)) AS given (n)").fetchall()


@pytest.mark.slow
def test_a_random_expression_means_what_duckdb_means_or_is_refused():
    outcomes = Counter()
    with duckdb.connect(config={"threads": 1}) as connection:
        for mark, test in GAPS.items():
            connection.execute(f"CREATE MACRO {mark}(x) AS CASE WHEN {test} THEN NULL ELSE x END")
        for seed in seeds():
            rng = random.Random(seed)
            rows = random_expressions.rows(rng)
            connection.register("given", rows.assign(place=range(len(rows))))
            connection.execute("CREATE OR REPLACE TABLE loans AS FROM given")
            try:
                for _ in range(EXPRESSIONS_A_SEED):
                    outcomes[tried(connection, rows, *random_expressions.expression(rng))] += 1
            except BaseException:
                print(f"The failing seed is {seed}.")
                raise
    print(dict(outcomes))
    assert outcomes["refused"] < 0.15 * outcomes.total()
    assert outcomes["varies"] > 0.6 * outcomes.total()
