"""Derived columns: DuckDB's own evaluation of each expression is the reference, and every export must agree."""

import itertools
import json

import duckdb
import numpy as np
import pandas as pd
import pytest

from scorecard_core import DataError, SettingsError
from scorecard_core.card import Card, NumberAxis, TextAxis
from scorecard_core.deriving.expressions import derive
from scorecard_core.deriving.parsing import parsed
from tests.cards import assert_same_scores, characteristic

KINDS = {"a": "number", "b": "number", "job": "text", "opened": "date", "seen": "date"}
NUMBERS = [
    "a / b",
    "(a - b) * 2 + -a",
    "a % 3",
    "round(a / 4, 1) + ceil(b) - floor(a)",
    "greatest(a, b, 0) - least(a, b)",
    "coalesce(a, b, -1)",
    "nullif(a, 0)",
    "sqrt(abs(a)) + ln(abs(b) + 1)",
    "CASE WHEN a > 0 AND b > 0 THEN 1 WHEN a IS NULL OR NOT b <> 0 THEN 2 END",
    "CASE job WHEN 'chef' THEN a WHEN 'O''Brien' THEN b ELSE 0 END",
    "if(a BETWEEN -1 AND b, 1, 0)",
    "(job IN ('chef', 'clerk'))::INTEGER",
    "(a NOT IN (0, 7))::INTEGER + (job IS NOT NULL)::INTEGER",
    "date_diff('day', opened, seen)",
    "date_diff('month', opened, seen) / b",
    "date_diff('year', opened, seen) + year(seen) + month(opened)",
    "(opened >= DATE '2020-02-29')::INTEGER",
    "date_diff('day', opened + INTERVAL 30 DAY, seen)",
    "(opened + INTERVAL 1 DAY > seen - INTERVAL 306 DAY)::INTEGER + (opened > '2020-02-29 23:58:59')::INTEGER",
    "CAST(a AS INTEGER) // 2 + CAST(b * 2 AS INTEGER)",
    "(coalesce(job, '') = '')::INTEGER + if(job <> '', 2, 0)",
    f"(a IN (2.25, {', '.join(map(str, range(-1, 40)))}))::INTEGER",
    f"(job NOT IN ('O''Brien', {', '.join(repr(f'trade {n}') for n in range(150))}))::INTEGER",
    " + ".join(["a"] * 120),
    f"CASE {' '.join(f'WHEN a < {n / 10} THEN {n}' for n in range(-20, 65))} ELSE -99 END",
]


@pytest.fixture(scope="module")
def rows():
    numbers, dates = [-7.5, -1, 0, 2.25, 7, np.nan], ["1969-12-31 18:00", "2020-02-29 23:59", "2021-01-01 00:00", None]
    grid = itertools.product(numbers, numbers, ["chef", "O'Brien", "other", None], dates, dates[1:])
    frame = pd.DataFrame(grid, columns=list(KINDS))
    return frame.astype({"opened": "datetime64[us]", "seen": "datetime64[us]"})


def derived(text):
    return derive("x", {"x": text}, KINDS)


def card_on(expressions, rows):
    """A cut at every value that a formula takes, so that the slightest disagreement gives other points."""
    found, characteristics = [derive(name, expressions, KINDS) for name in expressions], []
    for each in found:
        values = sorted(each.values(rows).dropna().unique())
        name = each.formula.name
        axis = TextAxis(name, [[value] for value in values]) if each.kind == "text" else NumberAxis(name, values)
        characteristics.append(characteristic(name, [axis], range(len(axis.kinds))))
    return Card(characteristics).deriving([each.formula for each in found])


@pytest.mark.parametrize("text", NUMBERS)
def test_an_expression_means_what_it_means_in_duckdb(text, rows):
    with duckdb.connect() as connection:
        expected = connection.register("loans", rows).sql(f"SELECT ({text})::DOUBLE AS x FROM loans").df()["x"]
    expected = expected.where(np.isfinite(expected))
    assert expected.nunique() > 1
    np.testing.assert_allclose(derived(text).values(rows), expected, rtol=1e-12)


def test_sql_takes_the_raw_fields_and_agrees(run_sql, rows):
    exact = [text for text in NUMBERS if "ln(" not in text]
    texts = ["CASE WHEN a > b THEN 'up' WHEN a < b THEN 'down' END", "coalesce(job, 'none')"]
    card = card_on({f"x{place}": text for place, text in enumerate([*exact, *texts])}, rows)
    assert set(card.columns) == set(KINDS)
    given = rows
    if run_sql.dialect == "sqlite":
        given = rows.assign(**{name: rows[name].dt.strftime("%Y-%m-%d %H:%M:%S") for name in ("opened", "seen")})
    assert_same_scores(run_sql(card, given), card.score(rows, reasons=0))


