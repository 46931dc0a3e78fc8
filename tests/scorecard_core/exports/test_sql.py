import sqlite3
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pytest
import sqlglot
from sqlglot import exp

from scorecard_core import SettingsError
from scorecard_core.card import Card, ClusterAxis, Grade, NumberAxis, TextAxis
from scorecard_core.exports import made_up_rows
from tests.cards import (
    HOSTILE,
    assert_same_scores,
    card_of_every_kind,
    characteristic,
    hostile_card,
    imported_card,
    small_card,
)

PARSED = {"spark": "spark", "bigquery": "bigquery", "snowflake": "snowflake", "sqlserver": "tsql"}


@pytest.mark.parametrize(
    "card",
    [card_of_every_kind(), card_of_every_kind(whole=False), hostile_card(), imported_card(), imported_card(-0.1)],
    ids=["whole", "fractions", "hostile", "imported", "imported with a fraction"],
)
def test_engines_give_the_cards_scores_on_every_edge(run_sql, card):
    rows, _ = made_up_rows(card)
    got, expected = run_sql(card, rows), card.score(rows)
    assert list(got.columns) == ["row_id", *expected.columns]
    assert_same_scores(got, expected)


@pytest.mark.parametrize(
    "column, values",
    [
        ("code", [1, 10, 0, -2, 7, 100]),
        ("code", [1.0, 10.0, 0.0, 2.5, np.nan, 100.0]),
        ("code", ["1.0", " 10.00 ", "1.", "0.0", "007", "7", "007.0", "2.50", "100", "", "  ", "1 .0"]),
        ("owner", [True, False]),
        ("owner", [1, 0, 2]),
        ("owner", ["TRUE", " false", "1.0", "yes"]),
        ("job", ["CLERK", "chef ", "chef\t", "\u00a0chef", "Missing", "Unseen"]),
        ("ratio", [np.inf, -np.inf, -0.0]),
        ("ratio", [-9, 0, 3_000_000_000]),
        ("ratio", ["0.1", " -9 ", "1e22", None]),
        ("rent", [np.inf, -np.inf, 1e100]),
    ],
)
def test_a_value_scores_alike_whatever_type_the_table_gives_it(run_sql, column, values):
    card = card_of_every_kind()
    rows = made_up_rows(card)[0].iloc[[1] * len(values)].assign(**{column: values})
    assert_same_scores(run_sql(card, rows), card.score(rows))


def test_text_in_a_number_column_stops_the_query(run_sql):
    rows = pd.DataFrame({"age": ["30", "thirty"], "home": "own", "term": "36"})
    with pytest.raises(Exception, match="Column age holds text|thirty"):
        run_sql(small_card(), rows)


def test_nan_is_missing_although_engines_rank_it_above_every_number():
    sql = small_card().to_sql("t")
    with duckdb.connect() as connection:
        connection.execute("CREATE TABLE t AS SELECT 'NaN'::DOUBLE AS age, 'own' AS home, 36 AS term")
        assert connection.execute(sql).df()["points_age"].tolist() == [190]


def test_sqlite_takes_an_imported_empty_cell_as_missing_and_an_absent_column_as_an_error():
    connection = sqlite3.connect(":memory:")
    connection.execute("CREATE TABLE applications AS SELECT '' AS age, 'own' AS home, 36 AS term")
    assert pd.read_sql(small_card().to_sql(dialect="sqlite"), connection)["points_age"].tolist() == [190]
    connection.execute("ALTER TABLE applications RENAME home TO house")
    with pytest.raises(sqlite3.OperationalError, match="no such column"):
        connection.execute(small_card().to_sql(dialect="sqlite"))


def test_thousands_of_cuts_are_read_as_the_same_doubles(run_sql):
    cuts = np.unique(np.random.default_rng(1).integers(1, 10**6, 3000)) / 1e6
    card = Card([characteristic("x", [NumberAxis("x", tuple(cuts))], range(len(cuts) + 2))])
    rows = pd.DataFrame({"x": np.concatenate([cuts, np.nextafter(cuts, 0)])})
    assert_same_scores(run_sql(card, rows), card.score(rows))


