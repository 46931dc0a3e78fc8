"""The SQL source, on a real PostgreSQL and on SQLite."""

import socket
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas as pd
import psycopg
import pytest
from pandas.testing import assert_frame_equal

from scorecard_core import DataError, SettingsError
from tasks.reading import ReadingSettings, is_url, read_query, redact

QUICK = ReadingSettings(retries=2, retry_seconds=0.01)


def connect(url, **options):
    return psycopg.connect(url.replace("+psycopg", ""), **options)


@pytest.fixture(scope="module")
def database(postgres_url):
    with connect(postgres_url, autocommit=True) as admin:
        admin.execute("CREATE DATABASE reading")
    url = postgres_url.rpartition("/")[0] + "/reading"
    with connect(url) as connection:
        connection.execute(
            """CREATE TABLE loans (id bigint, code text, amount numeric(12, 2), rate float8, day date, seen timestamp,
                                   owner boolean, city varchar(20));
               INSERT INTO loans VALUES
                   (9007199254740993, '007', 1234.10, 0.137, '2024-01-31', '2024-02-01 10:30', true, 'Zürich 5%'),
                   (2, '010', NULL, 'NaN', NULL, NULL, NULL, NULL)"""
        )
    return url


def test_postgresql_gives_the_table_of_the_same_rows_as_csv(database, read):
    text = (
        "id,code,amount,rate,day,seen,owner,city\n"
        "9007199254740993,007,1234.1,0.137,2024-01-31,2024-02-01 10:30,true,Zürich 5%\n2,010,,,,,,\n"
    )
    assert_frame_equal(
        read_query(database, "SELECT * FROM loans ORDER BY code;").frame, read(text).frame, check_exact=True
    )


def test_the_query_is_sent_as_written(database):
    found = read_query(database, "SELECT day::text AS d, ':x' AS t FROM loans WHERE city LIKE '%5\\%'").frame
    assert found.iloc[0].tolist() == [pd.Timestamp("2024-01-31"), ":x"]


def test_types_are_decided_on_all_fetched_rows(database):
    query = "SELECT CASE WHEN n > 45000 THEN n / 2.0 END AS late FROM generate_series(1, 45001) n"
    late = read_query(database, query).frame["late"]
    assert (len(late), late.dropna().tolist()) == (45_001, [22_500.5])


def test_secrets_come_from_the_environment_and_stay_out_of_messages(database, monkeypatch):
    url = database.replace("scorecard@", "${DB_USER}:${DB_PASSWORD}@")
    with pytest.raises(SettingsError, match="environment variable DB_USER"):
        read_query(url, "SELECT 1 AS n")
    for name, value in {"DB_USER": "scorecard", "DB_PASSWORD": "p@ss/w:rd#1", "DB_URL": database}.items():
        monkeypatch.setenv(name, value)
    assert len(read_query(url, "SELECT 1 AS n").frame) == len(read_query("${DB_URL}", "SELECT 1 AS n").frame) == 1
    monkeypatch.setenv("DB_USER", "stranger")
    with pytest.raises(SettingsError, match="refused the login") as refusal:
        read_query(url, "SELECT 1 AS n")
    assert "p@ss" not in str(refusal.value)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT * FROM lones", 'relation "lones" does not exist.*data.query'),
        ("SELECT city::int FROM loans", "a value could not be converted"),
        ("DELETE FROM loans RETURNING id", "could not run the query"),
        ("SELECT * FROM loans WHERE false", "no rows"),
    ],
)
def test_a_faulty_query_is_explained_and_changes_nothing(database, query, message):
    with pytest.raises((SettingsError, DataError), match=message) as refusal:
        read_query(database, query, QUICK)
    assert "Zürich" not in str(refusal.value)
    assert len(read_query(database, "SELECT id FROM loans").frame) == 2


def test_a_connection_lost_in_mid_query_is_tried_again(database):
    waiting = "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE NOT granted AND relation = 'loans'::regclass"
    with ThreadPoolExecutor() as pool:
        with connect(database) as holder:
            holder.execute("LOCK TABLE loans")
            reading = pool.submit(read_query, database, "SELECT code FROM loans", QUICK)
            while not holder.execute(waiting).fetchall() and not reading.done():
                time.sleep(0.02)
        table = reading.result()
    assert (len(table.frame), table.notes[0]) == (2, "The database answered at attempt 2.")


def test_a_database_that_stays_down_is_given_up():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(DataError, match=r"me:\*\*\*@127.0.0.1.*no answer in 3 attempts"):
            read_query(f"postgresql://me:hush@127.0.0.1:{silent.getsockname()[1]}/loans", "SELECT 1", QUICK)


def test_sqlite_is_found_beside_the_project_and_never_created(tmp_path):
    with closing(sqlite3.connect(tmp_path / "book.db")) as connection:
        connection.executescript("CREATE TABLE t (n, day); INSERT INTO t VALUES (1, '2024-01-31'), ('2.5', NULL);")
    table = read_query("sqlite:///book.db", "SELECT * FROM t", folder=tmp_path)
    assert (table.frame["n"].tolist(), table.schema.kinds["day"]) == ([1, 2.5], "date")
    with pytest.raises(SettingsError, match="no SQLite database"):
        read_query("sqlite:///other.db", "SELECT 1", folder=tmp_path)
    with pytest.raises(SettingsError, match="driver that is not installed"):
        read_query("nosuchdb://", "SELECT 1")


def test_urls_are_told_from_paths_and_redacted():
    assert [is_url(each) for each in ("postgresql://h/d", "${URL}", "C:/data/a.csv", "in/*.csv")] == [
        True,
        True,
        False,
        False,
    ]
    assert redact("mssql://me:p@ss@host/db?pwd=x") == "mssql://me:***@host/db?***"
    assert redact("in/loans_??.csv") == "in/loans_??.csv"
