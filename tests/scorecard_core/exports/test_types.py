"""One table in the types that lenders' databases use. Every engine must give the scores of its plain values."""

from decimal import Decimal

import numpy as np
import pandas as pd
import psycopg
import pytest

from scorecard_core.card import Card, NumberAxis, TextAxis
from scorecard_core.exports import to_sql
from tests.cards import assert_same_scores, characteristic

CUTS = [0.1, 0.7, 1.1, 123456790, 1e22]
CODES = ["0.1", "1.5", "0.0005", "7", "10000000", "123456789012"]
AXES = [
    NumberAxis("narrow", CUTS, [-9.9]),
    NumberAxis("exact", CUTS[:3]),
    NumberAxis("yes", [1]),
    TextAxis("flag", [["0"], ["1"]]),
    *(TextAxis(name, [[code] for code in CODES]) for name in ("double_code", "decimal_code", "narrow_code", "whole")),
]
CARD = Card([characteristic(axis.column, [axis], range(len(axis.kinds))) for axis in AXES])
PLAIN = pd.DataFrame(
    {
        "narrow": [*CUTS, -9.9, 0.69, np.nan],
        "exact": [0.1, 0.7, 1.1, 0.09, 0.69, 1.09, 5, np.nan],
        "yes": [1, 0] * 4,
        "flag": ["1", "0"] * 4,
        "double_code": [*CODES, "10000001", None],
        "decimal_code": [*CODES, "1.51", None],
        "narrow_code": [*CODES[:5], "8", "0.7", None],
        "whole": [*CODES[3:], "1", *CODES[3:], "2"],
    }
)
TYPED = PLAIN.assign(
    narrow=PLAIN["narrow"].astype("float32"),
    exact=[None if np.isnan(each) else Decimal(f"{each:.18f}"[:4] + "0" * 14) for each in PLAIN["exact"] + 1e-9],
    yes=PLAIN["yes"] == 1,
    flag=PLAIN["flag"] == "1",
    double_code=PLAIN["double_code"].astype(float),
    decimal_code=[
        None if pd.isna(each) else Decimal(each).quantize(Decimal("0.0001")) for each in PLAIN["decimal_code"]
    ],
    narrow_code=PLAIN["narrow_code"].astype("float32"),
    whole=PLAIN["whole"].astype(int),
)


def test_python():
    assert CARD.score(PLAIN)["points_narrow"].tolist() == [1, 2, 3, 4, 5, 6, 1, 7]
    assert_same_scores(CARD.score(TYPED), CARD.score(PLAIN))


def test_sql(run_sql):
    assert_same_scores(run_sql(CARD, TYPED), CARD.score(PLAIN))


def test_pmml(run_pmml):
    rows = TYPED.astype({"yes": int})
    rows[["narrow", "exact"]] = PLAIN[["narrow", "exact"]]
    rows[["decimal_code", "narrow_code"]] = PLAIN[["decimal_code", "narrow_code"]].astype(float)
    for given in (
        rows,
        rows.assign(double_code=["0.1", "1.5", "5.0E-4", "7.0", "1.0E7", "1.23456789012E11", "8", None]),
    ):
        assert run_pmml(CARD.to_pmml(), given)["score"].tolist() == CARD.score(PLAIN)["score"].tolist()


def test_a_float32_is_its_shortest_decimal():
    from scorecard_core.card.values import as_numbers

    rng = np.random.default_rng(0)
    values = (rng.normal(size=20_000) * 10.0 ** rng.integers(-8, 12, 20_000)).astype("float32")
    assert as_numbers(pd.Series(values)).tolist() == [float(str(each)) for each in values]


def test_names_that_postgresql_has_folded(postgres_url):
    card = Card([characteristic("LIMIT_BAL", [NumberAxis("LIMIT_BAL", [5])], [1, 2, 3])])
    with psycopg.connect(postgres_url.replace("+psycopg", ""), autocommit=True) as connection:
        connection.execute("CREATE TEMPORARY TABLE Loans AS SELECT 7 AS LIMIT_BAL")
        assert connection.execute(to_sql(card, "Loans", "postgres", names="lower")).fetchone()[0] == 2
        with pytest.raises(psycopg.errors.UndefinedColumn):
            connection.execute(to_sql(card, "loans", "postgres"))
