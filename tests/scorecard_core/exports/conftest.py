"""Real engines that run an export on a frame."""

import sqlite3

import duckdb
import pandas as pd
import psycopg
import pytest


def _quoted(name):
    return '"' + name.replace('"', '""') + '"'


def _rows(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def _create(frame):
    types = {"f": "DOUBLE PRECISION", "i": "BIGINT", "b": "BOOLEAN", "M": "TIMESTAMP"}
    columns = ", ".join(f"{_quoted(name)} {types.get(column.dtype.kind, 'TEXT')}" for name, column in frame.items())
    return f"CREATE TEMPORARY TABLE applications ({columns})"


def _fetched(cursor):
    return pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description])


@pytest.fixture(params=["duckdb", "sqlite", "postgres"])
def run_sql(request):
    """Scores a frame with the card's SQL. The rows come back in their order, by a kept column."""
    dialect = request.param

    def run(card, frame):
        frame = frame.assign(row_id=range(len(frame)))
        sql = f"SELECT * FROM ({card.to_sql('applications', dialect, keep=['row_id'])}) AS scored ORDER BY row_id"
        if dialect == "duckdb":
            with duckdb.connect() as connection:
                return connection.register("applications", frame).execute(sql).df()
        if dialect == "sqlite":
            connection = sqlite3.connect(":memory:")
            connection.execute(_create(frame))
            connection.executemany(f"INSERT INTO applications VALUES ({','.join('?' * frame.shape[1])})", _rows(frame))
            return _fetched(connection.execute(sql))
        with psycopg.connect(request.getfixturevalue("postgres_url").replace("+psycopg", "")) as connection:
            connection.execute(_create(frame))
            with connection.cursor().copy("COPY applications FROM STDIN") as copy:
                for row in _rows(frame):
                    copy.write_row(row)
            return _fetched(connection.execute(sql))

    run.dialect = dialect
    return run


@pytest.fixture(scope="session")
def run_pmml():
    """Scores a frame with pypmml (PMML4S on a Java machine), which shares no code with this project."""
    import json

    from pypmml import Model

    def run(xml, frame):
        # As JSON text, for pypmml's own route for frames rounds numbers to ten places.
        request = json.dumps({"columns": list(frame.columns), "data": _rows(frame)})
        answer = json.loads(Model.fromString(xml).predict(request))
        return pd.DataFrame(answer["data"], columns=answer["columns"])

    yield run
    Model.close()
