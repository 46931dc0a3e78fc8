"""Before a version can be promoted, each form of it must give the scores of the card that was validated."""

import os
import sqlite3
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path

import duckdb
import mlflow.pyfunc
import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.findings import Check, Findings
from tasks.reading.shelved import ShelvedType
from tasks.serving.pack import pack_rows, write_pack
from tasks.serving.packaging import served_reasons

MOST_HOLDOUT_ROWS = 500_000
PD_TOLERANCE = 1e-12  # Relative. Engines differ in the last digits of exp(); all else must be equal.
_PART_ROWS = 100_000

Form = Callable[[pd.DataFrame], pd.DataFrame]


def prove(
    card: Card, holdout: pd.DataFrame, model_folder: str | os.PathLike[str], pack_folder: str | os.PathLike[str]
) -> Findings:
    """Run the JSON, the SQL and the MLflow model on the holdout and on test cases, and write the test pack.

    A form that disagrees or does not run is a failed check. A holdout of over ``MOST_HOLDOUT_ROWS`` is thinned evenly.
    """
    made_up, purposes = pack_rows(card)
    write_pack(card, made_up, purposes, Path(pack_folder))
    taken = np.linspace(0, len(holdout) - 1, min(len(holdout), MOST_HOLDOUT_ROWS)).round().astype(int)
    chosen = holdout[list(card.columns)].iloc[taken]
    loans = chosen.astype({name: float for name, kind in chosen.dtypes.items() if isinstance(kind, ShelvedType)})
    parts = [made_up, *(loans.iloc[start : start + _PART_ROWS] for start in range(0, len(loans), _PART_ROWS))]
    model = cache(partial(mlflow.pyfunc.load_model, str(model_folder), suppress_warnings=True))
    with _leaving_no_trace(), ThreadPoolExecutor(1) as beside:
        stored = _check("JSON", card.score, parts, lambda rows: Card.load(Path(pack_folder) / "card.json").score(rows))
        sqlite = _check("SQL on SQLite", card.score, parts[:1], partial(_on_sqlite, card))
        duck = beside.submit(
            _check, "SQL on DuckDB", card.score, [*parts, _as_float32(made_up)], partial(_on_duckdb, card)
        )
        served = _check(
            "MLflow model",
            lambda rows: card.score(rows, *served_reasons(model_folder)),
            [part.copy(deep=False) for part in parts],
            lambda rows: model().predict(rows),
        )
        checks = stored, duck.result(), sqlite, served, _coverage(card, made_up)
    used = f"{len(loans):,}" if len(loans) == len(holdout) else f"{len(loans):,} of {len(holdout):,}"
    verdict = "do not all agree" if any(check.status == "fail" for check in checks) else "agree"
    return Findings(
        "Proof that the exports agree",
        f"The JSON, the SQL and the MLflow model {verdict} on {used} holdout loans and {len(made_up):,} test cases.",
        {"holdout_rows": len(loans), "made_up_rows": len(made_up)},
        checks=checks,
    )


def _as_float32(rows: pd.DataFrame) -> pd.DataFrame:
    with np.errstate(over="ignore"):
        return rows.astype(dict.fromkeys(rows.select_dtypes(float), "float32"))


def _check(name: str, reference: Form, parts: list[pd.DataFrame], form: Form) -> Check:
    wrong = 0
    columns: dict[str, None] = {}
    for place, rows in enumerate(parts):
        try:
            differences = _differences(form(rows), reference(rows))
        except Exception as error:
            # An engine's message may quote a cell, which is harmless only for the test cases.
            cause = f"{type(error).__name__} on the holdout" if place else str(error).strip().split("\n")[0][:300]
            return Check(f"{name} agrees", "fail", f"It did not run: {cause}")
        wrong += int(differences.any(axis=1).sum())
        columns |= dict.fromkeys(differences.columns[differences.any()])
    total = sum(map(len, parts))
    if wrong:
        return Check(
            f"{name} agrees", "fail", f"{wrong:,} of {total:,} rows differ, in {', '.join(columns)}.", wrong, 0
        )
    return Check(f"{name} agrees", "pass", f"The same result on all {total:,} rows.", 0, 0)


def _differences(got: pd.DataFrame, expected: pd.DataFrame) -> pd.DataFrame:
    differences = {}
    for name, column in expected.items():
        other = got[name].set_axis(column.index)
        if name == "pd":
            same = np.isclose(other, column, rtol=PD_TOLERANCE, atol=0)
        else:
            same = ((other == column) | (other.isna() & column.isna())).to_numpy()
        differences[name] = ~same
    return pd.DataFrame(differences)


def _coverage(card: Card, made_up: pd.DataFrame) -> Check:
    """A bin can be out of reach: in a grid that holds one column twice, say."""
    codes = card.bin_codes(made_up)
    missed = {each.name: len(each.bins) - len(np.unique(codes[each.name])) for each in card.characteristics}
    bins, unreached = sum(len(each.bins) for each in card.characteristics), sum(missed.values())
    if unreached:
        names = ", ".join(name for name, count in missed.items() if count)
        return Check("Every bin is tested", "warn", f"No row reaches {unreached} bins of {names}.", unreached, 0)
    return Check("Every bin is tested", "pass", f"The test cases reach all {bins:,} bins.", 0, 0)


def _on_duckdb(card: Card, rows: pd.DataFrame) -> pd.DataFrame:
    with duckdb.connect(config={"autoinstall_known_extensions": False, "temp_directory": ""}) as connection:
        return connection.register("applications", rows).execute(card.to_sql("applications", "duckdb")).df()


def _on_sqlite(card: Card, rows: pd.DataFrame) -> pd.DataFrame:
    with closing(sqlite3.connect(":memory:")) as connection:
        try:
            connection.execute("SELECT EXP(0)")
        except sqlite3.OperationalError:  # Some builds lack the mathematical functions.
            for name, function in (("EXP", np.exp), ("FLOOR", np.floor), ("SQRT", np.sqrt), ("LN", np.log)):
                connection.create_function(name, 1, partial(_unless_null, function))
        rows.to_sql("applications", connection, index=False)
        return pd.read_sql(card.to_sql("applications", "sqlite"), connection)


def _unless_null(function: Callable[[float], float], value: float | None) -> float | None:
    return None if value is None else float(function(value))


@contextmanager
def _leaving_no_trace() -> Iterator[None]:
    """Running the model must put no bytecode in its folder, and leave the folder off ``sys.path``."""
    path, dont_write = list(sys.path), sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.path[:], sys.dont_write_bytecode = path, dont_write