def test_hundreds_of_groups_need_only_a_branch_for_each_number_of_points(run_sql):
    axis = TextAxis("branch", [[str(code)] for code in range(500)], ["closed"])
    card = Card([characteristic("branch", [axis], np.arange(503) % 7)])
    rows, _ = made_up_rows(card)
    assert card.to_sql().count("WHEN v1_branch IN") == 7
    assert_same_scores(run_sql(card, rows), card.score(rows))


@pytest.mark.parametrize("size", [1, 140])
def test_one_cluster_or_more_than_a_function_takes_arguments(run_sql, size):
    axis = ClusterAxis(("a", "b"), (1.5, 0.7), np.random.default_rng(2).normal(size=(size, 2)))
    card = Card([characteristic("area", [axis], range(size + 1))], grades=[Grade("only", None)])
    rows, _ = made_up_rows(card)
    assert_same_scores(run_sql(card, rows), card.score(rows))


@pytest.mark.parametrize("dialect", PARSED)
def test_other_dialects_parse_to_a_query_that_gives_the_same_scores(dialect):
    """Their own engines are not at hand: sqlglot reads the text by their rules, and DuckDB runs what it read."""
    card = card_of_every_kind()
    rows, _ = made_up_rows(card)
    tree = sqlglot.parse_one(card.to_sql(dialect=dialect), read=PARSED[dialect])
    for node in list(tree.find_all(exp.Collate)):
        node.replace(node.this)
    for node in tree.find_all(exp.DataType):
        if node.is_type("float"):  # SQL Server's FLOAT is a double
            node.set("this", exp.DataType.build("double").this)
    with duckdb.connect() as connection:
        connection.execute("CREATE MACRO patindex(pattern, text) AS length(regexp_extract(text, '^0*')) + 1")
        assert_same_scores(connection.register("applications", rows).execute(tree.sql("duckdb")).df(), card.score(rows))


@pytest.mark.parametrize("dialect", PARSED)
def test_other_dialects_keep_hostile_text_as_names_and_literals(dialect):
    (tree,) = sqlglot.parse(hostile_card().to_sql(dialect=dialect), read=PARSED[dialect])
    literals = {node.name for node in tree.find_all(exp.Literal, exp.National)}
    names = set(tree.named_selects)
    # sqlglot leaves \u escapes as they stand, and SQL Server's text has its control characters joined on.
    plain = [text for text in HOSTILE if "\n" not in text and "${" not in text]
    assert literals >= set(plain)
    assert names >= {f"points_{text}" for text in plain}
    assert len(tree.selects) == 4 + len(hostile_card().characteristics)


@pytest.mark.parametrize(
    "table, dialect, written",
    [
        ("risk.loans", "postgresql", '"risk"."loans"'),
        ('risk."loans.2024"', "duckdb", '"risk"."loans.2024"'),
        ("x; DROP TABLE y", "sqlite", '"x; DROP TABLE y"'),
        ("my-project.risk.loans", "BigQuery", "`my-project`.`risk`.`loans`"),
        ('risk."loans"', "snowflake", '"RISK"."loans"'),
        ("dbo.a]b", "SQL Server", "[dbo].[a]]b]"),
    ],
)
def test_a_table_is_a_name(table, dialect, written):
    assert f"FROM {written} AS t" in small_card().to_sql(table, dialect)


def test_a_kept_column_gives_way_to_a_result_of_its_name():
    rows = pd.DataFrame({"age": [50], "home": "own", "term": 36, "grade": "lender's"})
    with duckdb.connect() as connection:
        got = connection.register("applications", rows).execute(small_card().to_sql(keep=["grade"])).df()
    assert got.loc[0, ["input_grade", "grade"]].tolist() == ["lender's", "A"]


def test_a_card_without_grades_or_cutoff_has_neither_column(run_sql):
    card = replace(small_card(), grades=(), cutoff=None)
    assert list(run_sql(card, made_up_rows(card)[0]).columns) == ["row_id", "score", "pd", *card.points_columns]


def test_wrong_calls_are_explained():
    with pytest.raises(SettingsError, match="Did you mean 'postgres'"):
        small_card().to_sql(dialect="postgress")
    with pytest.raises(SettingsError, match="not a table's name"):
        small_card().to_sql(table="")


def test_a_cut_that_is_closed_on_the_right_is_written_so():
    sql = imported_card().to_sql()
    assert "<= 620 THEN" in sql and "<= 0 THEN" in sql and "620.0000" not in sql
