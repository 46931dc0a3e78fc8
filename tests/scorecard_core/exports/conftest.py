"""Real engines that run an export on a frame."""

import sqlite3
from decimal import Decimal
from importlib.util import find_spec

import duckdb
import pandas as pd
import psycopg
import pytest


def _quoted(name):
    return '"' + name.replace('"', '""') + '"'


def _rows(frame):
    """As a loader that goes through text hands them over: neither SQLite nor JSON has a float32 or a decimal."""
    narrow = (name for name, column in frame.items() if _type(column) in ("REAL", "NUMERIC"))
    frame = frame.assign(**{name: frame[name].astype(str).astype(float) for name in narrow})
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def _type(column):
    if column.dtype == "float32" or any(isinstance(each, Decimal) for each in column):
        return "REAL" if column.dtype == "float32" else "NUMERIC"
    return {"f": "DOUBLE PRECISION", "i": "BIGINT", "b": "BOOLEAN", "M": "TIMESTAMP"}.get(column.dtype.kind, "TEXT")


def _create(frame):
    columns = ", ".join(f"{_quoted(name)} {_type(column)}" for name, column in frame.items())
    return f"CREATE TEMPORARY TABLE applications ({columns})"


def _fetched(cursor):
    return pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description])


# Spark is a large download, so only `make test-spark` installs it.
@pytest.fixture(params=["duckdb", "sqlite", "postgres", *["spark"] * bool(find_spec("pyspark"))])
def run_sql(request, tmp_path):
    """Scores a frame with the card's SQL. The rows come back in their order, by a kept column."""
    dialect = request.param

    def run(card, frame):
        frame = frame.assign(row_id=range(len(frame)))
        sql = f"SELECT * FROM ({card.to_sql('applications', dialect, keep=['row_id'])}) AS scored ORDER BY row_id"
        if dialect == "duckdb":
            with duckdb.connect() as connection:
                return connection.register("applications", frame).execute(sql).df()
        if dialect == "spark":
            frame.to_parquet(file := tmp_path / f"{len(list(tmp_path.iterdir()))}.parquet")
            request.getfixturevalue("spark").read.parquet(str(file)).createOrReplaceTempView("applications")
            result = request.getfixturevalue("spark").sql(sql)
            return pd.DataFrame(result.collect(), columns=result.columns)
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