def test_empty_text_is_a_gap_in_a_column_and_in_a_result():
    frame = pd.DataFrame({"job": ["chef", "", " ", None]})
    assert derived("job IS NULL OR job = ''").values(frame).tolist() == [0, 1, 1, 1]
    assert derived("CASE WHEN job <> '' THEN 1 ELSE 0 END").values(frame).tolist() == [1, 0, 0, 0]
    assert derived("coalesce(job, '')").values(frame).isna().tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("text", "then"),
    [
        ("a // b", 2),
        ("a % b", 6),
        ("CAST(a / b AS INTEGER)", 3),
        ("a::FLOAT / b", 2.5),
        ("(seen - opened) // 1", 1),
        ("coalesce(job <> '', -1)", -1),
    ],
)
def test_a_formula_of_an_older_version_means_what_it_did(text, then):
    row = pd.DataFrame([[30, 12, "chef", "2020-01-01 23:00", "2020-01-02 01:00"]], columns=list(KINDS))
    assert derive("x", {"x": text}, KINDS, older=True).values(row).tolist() == [then]


def test_what_has_no_value_is_a_gap():
    frame = pd.DataFrame({"a": [1.0, 0, -4, np.nan], "b": [0.0, 0, 0, 1]})
    assert derived("a / b").values(frame).isna().all()
    assert derived("ln(a)").values(frame).isna().tolist() == [False, True, True, True]
    assert derived("sqrt(a)").values(frame).isna().tolist() == [False, False, True, True]


def test_a_card_carries_its_formulas_and_never_believes_a_column_of_their_name(rows, tmp_path):
    card = card_on({"ratio": "a / b", "twice": "2 * ratio"}, rows)
    assert (card.columns, card.variables) == (("a", "b"), ("ratio", "twice"))
    assert json.loads(card.to_json())["format"] == 2
    card.save(tmp_path / "card.json")
    assert_same_scores(Card.load(tmp_path / "card.json").score(rows.assign(ratio=99)), card.score(rows))
    assert json.loads(card.deriving([]).to_json())["format"] == 1
    with pytest.raises(DataError, match=r"\bb\b"):
        card.score(rows.drop(columns="b"))


def test_pmml_takes_the_raw_fields_and_agrees(run_pmml, rows):
    exact = [text for text in NUMBERS if "ln(" not in text] + ["floor(a * 1e18)", "round(ln(a), 6)", "sqrt(a)"]
    texts = ["CASE WHEN a > b THEN 'up' WHEN a < b THEN 'down' END", "coalesce(job, 'none')"]
    card = card_on({f"x{place}": text for place, text in enumerate([*exact, *texts])}, rows)
    given = rows.assign(**{name: rows[name].dt.strftime("%Y-%m-%d %H:%M:%S") for name in ("opened", "seen")})
    assert_same_scores(run_pmml(card.to_pmml(), given), card.score(rows, reasons=0))


def test_pmml_takes_a_derived_column_that_is_supplied(run_pmml, rows):
    card = card_on({"ratio": "a / b"}, rows)
    given = derived("a / b").values(rows).to_frame("ratio")
    assert run_pmml(card.to_pmml(), given)["score"].tolist() == card.score(rows)["score"].tolist()


def test_months_counted_from_an_extract_give_dates():
    months = derived("DATE '2020-01-31' + to_months(a)").values(pd.DataFrame({"a": [0, -1, -11, np.nan]}))
    assert months.dt.strftime("%Y-%m").fillna("").tolist() == ["2020-01", "2019-12", "2019-02", ""]


@pytest.mark.parametrize(
    "text",
    [
        "(SELECT max(a) FROM loans)",
        "a; SELECT 1",
        "read_text('loans.csv')",
        "sum(a) OVER ()",
        "random()",
        "date_diff('day', opened, current_date)",
        "COLUMNS(*)",
        "a +",
    ],
)
def test_an_expression_reads_only_its_row(text):
    with pytest.raises(ValueError, match="expression"):
        parsed(text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("sum(a)", "cannot be worked out alike"),
        ("jobs = 'chef'", "Did you mean"),
        ("job + 1", "in place of a number"),
        ("job < 'm'", "only be equal or not"),
        ("x + 1", "derived from itself"),
        ("a // 12", r"floor\(a / b\)"),
        ("a % b", "remainder of a fraction"),
        ("a::FLOAT", "CAST to INTEGER, DOUBLE"),
        ("job = ''", "Write job IS NULL"),
        ("CASE job WHEN ' ' THEN 1 END", "Write job IS NULL"),
        ("job IN ('', 'chef')", "Write job IS NULL"),
        (" + ".join(["a"] * 2000), "too long"),
    ],
)
def test_a_wrong_expression_is_named(text, said):
    with pytest.raises(SettingsError, match=f"data.derive.x.*{said}"):
        derived(text)
