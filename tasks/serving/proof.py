"""Before a version can be promoted, each form of it must give the scores of the card that was validated."""

import os
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.findings import Check, Findings
from tasks.aside import Aside
from tasks.reading.disk_backed import DiskBackedType
from tasks.serving.agreement import Form, check_form
from tasks.serving.pack import pack_rows, write_pack

if TYPE_CHECKING:
    from tasks.serving import packaging
else:
    packaging = Aside("tasks.serving.packaging")

MOST_HOLDOUT_ROWS = 500_000
_PART_ROWS = 100_000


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
    loans = chosen.astype({name: float for name, kind in chosen.dtypes.items() if isinstance(kind, DiskBackedType)})
    parts = [made_up, *(loans.iloc[start : start + _PART_ROWS] for start in range(0, len(loans), _PART_ROWS))]
    scores: dict[int, pd.DataFrame] = {}

    def reference(rows: pd.DataFrame) -> pd.DataFrame:
        if id(rows) not in scores:
            scores[id(rows)] = card.score(rows)
        return scores[id(rows)]

    def from_json(rows: pd.DataFrame) -> pd.DataFrame:
        return Card.load(Path(pack_folder) / "card.json").score(rows)

    forms: list[tuple[str, list[pd.DataFrame], Form]] = [
        ("JSON", parts, from_json),
        ("SQL on DuckDB", [*parts, _as_float32(made_up)], partial(_on_duckdb, card)),
        ("SQL on SQLite", parts[:1], partial(_on_sqlite, card)),
    ]
    own_copies = [part.copy(deep=False) for part in parts]
    with ThreadPoolExecutor(1) as beside:
        others = beside.map(lambda each: check_form(each[0], reference, *each[1:]), forms)
        served = packaging.check_model(card, own_copies, Path(model_folder))
        checks = *others, served, _coverage(card, made_up)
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
